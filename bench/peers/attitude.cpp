// The cycle of the attitude navigator with the fifth-degree cubature filter, under two-body gravity.
#include "cycle.hpp"
#include "sigma_points.hpp"

namespace {

struct Model {
    using Config = fsw_attitude_config;
    using Input = fsw_attitude_input;
    using Output = fsw_attitude_output;
    static constexpr int STORED = 19, ERRORS = 18;
    static constexpr int OBSERVER = 0, TARGET = 6, ATTITUDE = 12, RATE = 16, RATE_ERROR = 15;
    template <class T> using Point = std::array<T, STORED>;
    template <class T> using Error = std::array<T, ERRORS>;
    template <class T> using Quaternion = std::array<T, 4>;

    Config config;
    Cubature<ERRORS> rule;
    double dt_s = 0.0;

    explicit Model(const Config &c) : config(c) {}

    // The product q (0, v).
    template <class Q, class T> static Quaternion<T> times(const Q *q, const Triple<T> &v)
    {
        const Triple<T> turned = v.cross(triple(q + 1));
        return {-v.dot(triple(q + 1)), q[0] * v.x - turned.x, q[0] * v.y - turned.y, q[0] * v.z - turned.z};
    }

    template <class T> static void normalise(T *q)
    {
        const T scale = inverse_root(T(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]));
        for (int k = 0; k < 4; k++)
            q[k] *= scale;
    }

    template <class T> static Point<T> plus(const Point<double> &x, const Error<T> &error)
    {
        Point<T> sum;
        const Quaternion<T> turn = times(&x[ATTITUDE], triple(&error[ATTITUDE]) * 0.5);
#pragma GCC unroll 12  // so that the states that a measurement does not use are left out
        for (int k = 0; k < ATTITUDE; k++)
            sum[k] = error[k] + x[k];
        for (int k = 0; k < 4; k++)
            sum[ATTITUDE + k] = turn[k] + x[ATTITUDE + k];
        for (int k = 0; k < 3; k++)
            sum[RATE + k] = error[RATE_ERROR + k] + x[RATE + k];
        normalise(&sum[ATTITUDE]);
        return sum;
    }

    template <class T> static Error<T> minus(const Point<T> &x, const Point<double> &reference)
    {
        Error<T> error;
        for (int k = 0; k < ATTITUDE; k++)
            error[k] = x[k] - reference[k];
        for (int k = 0; k < 3; k++)
            error[RATE_ERROR + k] = x[RATE + k] - reference[RATE + k];
        const Triple<T> v = triple(&x[ATTITUDE + 1]);
        const Triple<double> u = triple(&reference[ATTITUDE + 1]);
        const T scale = 2.0 / (x[ATTITUDE] * reference[ATTITUDE] + v.dot(u));
        const Triple<T> turn = (v * reference[ATTITUDE] - u.times(x[ATTITUDE]) + v.cross(u)).times(scale);
        error[ATTITUDE] = turn.x, error[ATTITUDE + 1] = turn.y, error[ATTITUDE + 2] = turn.z;
        return error;
    }

    template <class T> void advance(Point<T> &x) const
    {
        const Triple<T> half_rate = triple(&x[RATE]) * 0.5;
        std::array<T, RATE> moving;
        std::copy_n(x.begin(), RATE, moving.begin());
        runge_kutta(moving, dt_s, [&](const std::array<T, RATE> &p) -> std::array<T, RATE> {
            const Triple<T> a = point_mass(triple(&p[OBSERVER]), EARTH_GM), b = point_mass(triple(&p[TARGET]), EARTH_GM);
            const Quaternion<T> q = times(&p[ATTITUDE], half_rate);
            return {p[3], p[4], p[5], a.x, a.y, a.z, p[9], p[10], p[11], b.x, b.y, b.z, q[0], q[1], q[2], q[3]};
        });
        std::copy_n(moving.begin(), RATE, x.begin());
        normalise(&x[ATTITUDE]);
    }

    template <class T> Triple<T> measure(const Point<T> &x) const
    {
        const Triple<T> direction = unit(triple(&x[TARGET]) - triple(&x[OBSERVER])), axis = triple(&x[ATTITUDE + 1]);
        const Triple<T> twice = direction.cross(axis) * 2.0;
        return direction + twice.times(x[ATTITUDE]) + twice.cross(axis);
    }

    Matrix<ERRORS> noise() const
    {
        Matrix<ERRORS> Q = Matrix<ERRORS>::Zero();
        Q.block<6, 6>(OBSERVER, OBSERVER) = white_acceleration(config.observer_acceleration_density_m2ps3, dt_s);
        Q.block<6, 6>(TARGET, TARGET) = white_acceleration(config.target_acceleration_density_m2ps3, dt_s);
        for (int k = 0; k < 3; k++) {
            Q(ATTITUDE + k, ATTITUDE + k) = config.attitude_density_rad2ps * dt_s;
            Q(RATE_ERROR + k, RATE_ERROR + k) = config.rate_density_rad2ps3 * dt_s;
        }
        return Q;
    }

    void conclude(const Point<double> &x, const Input &, Output &output) const
    {
        std::copy_n(&x[OBSERVER], 6, output.observer_eci);
        std::copy_n(&x[TARGET], 6, output.target_eci);
        std::copy_n(&x[ATTITUDE], 4, output.attitude);
        std::copy_n(&x[RATE], 3, output.rate_body_radps);
    }
};

}  // namespace

#include "pointwise.hpp"

EXPORT const Form forms[] = {
    {"lazy, 8 points abreast", step<Across<8>, Gram<Lazy>>},
#ifndef ONE_FORM
    {"blocked, 8 points abreast", step<Across<8>, Gram<Blocked>>},
    {"blocked, point by point", step<OneByOne, Gram<Blocked>>},
#endif
    {},
};
