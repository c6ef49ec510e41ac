// The unscented filter on a linear model with STATES states and MEASUREMENTS measurements, evaluated at every point.
// Q is constant, and is factored only at the start.
#include <new>

#include "sigma_points.hpp"

namespace {

constexpr int N = STATES, M = MEASUREMENTS;

struct State {
    Matrix<N> F;
    Matrix<M, N> H;
    Vector<M> noise;
    Uncertainty<N> process, uncertainty;
    Unscented<N> rule{1.0, 2.0, 0.0};
    Vector<N> x = Vector<N>::Zero();
    Update<N, M> update{};
    Matrix<N> (*covariance)(const Uncertainty<N> &) = nullptr;  // of the form that ran
};

template <class Product> struct Linear {
    const State &s;

    template <int Rows, class Points, class Values>
    static Vector<Rows> evaluate(const Matrix<Rows, N> &A, const Vector<N> &x, const Points &offsets, Values &values)
    {
        Points points;
        for (int k = 0; k < N; k++)
            points.col(k) = offsets.col(k).array() + x[k];
        values.noalias() = Product::times(points, A.transpose());
        const Vector<Rows> centre = values.row(0);
        for (int k = 0; k < Rows; k++)
            values.col(k).array() -= centre[k];
        return centre;
    }

    template <class Layout, class Points> void move(Vector<N> &x, const Points &offsets, Points &moved) const
    {
        x = evaluate(s.F, x, offsets, moved);
    }

    template <class Layout, class Points, class Seen> Vector<M> see(const Vector<N> &x, const Points &offsets, Seen &seen) const
    {
        return evaluate(s.H, x, offsets, seen);
    }

    static void correct(Vector<N> &x, const Vector<N> &error) { x += error; }
    auto noise() const { return s.process.P.topRows<N>(); }
    Matrix<N> noise_root() const { return s.process.root.topRows<N>(); }
};

template <class Product, class Form> int32_t step(void *state, const void *in, void *)
{
    State &s = *static_cast<State *>(state);
    const Vector<M> measured = Vector<M>::Map(static_cast<const double *>(in));
    s.update = sigma_point_cycle<Across<8>, Form>(Linear<Product>{s}, s.rule, s.x, s.uncertainty, measured, s.noise);
    s.covariance = Form::template covariance<N>;
    return 0;
}

}  // namespace

EXPORT const Form forms[] = {
    {"Gram-Schmidt, lazy", step<Lazy, GramSchmidt>},
#ifndef ONE_FORM
    {"Gram-Schmidt, blocked", step<Blocked, GramSchmidt>},
    {"Householder, blocked", step<Blocked, Householder<Lazy>>},
    {"covariance, blocked", step<Blocked, Gram<Lazy>>},
#endif
    {},
};
EXPORT const int64_t state_bytes = sizeof(State);

EXPORT void start(void *state, const double *F, const double *Q, const double *H, const double *noise)
{
    const Matrix<N> identity = Matrix<N>::Identity();
    new (state) State{Matrix<N>::Map(F), Matrix<M, N>::Map(H), Vector<M>::Map(noise), Uncertainty<N>(Q), Uncertainty<N>(identity.data())};
}

EXPORT void estimate(const State *s, double *x, double *P)
{
    Vector<N>::Map(x) = s->x;
    Matrix<N>::Map(P) = s->covariance(s->uncertainty);
}
