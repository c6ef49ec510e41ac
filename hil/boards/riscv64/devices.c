/* QEMU's virt: a 16550 UART, and the machine timer at 10 MHz. */
#include "bare.h"

#define UART(offset) BYTE_AT(0x10000000u + (offset))
#define TIME WORD_AT(0x0200BFF8u)
#define FINISHER WORD_AT(0x00100000u)

enum { DATA = 0, STATUS = 5, RECEIVED = 0x01, SENDER_EMPTY = 0x20 };

void devices_start(void) {}

void devices_send(uint8_t byte)
{
    UART(DATA) = byte;
    while (!(UART(STATUS) & SENDER_EMPTY))
        continue;
}

void devices_stop(void) { FINISHER = 0x5555; }

int board_read(void) { return UART(STATUS) & RECEIVED ? UART(DATA) : -1; }

void board_idle(void) {}

uint32_t board_ticks(void) { return TIME; }
