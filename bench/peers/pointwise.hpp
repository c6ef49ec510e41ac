// The whole cycle of a sigma-point navigator that takes one measurement of three numbers.
//
// The file that includes this has defined `Model`: the equations for a point (`plus`, `minus`, `advance`, `measure`),
// the process noise, the rule, and `conclude`, which writes the estimate.
#pragma once

#include <new>

#include "cycle.hpp"
#include "sigma_points.hpp"

namespace {

struct State : Model {
    static constexpr int N = Model::ERRORS, STORED = Model::STORED;
    using X = std::array<double, STORED>;

    int64_t time_ns;
    X x, before;
    Uncertainty<N> uncertainty;

    State(const Model::Config &config, int64_t start_ns, const double *state, const double *covariance)
        : Model(config), time_ns(start_ns), uncertainty(covariance)
    {
        std::copy_n(state, STORED, x.begin());
    }

    template <class Layout, class Points> static auto point(const X &x, Points &offsets, int row)
    {
        std::array<typename Layout::Number, N> error;
        for (int k = 0; k < N; k++)
            error[k] = Layout::at(offsets, row, k);
        return Model::plus(x, error);
    }

    template <class Layout, class Points> FLATTEN void move(X &centre, Points &offsets, Points &moved) const
    {
        const X before = centre;
        for (int row = 0; row < offsets.rows(); row += Layout::LANES) {
            auto points = point<Layout>(before, offsets, row);
            advance(points);
            for (int k = 0; row == 0 && k < STORED; k++)
                centre[k] = Layout::first(points[k]);
            const auto deviation = Model::minus(points, centre);
            for (int k = 0; k < N; k++)
                Layout::at(moved, row, k) = deviation[k];
        }
    }

    template <class Layout, class Points, class Seen> FLATTEN Vector<3> see(const X &x, Points &offsets, Seen &seen) const
    {
        Vector<3> centre;
        for (int row = 0; row < offsets.rows(); row += Layout::LANES) {
            const auto reading = measure(point<Layout>(x, offsets, row));
            if (row == 0)
                centre = {Layout::first(reading.x), Layout::first(reading.y), Layout::first(reading.z)};
            Layout::at(seen, row, 0) = reading.x - centre[0];
            Layout::at(seen, row, 1) = reading.y - centre[1];
            Layout::at(seen, row, 2) = reading.z - centre[2];
        }
        return centre;
    }

    static X displaced(const X &x, const double *error)
    {
        std::array<double, N> numbers;
        std::copy_n(error, N, numbers.begin());
        return Model::plus(x, numbers);
    }

    static void correct(X &x, const Vector<N> &error) { x = displaced(x, error.data()); }
};

template <class Layout, class Form> int32_t step(void *state, const void *in, void *out)
{
    auto &s = *static_cast<State *>(state);
    const auto &input = *static_cast<const Model::Input *>(in);
    auto &output = *static_cast<Model::Output *>(out);
    const fsw_measurement &measurement = input.measurements[0];
    s.dt_s = take_time(s, input.time_ns);
    if (!s.dt_s || input.measurement_count != 1)
        return 1;
    const Vector<3> measured = Vector<3>::Map(measurement.value);
    const auto update = sigma_point_cycle<Layout, Form>(s, s.rule, s.x, s.uncertainty, measured, noise_of(measurement));
    s.conclude(s.x, input, output);
    auto covariance = Matrix<Model::ERRORS>::Map(&output.covariance[0][0]);
    covariance = Form::covariance(s.uncertainty);
    output.time_ns = s.time_ns, output.has_solution = 1, output.record_count = 3;
    return !(record(update, measurement, s.config.gate_sigma, output.records) && covariance.diagonal().allFinite());
}

}  // namespace

EXPORT const int64_t state_bytes = sizeof(State);
EXPORT void start(void *s, const Model::Config *config, const int64_t *time_ns, const double *x, const double *P)
{
    new (s) State(*config, *time_ns, x, P);
}

// The equations alone, for a filter written in Python whose states are errors from `x`. Results replace `error`.
EXPORT void lent_advance(State *s, const Model::Input *input, double *Q)
{
    s->dt_s = take_time(*s, input->time_ns);
    s->before = s->x;
    s->advance(s->x);
    Matrix<State::N>::Map(Q) = s->noise();
}

EXPORT void lent_move(const State *s, double *error)
{
    State::X point = State::displaced(s->before, error);
    s->advance(point);
    std::copy_n(Model::minus(point, s->x).begin(), State::N, error);
}

EXPORT void lent_measure(const State *s, double *error)
{
    const Triple<double> reading = s->measure(State::displaced(s->x, error));
    error[0] = reading.x, error[1] = reading.y, error[2] = reading.z;
}

EXPORT void lent_correct(State *s, const double *error) { s->x = State::displaced(s->x, error); }
EXPORT void lent_conclude(State *s, const Model::Input *input, Model::Output *output) { s->conclude(s->x, *input, *output); }
