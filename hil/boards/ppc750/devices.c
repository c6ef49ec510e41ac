/* QEMU's g3beige: the first ESCC channel of its Mac I/O chip, a pvpanic card to stop by, and the time base. */
#include "bare.h"

#define MAC_IO_BASE 0x80000000u
#define PANIC_BASE 0x80100000u
#define SERIAL_CONTROL BYTE_AT(MAC_IO_BASE + 0x13020u)
#define SERIAL_DATA BYTE_AT(MAC_IO_BASE + 0x13030u)

enum { MAC_IO_SLOT = 16, PANIC_SLOT = 8, COMMAND = 0x04, BASE_ADDRESS = 0x10, MEMORY_ON = 2 };
enum { RECEIVER = 3, SENDER = 5, RECEIVED = 1, SENDER_EMPTY = 4 };

static void configure(uint32_t slot, uint32_t offset, uint32_t value)
{
    WORD_AT(0xFEC00000u) = __builtin_bswap32(0x80000000u | slot << 11 | offset);
    WORD_AT(0xFEE00000u) = __builtin_bswap32(value);
}

static void set_serial(uint8_t which, uint8_t value)
{
    SERIAL_CONTROL = which;
    SERIAL_CONTROL = value;
}

void devices_start(void)
{
    configure(MAC_IO_SLOT, BASE_ADDRESS, MAC_IO_BASE);
    configure(MAC_IO_SLOT, COMMAND, MEMORY_ON);
    configure(PANIC_SLOT, BASE_ADDRESS, PANIC_BASE);
    configure(PANIC_SLOT, COMMAND, MEMORY_ON);
    set_serial(RECEIVER, 0xC1); /* eight bits, on */
    set_serial(SENDER, 0x68);
    (void)SERIAL_DATA; /* tells the emulator that there is room */
}

void devices_send(uint8_t byte)
{
    SERIAL_DATA = byte;
    while (!(SERIAL_CONTROL & SENDER_EMPTY))
        continue;
}

void devices_stop(void) { BYTE_AT(PANIC_BASE) = 1; }

int board_read(void) { return SERIAL_CONTROL & RECEIVED ? SERIAL_DATA : -1; }

void board_idle(void) {}

uint32_t board_ticks(void)
{
    uint32_t ticks;
    __asm__ volatile("mftb %0" : "=r"(ticks));
    return ticks;
}
