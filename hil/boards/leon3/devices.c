/* QEMU's leon3_generic: the APBUART, and two GPTIMER timers at 40 MHz. */
#include "bare.h"

#define UART(offset) WORD_AT(0x80000100u + (offset))
#define INTERRUPT_MASK WORD_AT(0x80000240u)
#define PRESCALER_RELOAD WORD_AT(0x80000304u)
#define CLOCK(offset) WORD_AT(0x80000310u + (offset))
#define ALARM(offset) WORD_AT(0x80000320u + (offset))

enum { DATA = 0, STATUS = 4, VALUE = 0, RELOAD = 4, CONTROL = 8 };
enum { RECEIVED = 1, SENDER_EMPTY = 4, RECEIVE_AND_SEND = 3, ON_RECEIPT = 4 };
enum { RUN_FROM_RELOAD = 7, ON_EXPIRY = 8, WAKERS = 1 << 3 | 1 << 7 };

void devices_start(void)
{
    UART(CONTROL) = RECEIVE_AND_SEND | ON_RECEIPT;
    PRESCALER_RELOAD = 0;
    CLOCK(RELOAD) = UINT32_MAX - 1; /* the emulator adds one, in 32 bits */
    CLOCK(CONTROL) = RUN_FROM_RELOAD;
}

void devices_send(uint8_t byte)
{
    while (!(UART(STATUS) & SENDER_EMPTY))
        continue;
    UART(DATA) = byte;
}

/* A trap while traps are off halts the processor. */
void devices_stop(void) { __asm__ volatile("rd %%psr, %%g1; wr %%g1, 0x20, %%psr; nop; nop; nop; ta 0" ::: "g1"); }

int board_read(void) { return UART(STATUS) & RECEIVED ? (int)(UART(DATA) & 0xFF) : -1; }

void board_idle(void)
{
    ALARM(RELOAD) = BOARD_TICKS_PER_SECOND / 1000;
    ALARM(CONTROL) = RUN_FROM_RELOAD | ON_EXPIRY;
    INTERRUPT_MASK = WAKERS;
    if (!(UART(STATUS) & RECEIVED))
        __asm__ volatile("wr %g0, %asr19");
    INTERRUPT_MASK = 0;
    ALARM(CONTROL) = 0;
}

uint32_t board_ticks(void) { return ~CLOCK(VALUE); }
