/* The core's peak arithmetic rate: chains of multiply-adds in the widest vectors, enough to hide their latency. */
#include <stdint.h>

#if defined __AVX512F__
enum { LANES = 8, CHAINS = 12 };
#elif defined __AVX__
enum { LANES = 4, CHAINS = 12 };
#elif defined __aarch64__
enum { LANES = 2, CHAINS = 24 };
#else
enum { LANES = 2, CHAINS = 12 };
#endif
enum { LINKS = 4096 };

typedef double vector __attribute__((vector_size(8 * LANES)));

const int64_t step_flops = 2 * LANES * CHAINS * LINKS;

/* The compiler cannot know the input, and must write the output, so it cannot drop any of the work. */
int32_t step(void *state, const double *input, double *output)
{
    const vector zero = {0}, factor = zero + (*input + 0.5), term = zero + (*input + 1.0);
    vector chains[CHAINS], total = zero;
#pragma GCC unroll 24
    for (int k = 0; k < CHAINS; k++)
        chains[k] = term * (double)k;
    for (int link = 0; link < LINKS; link++) {
#pragma GCC unroll 24
        for (int k = 0; k < CHAINS; k++)
            chains[k] = chains[k] * factor + term;
    }
#pragma GCC unroll 24
    for (int k = 0; k < CHAINS; k++)
        total += chains[k];
    *output = 0.0;
    for (int lane = 0; lane < LANES; lane++)
        *output += total[lane];
    return 0;
}
