// What the whole cycles of `camera`, `attitude` and `formation` share. Their equations are written for a number type
// T, which is a double or an Eigen array of them.
#pragma once

#include <array>

#include "factors.hpp"
#include "fsw.h"

// Without it GCC gives up inlining half-way through a long formula in Eigen arrays.
#define FLATTEN __attribute__((flatten))

constexpr double EARTH_GM = 3.986004415e14;

template <class T> struct Triple {
    T x, y, z;

    template <class U> Triple operator+(const Triple<U> &b) const { return {x + b.x, y + b.y, z + b.z}; }
    template <class U> Triple operator-(const Triple<U> &b) const { return {x - b.x, y - b.y, z - b.z}; }
    Triple operator*(double factor) const { return {x * factor, y * factor, z * factor}; }
    template <class U> Triple<U> times(const U &factor) const { return {x * factor, y * factor, z * factor}; }
    template <class U> T dot(const Triple<U> &b) const { return x * b.x + y * b.y + z * b.z; }
    template <class U> Triple cross(const Triple<U> &b) const
    {
        return {y * b.z - z * b.y, z * b.x - x * b.z, x * b.y - y * b.x};
    }
};

template <class T> Triple<T> triple(const T *first) { return {first[0], first[1], first[2]}; }
inline double inverse_root(double square) { return 1.0 / std::sqrt(square); }
template <int Count> Eigen::Array<double, Count, 1> inverse_root(const Eigen::Array<double, Count, 1> &square)
{
    return square.rsqrt();
}
template <class T> Triple<T> unit(const Triple<T> &v) { return v.times(inverse_root(v.dot(v))); }

template <class T> Triple<T> point_mass(const Triple<T> &r, double gm)
{
    const T inverse = inverse_root(r.dot(r));
    return r.times(T(-gm * inverse * inverse * inverse));
}

template <class T, size_t Size, class Rates> void runge_kutta(std::array<T, Size> &x, double dt_s, const Rates &rates)
{
    std::array<T, Size> probe, sum = rates(x), slope = sum;
    for (int stage = 1; stage < 4; stage++) {
        for (size_t k = 0; k < Size; k++)
            probe[k] = x[k] + (stage < 3 ? 0.5 * dt_s : dt_s) * slope[k];
        slope = rates(probe);
        for (size_t k = 0; k < Size; k++)
            sum[k] += (stage < 3 ? 2.0 : 1.0) * slope[k];
    }
    for (size_t k = 0; k < Size; k++)
        x[k] += dt_s / 6.0 * sum[k];
}

// The covariance that white acceleration adds to a position and velocity.
inline Matrix<6> white_acceleration(double density, double dt_s)
{
    Matrix<6> Q = Matrix<6>::Zero();
    for (int k = 0; k < 3; k++) {
        Q(k, k) = density * dt_s * dt_s * dt_s * (1.0 / 3.0);
        Q(k, k + 3) = Q(k + 3, k) = 0.5 * density * dt_s * dt_s;
        Q(k + 3, k + 3) = density * dt_s;
    }
    return Q;
}

inline Vector<3> noise_of(const fsw_measurement &measurement) { return Vector<3>::Map(measurement.sigma).cwiseAbs2(); }

// Writes a measurement's three records, and says whether all pass the gate.
template <int N> bool record(const Update<N, 3> &update, const fsw_measurement &m, double gate_sigma, fsw_record *records)
{
    for (int k = 0; k < 3; k++)
        records[k] = {m.sensor, k, 256 * m.observer + m.subject, FSW_VERDICT_FUSED, update.innovation[k], update.variance[k]};
    return (update.innovation.array().square() <= gate_sigma * gate_sigma * update.variance.array()).all();
}

// Moves the clock to the input's time. The step is returned, or 0 if it is stale or needs sub-steps.
template <class State> double take_time(State &s, int64_t time_ns)
{
    const double dt_s = (time_ns - s.time_ns) * 1e-9;
    s.time_ns = time_ns;
    return dt_s > 0.0 && dt_s <= s.config.max_step_s * (1.0 + 1e-12) ? dt_s : 0.0;
}
