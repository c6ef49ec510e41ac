#include "packet.h"

enum { SEQUENCE_AT = 2, LENGTH_AT = 4, TIME_AT = 6, VERSION_AT = 14, TYPE_AT = 15, REQUEST_AT = 16, CHECK_AT = 20 };
enum { APID = 0x2F5, HAS_SECONDARY_HEADER = 0x0800, TELECOMMAND = 0x1000, UNSEGMENTED = 0xC000, COUNT_MASK = 0x3FFF };
enum { LENGTH_BIAS = 7 }; /* CCSDS gives the bytes after the primary header, less one */

static uint32_t get16(const uint8_t *at) { return (uint32_t)at[0] << 8 | at[1]; }

void hil_framer_start(hil_framer *framer)
{
    memset(framer, 0, sizeof *framer);
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 64; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
            framer->crc_table[bit / 8][byte] = crc;
        }
    }
}

/* CRC-32 as in zlib. Eight bytes at a time, since one at a time takes longer than a filter's cycle. */
static uint32_t crc32(const hil_framer *framer, const uint8_t *at, size_t count)
{
    const uint32_t(*table)[256] = framer->crc_table;
    uint32_t crc = 0xFFFFFFFFu;
    for (; count >= 8; count -= 8, at += 8)
        crc = table[7][at[0] ^ (crc & 255)] ^ table[6][at[1] ^ (crc >> 8 & 255)] ^ table[5][at[2] ^ (crc >> 16 & 255)] ^
              table[4][at[3] ^ crc >> 24] ^ table[3][at[4]] ^ table[2][at[5]] ^ table[1][at[6]] ^ table[0][at[7]];
    while (count--)
        crc = table[0][*at++ ^ (crc & 255)] ^ crc >> 8;
    return ~crc;
}

static int has_crc_at(const hil_framer *framer, const uint8_t *packet, size_t offset)
{
    return crc32(framer, packet, offset) == hil_get32(packet + offset);
}

static int is_header(const hil_framer *framer, const uint8_t *at)
{
    return get16(at) == (TELECOMMAND | HAS_SECONDARY_HEADER | APID) && get16(at + SEQUENCE_AT) >= UNSEGMENTED &&
           get16(at + LENGTH_AT) + LENGTH_BIAS >= HIL_HEADER_BYTES + HIL_CRC_BYTES && has_crc_at(framer, at, CHECK_AT);
}

/* Another header within a packet shows that its end was lost, with no need for a timer. */
static int is_cut_short(hil_framer *framer, size_t length)
{
    for (size_t next = framer->searched + 1; next < length; framer->searched = next++) {
        if (framer->start + next + HIL_HEADER_BYTES > framer->end)
            break;
        if (is_header(framer, framer->bytes + framer->start + next))
            return 1;
    }
    return 0;
}

/* The search goes on from the next byte, because a whole packet may begin inside the damaged one. */
static void drop(hil_framer *framer, enum hil_counter cause, size_t length)
{
    framer->counters[cause]++;
    framer->excused = length - 1;
    framer->searched = 0;
    framer->start++;
}

static void follow_sequence(hil_framer *framer, uint32_t count)
{
    if (framer->has_received && count != framer->next_received)
        framer->counters[HIL_OUT_OF_SEQUENCE]++;
    framer->has_received = 1;
    framer->next_received = (count + 1) & COUNT_MASK;
}

size_t hil_framer_take(hil_framer *framer, const uint8_t *bytes, size_t count)
{
    if (framer->start) {
        memmove(framer->bytes, framer->bytes + framer->start, framer->end - framer->start);
        framer->end -= framer->start;
        framer->start = 0;
    }
    if (count > sizeof framer->bytes - framer->end)
        count = sizeof framer->bytes - framer->end;
    memcpy(framer->bytes + framer->end, bytes, count);
    framer->end += count;
    return count;
}

int hil_next_packet(hil_framer *framer, hil_packet *packet)
{
    while (framer->end - framer->start >= HIL_HEADER_BYTES) {
        const uint8_t *at = framer->bytes + framer->start;
        const size_t length = get16(at + LENGTH_AT) + LENGTH_BIAS;
        const int is_complete = framer->end - framer->start >= length;
        if (!is_header(framer, at)) {
            if (framer->excused) {
                framer->excused--;
                framer->start++;
            } else {
                drop(framer, HIL_BAD_HEADER, SIZE_MAX);
            }
        } else if (length > HIL_MOST_PACKET_BYTES) {
            drop(framer, HIL_OVERSIZED, length);
        } else if (is_complete && has_crc_at(framer, at, length - HIL_CRC_BYTES)) {
            framer->start += length;
            framer->excused = framer->searched = 0;
            follow_sequence(framer, get16(at + SEQUENCE_AT) & COUNT_MASK);
            if (at[VERSION_AT] == HIL_VERSION) {
                *packet = (hil_packet){at + TIME_AT, at[TYPE_AT], hil_get32(at + REQUEST_AT), at + HIL_HEADER_BYTES,
                                       length - HIL_HEADER_BYTES - HIL_CRC_BYTES};
                return 1;
            }
            framer->counters[HIL_UNKNOWN_VERSION]++;
        } else if (is_cut_short(framer, length)) {
            drop(framer, HIL_TRUNCATED, length);
        } else if (is_complete) {
            drop(framer, HIL_BAD_CRC, length);
        } else {
            break;
        }
    }
    return 0;
}

void hil_framer_end(hil_framer *framer)
{
    const size_t left = framer->end - framer->start;
    if (left >= HIL_HEADER_BYTES || left > framer->excused)
        framer->counters[HIL_TRUNCATED]++;
    framer->start = framer->end = framer->searched = framer->excused = 0;
}

size_t hil_seal(hil_framer *framer, uint8_t *packet, uint8_t type, const hil_packet *answered, size_t payload_bytes)
{
    const size_t length = HIL_HEADER_BYTES + payload_bytes + HIL_CRC_BYTES;
    hil_put32(packet, (uint32_t)(HAS_SECONDARY_HEADER | APID) << 16 | UNSEGMENTED | (framer->next_sent++ & COUNT_MASK));
    hil_put32(packet + LENGTH_AT, (uint32_t)(length - LENGTH_BIAS) << 16);
    memcpy(packet + TIME_AT, answered->time, 8);
    packet[VERSION_AT] = HIL_VERSION;
    packet[TYPE_AT] = type;
    hil_put32(packet + REQUEST_AT, answered->request);
    hil_put32(packet + CHECK_AT, crc32(framer, packet, CHECK_AT));
    hil_put32(packet + length - HIL_CRC_BYTES, crc32(framer, packet, length - HIL_CRC_BYTES));
    return length;
}
