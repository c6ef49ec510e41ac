#include "flight.h"

enum { ASK_STATUS = 1, CONFIGURE, STEP, SAVE, RESTORE, RESET, STATUS = 129, ESTIMATE, CHECKPOINT };
enum { MALFORMED = -100, UNKNOWN_NAVIGATOR = -101 }; /* results besides the library's */
enum { ANSWERED = INT32_MAX };                       /* with something else than a status */
enum { MOST_CALLS = 1000 };                          /* bounds the catching up of one request */

void hil_start(hil_flight *flight, hil_port port)
{
    hil_reset(flight);
    hil_framer_start(&flight->framer);
    flight->port = port;
}

void hil_reset(hil_flight *flight)
{
    memset(&flight->state, 0, sizeof flight->state);
    flight->navigator = NULL;
    flight->saved_bytes = flight->gathered_bytes = 0;
}

static int32_t answer(hil_flight *flight, const hil_packet *packet, uint8_t type, const uint8_t *end)
{
    const size_t payload_bytes = (size_t)(end - flight->reply) - HIL_HEADER_BYTES;
    flight->port.send(flight->reply, hil_seal(&flight->framer, flight->reply, type, packet, payload_bytes));
    return ANSWERED;
}

static void answer_status(hil_flight *flight, const hil_packet *packet, int32_t result)
{
    uint8_t *at = hil_put32(flight->reply + HIL_HEADER_BYTES, (uint32_t)result);
    at = hil_put32(at, flight->navigator ? flight->navigator->signature : 0);
    at = hil_put32(at, HIL_MOST_PACKET_BYTES);
    for (int k = 0; k < HIL_COUNTERS; k++)
        at = hil_put32(at, flight->framer.counters[k]);
    memcpy(at, HIL_DESCRIPTION, sizeof HIL_DESCRIPTION - 1);
    answer(flight, packet, STATUS, at + sizeof HIL_DESCRIPTION - 1);
}

static const hil_navigator *named_by(const hil_packet *packet)
{
    for (int k = 0; k < HIL_NAVIGATOR_COUNT; k++)
        if (hil_navigators[k].signature == hil_get32(packet->payload))
            return &hil_navigators[k];
    return NULL;
}

static int32_t adopt(hil_flight *flight, const hil_navigator *navigator, int32_t status)
{
    if (status == FSW_STATUS_OK) {
        flight->navigator = navigator;
        flight->has_stepped = 0;
        flight->saved_bytes = 0;
    }
    return status;
}

static int32_t configure(hil_flight *flight, const hil_packet *packet)
{
    if (packet->payload_bytes < 4)
        return MALFORMED;
    const hil_navigator *navigator = named_by(packet);
    if (!navigator)
        return UNKNOWN_NAVIGATOR;
    if (!hil_unpack(&navigator->config, &flight->request, packet->payload + 4, packet->payload_bytes - 4))
        return MALFORMED;
    return adopt(flight, navigator, navigator->init(&flight->state, &flight->request));
}

static int32_t step(hil_flight *flight, const hil_packet *packet)
{
    const hil_navigator *navigator = flight->navigator;
    if (!navigator)
        return FSW_STATUS_NOT_INITIALISED;
    if (!hil_unpack(&navigator->input, &flight->request, packet->payload, packet->payload_bytes))
        return MALFORMED;
    /* Every input begins with its time. */
    if (flight->has_stepped && packet->request == flight->step_request &&
        !memcmp(packet->payload, flight->step_time, sizeof flight->step_time)) {
        flight->framer.counters[HIL_REPEATED]++;
    } else {
        memset(&flight->output, 0, navigator->output.struct_bytes);
        flight->port.lap_s();
        for (int calls = 0; calls < MOST_CALLS; calls++)
            if (navigator->step(&flight->state, &flight->request, &flight->output) != FSW_STATUS_CATCHING_UP)
                break;
        flight->cycle_s = flight->port.lap_s();
        flight->has_stepped = 1;
        flight->step_request = packet->request;
        memcpy(flight->step_time, packet->payload, sizeof flight->step_time);
        flight->framer.counters[HIL_STEPS]++;
    }
    uint8_t *at = hil_put64(flight->reply + HIL_HEADER_BYTES, &flight->cycle_s);
    return answer(flight, packet, ESTIMATE, hil_pack(&navigator->output, &flight->output, at));
}

