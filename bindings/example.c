/*
 * Runs the gnss navigator from C. docs/c.md says how to build it.
 *
 * Each epoch on standard input is "TIME_NS COUNT", then a line for each of COUNT satellites:
 *     PRN  X Y Z  VX VY VZ  CLOCK RATE  CODE PHASE LOST_LOCK  CODE PHASE LOST_LOCK
 * which holds its Earth-fixed state and clock, what the target measured, and what the chaser did.
 * example.txt has four simulated epochs.
 * Each estimate on standard output is the time, the status, and the relative position and velocity.
 */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fsw.h"

/* The caller owns all memory. These are too large for a flight task's stack. */
static fsw_gnss navigator;
static fsw_gnss_input input;
static fsw_gnss_output output;

static int read_orbit(fsw_gnss_orbit *orbit)
{
    double *r = orbit->position_ecef_m, *v = orbit->velocity_ecef_mps;
    orbit->time_ns = input.time_ns;
    return scanf("%" SCNd32 "%lf%lf%lf%lf%lf%lf%lf%lf", &orbit->prn, &r[0], &r[1], &r[2], &v[0], &v[1], &v[2],
                 &orbit->clock_s, &orbit->clock_rate_sps) == 9;
}

static int read_observation(fsw_gnss_receiver *receiver, int32_t prn)
{
    fsw_gnss_observation *seen = &receiver->observations[receiver->count++];
    receiver->tag_ns = input.time_ns; /* as its clock read; the navigator finds that clock's error */
    seen->prn = prn;
    return scanf("%lf%lf%" SCNd32, &seen->code_m, &seen->phase_cycles, &seen->lost_lock) == 3;
}

/* Returns 1 for an epoch, 0 at the end of the input, and -1 if the input is malformed. */
static int read_epoch(void)
{
    const int32_t room = (int32_t)(sizeof input.orbits / sizeof input.orbits[0]);
    memset(&input, 0, sizeof input); /* whatever is not filled in must be zero */
    const int fields = scanf("%" SCNd64 "%" SCNd32, &input.time_ns, &input.orbit_count);
    if (fields != 2 || input.orbit_count > room)
        return fields == EOF ? 0 : -1;
    for (int32_t k = 0; k < input.orbit_count; k++) {
        fsw_gnss_orbit *orbit = &input.orbits[k];
        if (!read_orbit(orbit) || !read_observation(&input.target, orbit->prn) ||
            !read_observation(&input.chaser, orbit->prn))
            return -1;
    }
    return 1;
}

int main(void)
{
    fsw_gnss_config config;
    int32_t status = fsw_gnss_defaults(&config, FSW_GNSS_PRESET_PAPER);
    config.code_sigma_m = 1.0; /* change settings between _defaults and _init */
    if (status == FSW_STATUS_OK)
        status = fsw_gnss_init(&navigator, &config);
    if (status != FSW_STATUS_OK) {
        fprintf(stderr, "the settings were refused with status %" PRId32 "\n", status);
        return 1;
    }

    int more;
    while ((more = read_epoch()) > 0) {
        do /* the work of one call is bounded, so a long gap takes several */
            status = fsw_gnss_step(&navigator, &input, &output);
        while (status == FSW_STATUS_CATCHING_UP);

        if (status < 0) /* the navigator is as it was, so carry on */
            fprintf(stderr, "epoch %" PRId64 " was refused with status %" PRId32 "\n", input.time_ns, status);
        if (output.has_solution) {
            const double *x = output.relative_ecef;
            printf("%" PRId64 " %" PRId32 " %.17g %.17g %.17g %.17g %.17g %.17g\n", output.time_ns, status, x[0], x[1],
                   x[2], x[3], x[4], x[5]);
        }
    }
    if (more < 0)
        fputs("the input is malformed\n", stderr);
    return more < 0;
}
