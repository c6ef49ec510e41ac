/* The 750 has no square root. This one is correctly rounded, as a strict build needs it to be. */
#include <float.h>

double sqrt(double x)
{
    if (!(x > 0.0 && x <= DBL_MAX))
        return x < 0.0 ? __builtin_nan("") : x;
    if (x < 0x1p-900) /* the residual below must not underflow */
        return sqrt(x * 0x1p200) * 0x1p-100;
    if (x > 0x1p900)
        return sqrt(x * 0x1p-200) * 0x1p100;

    double estimate;
    __asm__("frsqrte %0, %1" : "=f"(estimate) : "f"(x));
    double root = x * estimate, half_inverse = 0.5 * estimate;
    for (int pass = 0; pass < 4; pass++) { /* each doubles the five bits that the estimate has */
        const double error = __builtin_fma(-root, half_inverse, 0.5);
        root = __builtin_fma(root, error, root);
        half_inverse = __builtin_fma(half_inverse, error, half_inverse);
    }
    root = __builtin_fma(__builtin_fma(-root, root, x), half_inverse, root);

    /* It is now within one place. Tuckerman's test picks the nearest, by signs that are exact. */
    const double step = root * 0x1.0000000000001p-53, below = root - step, above = root + step;
    if (__builtin_fma(root, below, -x) >= 0.0)
        return below;
    return __builtin_fma(root, above, -x) < 0.0 ? above : root;
}