static int32_t save(hil_flight *flight, const hil_packet *packet)
{
    if (packet->payload_bytes != 4)
        return MALFORMED;
    if (!flight->navigator)
        return FSW_STATUS_NOT_INITIALISED;
    const uint32_t offset = hil_get32(packet->payload);
    if (offset == 0) {
        uint32_t length = 0;
        const int32_t status =
            flight->navigator->save(&flight->state, flight->checkpoint, sizeof flight->checkpoint, &length);
        if (status < 0)
            return status;
        flight->saved_bytes = length;
        flight->gathered_bytes = 0;
    }
    if (offset >= flight->saved_bytes)
        return MALFORMED;
    const uint32_t left = flight->saved_bytes - offset, count = left < HIL_PIECE_BYTES ? left : HIL_PIECE_BYTES;
    uint8_t *at = hil_put32(flight->reply + HIL_HEADER_BYTES, flight->navigator->signature);
    at = hil_put32(hil_put32(at, flight->saved_bytes), offset);
    memcpy(at, flight->checkpoint + offset, count);
    return answer(flight, packet, CHECKPOINT, at + count);
}

static int32_t restore(hil_flight *flight, const hil_packet *packet)
{
    if (packet->payload_bytes < 12)
        return MALFORMED;
    const hil_navigator *navigator = named_by(packet);
    const uint32_t total = hil_get32(packet->payload + 4), offset = hil_get32(packet->payload + 8);
    const uint32_t count = (uint32_t)packet->payload_bytes - 12;
    if (!navigator)
        return UNKNOWN_NAVIGATOR;
    if (total > sizeof flight->checkpoint)
        return FSW_STATUS_FOREIGN_CHECKPOINT;
    if (offset > flight->gathered_bytes || offset > total || count > total - offset)
        return MALFORMED;
    memcpy(flight->checkpoint + offset, packet->payload + 12, count);
    flight->saved_bytes = 0;
    flight->gathered_bytes = offset + count;
    if (flight->gathered_bytes < total)
        return FSW_STATUS_OK;
    return adopt(flight, navigator, navigator->restore(&flight->state, flight->checkpoint, total));
}

static int32_t obey(hil_flight *flight, const hil_packet *packet)
{
    switch (packet->type) {
    case CONFIGURE:
        return configure(flight, packet);
    case STEP:
        return step(flight, packet);
    case SAVE:
        return save(flight, packet);
    case RESTORE:
        return restore(flight, packet);
    default:
        if (packet->payload_bytes)
            return MALFORMED;
        if (packet->type == RESET)
            hil_reset(flight);
        return FSW_STATUS_OK;
    }
}

static void handle(hil_flight *flight, const hil_packet *packet)
{
    if (packet->type < ASK_STATUS || packet->type > RESET) {
        flight->framer.counters[HIL_UNKNOWN_TYPE]++;
        return;
    }
    const int32_t result = obey(flight, packet);
    flight->framer.counters[result == MALFORMED ? HIL_MALFORMED : HIL_ACCEPTED]++;
    if (result != ANSWERED)
        answer_status(flight, packet, result);
}

void hil_receive(hil_flight *flight, const uint8_t *bytes, size_t count)
{
    for (size_t done = 0; done < count;) {
        done += hil_framer_take(&flight->framer, bytes + done, count - done);
        for (hil_packet packet; hil_next_packet(&flight->framer, &packet);)
            handle(flight, &packet);
    }
}
