/* The helpers for 64-bit integers that a flight toolchain's libgcc has. Debian's has none for SPARC V8. */
#include <stdint.h>

#define TWO_TO_32 4294967296.0

static uint64_t joined(uint32_t high, uint32_t low) { return (uint64_t)high << 32 | low; }
static uint32_t high_of(uint64_t value) { return (uint32_t)(value >> 32); }
static uint64_t magnitude(int64_t value) { return value < 0 ? -(uint64_t)value : (uint64_t)value; }

uint64_t __ashldi3(uint64_t value, int by)
{
    const uint32_t low = (uint32_t)value;
    return by >= 32 ? joined(low << (by - 32), 0) : joined(high_of(value) << by | low >> 1 >> (31 - by), low << by);
}

uint64_t __lshrdi3(uint64_t value, int by)
{
    const uint32_t high = high_of(value);
    return by >= 32 ? high >> (by - 32) : joined(high >> by, (uint32_t)value >> by | high << 1 << (31 - by));
}

int64_t __ashrdi3(int64_t value, int by)
{
    return (int64_t)(value < 0 ? ~__lshrdi3(~(uint64_t)value, by) : __lshrdi3((uint64_t)value, by));
}

/* Both halves are exact, so the sum is rounded once. */
double __floatdidf(int64_t value) { return (int32_t)high_of((uint64_t)value) * TWO_TO_32 + (uint32_t)value; }
double __floatundidf(uint64_t value) { return high_of(value) * TWO_TO_32 + (uint32_t)value; }

uint64_t __fixunsdfdi(double value)
{
    const uint32_t high = (uint32_t)(value * (1.0 / TWO_TO_32));
    return joined(high, (uint32_t)(value - high * TWO_TO_32));
}

int64_t __fixdfdi(double value) { return (int64_t)(value < 0.0 ? -__fixunsdfdi(-value) : __fixunsdfdi(value)); }

uint64_t __udivdi3(uint64_t dividend, uint64_t divisor)
{
    if (!high_of(dividend | divisor))
        return (uint32_t)dividend / (uint32_t)divisor;
    uint64_t rest = 0; /* the quotient's bits take the places that the dividend's leave */
    for (int bit = 0; bit < 64; bit++) {
        rest = rest << 1 | dividend >> 63;
        dividend <<= 1;
        if (rest >= divisor) {
            rest -= divisor;
            dividend |= 1;
        }
    }
    return dividend;
}

int64_t __divdi3(int64_t dividend, int64_t divisor)
{
    const uint64_t quotient = __udivdi3(magnitude(dividend), magnitude(divisor));
    return (int64_t)((dividend < 0) != (divisor < 0) ? -quotient : quotient);
}

uint64_t __umoddi3(uint64_t dividend, uint64_t divisor) { return dividend - __udivdi3(dividend, divisor) * divisor; }
int64_t __moddi3(int64_t dividend, int64_t divisor) { return dividend - __divdi3(dividend, divisor) * divisor; }
