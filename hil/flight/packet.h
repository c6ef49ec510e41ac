/* The framing of docs/protocol.md: finds packets in a stream of bytes, and seals packets to be sent. */
#ifndef HIL_PACKET_H
#define HIL_PACKET_H

#include <stddef.h>
#include <stdint.h>

#include "hil_sizes.h"

#if __STDC_HOSTED__
#include <string.h>
#else
#include "board.h"
#endif

enum { HIL_VERSION = 1, HIL_HEADER_BYTES = 24, HIL_CRC_BYTES = 4 };
#define HIL_MOST_PACKET_BYTES (HIL_HEADER_BYTES + HIL_MOST_PAYLOAD_BYTES + HIL_CRC_BYTES)

/* In the order of a STATUS packet. */
enum hil_counter {
    HIL_ACCEPTED,
    HIL_STEPS,
    HIL_REPEATED,
    HIL_OUT_OF_SEQUENCE,
    HIL_BAD_HEADER,
    HIL_BAD_CRC,
    HIL_TRUNCATED,
    HIL_OVERSIZED,
    HIL_UNKNOWN_VERSION,
    HIL_UNKNOWN_TYPE,
    HIL_MALFORMED,
    HIL_COUNTERS
};

typedef struct {
    const uint8_t *time; /* its eight bytes */
    uint8_t type;
    uint32_t request;
    const uint8_t *payload;
    size_t payload_bytes;
} hil_packet;

typedef struct {
    uint32_t crc_table[8][256];
    uint32_t counters[HIL_COUNTERS];
    uint32_t next_sent, next_received; /* sequence counts */
    int has_received;
    size_t start, end; /* of the bytes not yet dealt with */
    size_t searched;   /* so many bytes of the packet at `start` begin no other header */
    size_t excused;    /* so many more bytes belong to damage that is already counted */
    uint8_t bytes[HIL_MOST_PACKET_BYTES];
} hil_framer;

void hil_framer_start(hil_framer *framer);

/** Takes as many bytes as there is room for, and returns how many. Call hil_next_packet until it fails first. */
size_t hil_framer_take(hil_framer *framer, const uint8_t *bytes, size_t count);

/** Returns 1 and the next sound packet, which lasts until hil_framer_take; or 0 if more bytes are needed. */
int hil_next_packet(hil_framer *framer, hil_packet *packet);

/** A datagram or a connection has ended: what is left of it will never be completed. */
void hil_framer_end(hil_framer *framer);

/** Puts a header before the payload at `packet + HIL_HEADER_BYTES` and a CRC after it. Returns the length. */
size_t hil_seal(hil_framer *framer, uint8_t *packet, uint8_t type, const hil_packet *answered, size_t payload_bytes);

static inline uint32_t hil_get32(const uint8_t *at)
{
    return (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
}

static inline uint8_t *hil_put32(uint8_t *at, uint32_t value)
{
    at[0] = (uint8_t)(value >> 24);
    at[1] = (uint8_t)(value >> 16);
    at[2] = (uint8_t)(value >> 8);
    at[3] = (uint8_t)value;
    return at + 4;
}

#endif
