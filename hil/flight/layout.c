#include "layout.h"

/* Without a C library the compiler does not expand memcpy by itself. */
#ifdef __GNUC__
#define COPY __builtin_memcpy
#else
#define COPY memcpy
#endif

uint8_t *hil_put64(uint8_t *to, const void *number)
{
    uint64_t bits;
    COPY(&bits, number, 8);
    return hil_put32(hil_put32(to, (uint32_t)(bits >> 32)), (uint32_t)bits);
}

static uint8_t *put_run(uint8_t *to, const uint8_t *from, const hil_run *run)
{
    for (uint32_t k = 0; k < run->length; k++, from += run->width) {
        uint32_t bits;
        COPY(&bits, from, 4);
        to = run->width == 8 ? hil_put64(to, from) : hil_put32(to, bits);
    }
    return to;
}

static void get_run(uint8_t *to, const uint8_t *from, const hil_run *run)
{
    for (uint32_t k = 0; k < run->length; k++, from += run->width, to += run->width) {
        const uint32_t first = hil_get32(from);
        if (run->width == 8) {
            const uint64_t bits = (uint64_t)first << 32 | hil_get32(from + 4);
            COPY(to, &bits, 8);
        } else {
            COPY(to, &first, 4);
        }
    }
}

/* A negative count comes out above any capacity. */
static uint32_t elements_in_use(const hil_section *section, const uint8_t *record)
{
    uint32_t count = 1;
    if (section->count_offset >= 0)
        COPY(&count, record + section->count_offset, 4);
    return count;
}

uint8_t *hil_pack(const hil_layout *layout, const void *record, uint8_t *to)
{
    for (uint32_t s = 0; s < layout->section_count; s++) {
        const hil_section *section = &layout->sections[s];
        const uint32_t count = elements_in_use(section, record);
        for (uint32_t k = 0; k < count && k < section->capacity; k++)
            for (const hil_run *run = section->runs; run < section->runs + section->run_count; run++)
                to = put_run(to, (const uint8_t *)record + k * section->stride + run->offset, run);
    }
    return to;
}

int hil_unpack(const hil_layout *layout, void *record, const uint8_t *from, size_t count)
{
    memset(record, 0, layout->struct_bytes);
    for (uint32_t s = 0; s < layout->section_count; s++) {
        const hil_section *section = &layout->sections[s];
        const uint32_t elements = elements_in_use(section, record);
        if (elements > section->capacity)
            return 0;
        for (uint32_t k = 0; k < elements; k++) {
            for (const hil_run *run = section->runs; run < section->runs + section->run_count; run++) {
                const size_t bytes = run->width * run->length;
                if (bytes > count)
                    return 0;
                get_run((uint8_t *)record + k * section->stride + run->offset, from, run);
                from += bytes;
                count -= bytes;
            }
        }
    }
    return count == 0;
}
