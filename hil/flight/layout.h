/* Packs any struct into big-endian bytes and back, from tables that fsw.hil.tables generates. */
#ifndef HIL_LAYOUT_H
#define HIL_LAYOUT_H

#include "packet.h"

/** Neighbouring numbers of one width, which is 4 or 8 bytes. */
typedef struct {
    uint32_t offset, width, length;
} hil_run;

/** The fixed part of a struct, whose count_offset is -1, or one counted array. Runs describe the first element. */
typedef struct {
    const hil_run *runs;
    uint32_t run_count;
    int32_t count_offset;
    uint32_t capacity, stride;
} hil_section;

typedef struct {
    const hil_section *sections; /* the fixed part first */
    uint32_t section_count, struct_bytes;
} hil_layout;

/** Returns the position after the bytes written. */
uint8_t *hil_pack(const hil_layout *layout, const void *record, uint8_t *to);

/** Returns 1 if the bytes are exactly one record. What they do not carry is set to zero. */
int hil_unpack(const hil_layout *layout, void *record, const uint8_t *from, size_t count);

/** Writes one double or int64_t, and returns the position after it. */
uint8_t *hil_put64(uint8_t *to, const void *number);

#endif
