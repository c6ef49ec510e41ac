/* QEMU's xilinx-zynq-a9: the first Cadence UART, and the global timer at 100 MHz. */
#include "bare.h"

#define UART(offset) WORD_AT(0xE0000000u + (offset))
#define TIMER(offset) WORD_AT(0xF8F00200u + (offset))
#define SYSTEM(offset) WORD_AT(0xF8000000u + (offset))

enum { UART_CONTROL = 0, STATUS = 0x2C, DATA = 0x30, COUNT = 0, TIMER_CONTROL = 8, UNLOCK = 8, RESET = 0x200 };
enum { RECEIVE_AND_SEND = 0x14, RECEIVER_EMPTY = 2, SENDER_EMPTY = 8 };

void devices_start(void)
{
    UART(UART_CONTROL) = RECEIVE_AND_SEND;
    TIMER(TIMER_CONTROL) = 1;
}

void devices_send(uint8_t byte)
{
    UART(DATA) = byte;
    while (!(UART(STATUS) & SENDER_EMPTY))
        continue;
}

void devices_stop(void)
{
    SYSTEM(UNLOCK) = 0xDF0D;
    SYSTEM(RESET) = 1;
}

int board_read(void) { return UART(STATUS) & RECEIVER_EMPTY ? -1 : (int)(UART(DATA) & 0xFF); }

void board_idle(void) {}

uint32_t board_ticks(void) { return TIMER(COUNT); }
