/* QEMU's mps2-an500: the first CMSDK UART, and two CMSDK timers at 25 MHz. */
#include "bare.h"

#define UART(offset) WORD_AT(0x40004000u + (offset))
#define CLOCK(offset) WORD_AT(0x40000000u + (offset))
#define ALARM(offset) WORD_AT(0x40001000u + (offset))
#define NVIC_ENABLE WORD_AT(0xE000E100u)
#define NVIC_CLEAR_PENDING WORD_AT(0xE000E280u)
#define RESET_CONTROL WORD_AT(0xE000ED0Cu)

enum { DATA = 0, STATE = 4, UART_CONTROL = 8, INTERRUPT_CLEAR = 12, BAUD_DIVIDER = 16 };
enum { TIMER_CONTROL = 0, VALUE = 4, RELOAD = 8 };
enum { SENDER_FULL = 1, RECEIVED = 2, ENABLE = 1, WITH_INTERRUPT = 8, WAKERS = 1 << 0 | 1 << 9 };

void devices_start(void)
{
    UART(BAUD_DIVIDER) = 16;
    UART(UART_CONTROL) = 3 | WITH_INTERRUPT;
    (void)UART(DATA); /* tells the emulator that there is room */
    CLOCK(RELOAD) = UINT32_MAX;
    CLOCK(TIMER_CONTROL) = ENABLE;
    NVIC_ENABLE = WAKERS;
}

void devices_send(uint8_t byte)
{
    while (UART(STATE) & SENDER_FULL)
        continue;
    UART(DATA) = byte;
}

void devices_stop(void) { RESET_CONTROL = 0x05FA0004u; }

int board_read(void) { return UART(STATE) & RECEIVED ? (int)(UART(DATA) & 0xFF) : -1; }

void board_idle(void)
{
    UART(INTERRUPT_CLEAR) = RECEIVED;
    ALARM(INTERRUPT_CLEAR) = 1;
    NVIC_CLEAR_PENDING = WAKERS;
    ALARM(RELOAD) = BOARD_TICKS_PER_SECOND / 1000;
    ALARM(TIMER_CONTROL) = ENABLE | WITH_INTERRUPT;
    if (!(UART(STATE) & RECEIVED))
        __asm__ volatile("wfi");
    ALARM(TIMER_CONTROL) = 0;
}

uint32_t board_ticks(void) { return ~CLOCK(VALUE); }
