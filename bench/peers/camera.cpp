// The cycle of the camera navigator's paper model for a pair, which has no consensus.
#include "cycle.hpp"
#include "sigma_points.hpp"

namespace {

struct Model {
    using Config = fsw_camera_config;
    using Input = fsw_camera_input;
    using Output = fsw_camera_output;
    static constexpr int STORED = 6, ERRORS = 6;
    template <class T> using Six = std::array<T, 6>;

    Config config;
    Unscented<ERRORS> rule;
    Triple<double> thrust{};  // the subject's minus ours
    double dt_s = 0.0;

    explicit Model(const Config &c) : config(c), rule(c.unscented_alpha, c.unscented_beta, c.unscented_kappa) {}

    template <class T> static Six<T> plus(const Six<double> &x, Six<T> error)
    {
        for (int k = 0; k < 6; k++)
            error[k] += x[k];
        return error;
    }

    template <class T> static Six<T> minus(Six<T> x, const Six<double> &reference)
    {
        for (int k = 0; k < 6; k++)
            x[k] -= reference[k];
        return x;
    }

    template <class T> void advance(Six<T> &x) const
    {
        const double n = config.mean_motion_radps;
        runge_kutta(x, dt_s, [&](const Six<T> &p) -> Six<T> {
            return {p[3], p[4], p[5], 3.0 * n * n * p[0] + 2.0 * n * p[4] + thrust.x, thrust.y - 2.0 * n * p[3],
                    thrust.z - n * n * p[2]};
        });
    }

    template <class T> Triple<T> measure(const Six<T> &x) const
    {
        return unit(triple(&x[0]) - triple(config.camera_offsets_hill_m[config.spacecraft]));
    }

    Matrix<6> noise() const { return white_acceleration(config.acceleration_density_m2ps3, dt_s); }

    Matrix<6> noise_root() const
    {
        const double sigma = std::sqrt(config.acceleration_density_m2ps3 * dt_s);
        Matrix<6> root = Matrix<6>::Zero();
        for (int k = 0; k < 3; k++) {
            root(k, k) = sigma * dt_s * std::sqrt(1.0 / 3.0);
            root(k + 3, k) = sigma * std::sqrt(0.75);
            root(k + 3, k + 3) = sigma * 0.5;
        }
        return root;
    }

    void conclude(const Six<double> &x, const Input &input, Output &output)
    {
        thrust = triple(input.thrusts_hill_mps2[1 - config.spacecraft]) - triple(input.thrusts_hill_mps2[config.spacecraft]);
        fsw_camera_message &message = output.message;
        message.time_ns = input.time_ns, message.sender = config.spacecraft, message.has_image = 1;
        std::copy_n(x.begin(), 6, output.relative_hill);
        std::copy_n(x.begin(), 6, message.relative_hill);
        std::copy_n(input.measurements[0].value, 3, message.line_of_sight);
        std::copy_n(input.measurements[0].sigma, 3, message.sigma);
    }
};

}  // namespace

#include "pointwise.hpp"

EXPORT const Form forms[] = {
    {"Gram-Schmidt, 16 points abreast", step<Across<16>, GramSchmidt>},
#ifndef ONE_FORM
    {"Gram-Schmidt, 8 points abreast", step<Across<8>, GramSchmidt>},
    {"Gram-Schmidt, point by point", step<OneByOne, GramSchmidt>},
    {"Householder, 16 points abreast", step<Across<16>, Householder<Lazy>>},
    {"covariance, lazy, 16 points abreast", step<Across<16>, Gram<Lazy>>},
#endif
    {},
};
