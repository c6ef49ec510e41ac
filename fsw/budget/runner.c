/*
 * Steps one navigator through the inputs in the shared memory, timing each cycle and watching the stack.
 * execution.py defines NAVIGATOR, CONFIG, INPUT, OUTPUT and CHECKPOINT_BYTES, and mirrors the structs.
 */
#include "board.h"
#include "fsw.h"

#define JOIN(navigator, name) navigator##_##name
#define NAMED(navigator, name) JOIN(navigator, name)
#define CALL(name, ...) NAMED(NAVIGATOR, name)(__VA_ARGS__)

#define WATCHED_WORDS (512 * 1024 / 4)
#define PAINT 0xC5A3E17Bu

struct cycle {
    INPUT input;
    OUTPUT output;
    int64_t ticks;
};

/* A long run takes several starts of the board. The state waits here between them. */
struct job {
    NAVIGATOR state, restored;
    CONFIG config, defaults;
    OUTPUT predicted;
    uint32_t is_first, cycle_count;
    int32_t status;
    int32_t variant; /* unless 0, the vector code to run in place of the widest */
    uint32_t stack_bytes, checkpoint_length, idle_ticks, padding;
    uint8_t checkpoint[CHECKPOINT_BYTES];
    struct cycle cycles[];
};

/* The canonical frame address of a function is its caller's stack pointer. */
static __attribute__((noinline)) uintptr_t stack_pointer(void) { return (uintptr_t)__builtin_dwarf_cfa(); }

/* A state's first word says which vector code runs it. */
static void choose_vectors(NAVIGATOR *state, int32_t variant)
{
    if (variant)
        __builtin_memcpy(state, &variant, sizeof variant);
}

int main(void)
{
    struct job *job = board_shared();
    const uint32_t start = board_ticks();
    job->idle_ticks = board_ticks() - start;

    volatile uint32_t *const bottom = (uint32_t *)stack_pointer() - WATCHED_WORDS;
    for (int k = 0; k < WATCHED_WORDS; k++)
        bottom[k] = PAINT;

    job->status = CALL(defaults, &job->defaults, 0);
    if (job->is_first && !job->status)
        job->status = CALL(init, &job->state, &job->config);
    if (job->status)
        return 0;
    choose_vectors(&job->state, job->variant);

    for (struct cycle *cycle = job->cycles; cycle < job->cycles + job->cycle_count; cycle++) {
        const uint32_t before = board_ticks();
        while (CALL(step, &job->state, &cycle->input, &cycle->output) == FSW_STATUS_CATCHING_UP)
            continue;
        cycle->ticks = board_ticks() - before;
    }

    job->status = CALL(save, &job->state, job->checkpoint, sizeof job->checkpoint, &job->checkpoint_length);
    if (!job->status)
        job->status = CALL(restore, &job->restored, job->checkpoint, job->checkpoint_length);
    choose_vectors(&job->restored, job->variant);
    CALL(predict, &job->restored, job->cycles[job->cycle_count - 1].input.time_ns + 1000000000, &job->predicted);

    int untouched = 0;
    while (untouched < WATCHED_WORDS && bottom[untouched] == PAINT)
        untouched++;
    job->stack_bytes = 4u * (uint32_t)(WATCHED_WORDS - untouched);
    return 0;
}
