/* What all bare boards share: the way from reset to main and out again, and the memory functions. */
#include "bare.h"

int main(void);
extern uint8_t linker_bss[], linker_bss_end[], linker_shared[];

/* Python reads these bytes, which follow the shared memory. */
enum { HAS_STARTED = BOARD_SHARED_BYTES, HAS_EXITED, EXIT_STATUS };

void bare_start(void)
{
    memset(linker_bss, 0, (size_t)(linker_bss_end - linker_bss));
    devices_start();
    BYTE_AT(linker_shared + HAS_STARTED) = 1;
    board_exit(main());
}

void bare_fault(void) { board_exit(BOARD_FAULT); }

void board_exit(int status)
{
    BYTE_AT(linker_shared + EXIT_STATUS) = (uint8_t)status;
    BYTE_AT(linker_shared + HAS_EXITED) = 1;
    for (;;)
        devices_stop();
}

void *board_shared(void) { return linker_shared; }

void board_write(const void *bytes, size_t count)
{
    for (size_t k = 0; k < count; k++)
        devices_send(((const uint8_t *)bytes)[k]);
}

/* Instruction counts include these, so like a C library's they move whole words where they can. */
typedef uint64_t __attribute__((may_alias)) word;

void *memcpy(void *target, const void *source, size_t count)
{
    uint8_t *to = target;
    const uint8_t *from = source;
    if (((uintptr_t)to | (uintptr_t)from) % sizeof(word) == 0) {
        for (; count >= 4 * sizeof(word); count -= 4 * sizeof(word), to += 4 * sizeof(word), from += 4 * sizeof(word))
#pragma GCC unroll 4
            for (int k = 0; k < 4; k++)
                ((word *)to)[k] = ((const word *)from)[k];
        for (; count >= sizeof(word); count -= sizeof(word), to += sizeof(word), from += sizeof(word))
            *(word *)to = *(const word *)from;
    }
    while (count--)
        *to++ = *from++;
    return target;
}

void *memmove(void *target, const void *source, size_t count)
{
    if ((uintptr_t)target - (uintptr_t)source >= count)
        return memcpy(target, source, count); /* which copies upwards */
    while (count--)
        ((uint8_t *)target)[count] = ((const uint8_t *)source)[count];
    return target;
}

void *memset(void *target, int value, size_t count)
{
    uint8_t *to = target;
    const uint32_t half = (uint8_t)value * 0x01010101u;
    for (; count && (uintptr_t)to % sizeof(word); count--)
        *to++ = (uint8_t)value;
    for (; count >= sizeof(word); count -= sizeof(word), to += sizeof(word))
        *(word *)to = (word)half << 32 | half;
    while (count--)
        *to++ = (uint8_t)value;
    return target;
}

int memcmp(const void *first, const void *second, size_t count)
{
    const uint8_t *a = first, *b = second;
    for (size_t k = 0; k < count; k++)
        if (a[k] != b[k])
            return a[k] - b[k];
    return 0;
}
