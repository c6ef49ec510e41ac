/* The flight side of docs/protocol.md, for any navigator and any link. It needs no heap and no operating system. */
#ifndef HIL_FLIGHT_H
#define HIL_FLIGHT_H

#include "layout.h"

/** One navigator of the library, as one edition of its structs has it. hil_navigators.c has the list. */
typedef struct {
    uint32_t signature;
    hil_layout config, input, output;
    int32_t (*init)(hil_state *, hil_request *); /* first gives the settings of later editions their defaults */
    int32_t (*step)(hil_state *, const hil_request *, hil_output *);
    int32_t (*save)(const hil_state *, uint8_t *, uint32_t, uint32_t *);
    int32_t (*restore)(hil_state *, const uint8_t *, uint32_t);
} hil_navigator;

extern const hil_navigator hil_navigators[HIL_NAVIGATOR_COUNT];

/** What the platform supplies. */
typedef struct {
    void (*send)(const void *packet, size_t bytes);
    double (*lap_s)(void); /* the time since it was last called */
} hil_port;

typedef struct {
    hil_state state; /* one for each navigator: even a refused _restore works in the scratch space of its own */
    hil_request request;
    hil_output output;
    hil_port port;
    const hil_navigator *navigator; /* null until one is configured or restored */

    /* The last step, which is answered again if it is asked again. */
    int has_stepped;
    uint32_t step_request;
    uint8_t step_time[8];
    double cycle_s;

    uint32_t saved_bytes, gathered_bytes; /* of `checkpoint`, which goes one way at a time */
    uint8_t checkpoint[HIL_MOST_CHECKPOINT_BYTES];
    uint8_t reply[HIL_MOST_PACKET_BYTES];
    hil_framer framer;
} hil_flight;

void hil_start(hil_flight *flight, hil_port port);

/** Takes bytes, in pieces of any size, and answers each request that they complete. */
void hil_receive(hil_flight *flight, const uint8_t *bytes, size_t count);

/** Forgets the navigator, as a restart does. The counters go on. */
void hil_reset(hil_flight *flight);

#endif
