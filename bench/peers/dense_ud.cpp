// Thornton's prediction and Bierman's update of a linear filter with STATES states and MEASUREMENTS measurements.
// The unit triangular factor is the lower one, so P = L D L'. Q is constant, and is factored only at the start.
#include "factors.hpp"

namespace {

constexpr int N = STATES, M = MEASUREMENTS, ROWS = padded(N), STACKED = padded(2 * N);

struct State {
    Padded<N> L, F;
    Padded<N, M> Ht;
    Vector<ROWS> x;
    Matrix<STACKED, N> noise_rows;  // the transposed root of Q, below room for (F L)'
    Vector<N> D;
    Vector<M> noise, innovation, variance;
};

template <class Product> void predict(State &s)
{
    s.x = s.F.lazyProduct(s.x.head<N>()).eval();
    Padded<N> FL;
    FL.noalias() = Product::times(s.F, s.L.topRows<N>());
    Matrix<STACKED, N> stack = s.noise_rows;
    stack.topRows<N>() = FL.topRows<N>().transpose();
    Vector<STACKED> weights = Vector<STACKED>::Ones();
    weights.head<N>() = s.D;
    gram_schmidt<N>(stack, weights, s.L, s.D);
}

// Both take the columns in groups of eight, leaving out the zeros above each group.
template <int First = 0> void project(const Padded<N> &L, const Vector<ROWS> &h, Vector<N> &f)
{
    for (int k = First; k < std::min(First + 8, N); k++)
        f[k] = L.col(k).tail<ROWS - First>().dot(h.tail<ROWS - First>());
    if constexpr (First + 8 < N)
        project<First + 8>(L, h, f);
}

template <int First = ROWS - 8> void sweep(Padded<N> &L, const Vector<N> &v, const Vector<N> &shares, Vector<ROWS> &cross)
{
    Vector<ROWS - First> sum = cross.tail<ROWS - First>();
    for (int k = std::min(First + 8, N) - 1; k >= First; k--) {
        const Vector<ROWS - First> column = L.col(k).tail<ROWS - First>();
        L.col(k).tail<ROWS - First>() = column - sum * shares[k];
        sum += column * v[k];
    }
    cross.tail<ROWS - First>() = sum;
    if constexpr (First > 0)
        sweep<First - 8>(L, v, shares, cross);
}

// The partial variances are summed first, so that the divisions can be done in vectors.
void update(State &s, int j, double measured)
{
    Vector<N> f, before, after;
    project(s.L, s.Ht.col(j), f);
    const Vector<N> v = s.D.cwiseProduct(f);
    double variance = s.noise[j];
    for (int k = N - 1; k >= 0; k--) {
        before[k] = variance;
        after[k] = variance += v[k] * f[k];
    }
    const Vector<N> inverse = before.cwiseProduct(after).cwiseInverse();
    s.D.array() *= before.array().square() * inverse.array();
    Vector<ROWS> cross = Vector<ROWS>::Zero();
    sweep(s.L, v, f.cwiseProduct(after).cwiseProduct(inverse), cross);
    s.variance[j] = variance;
    s.innovation[j] = measured - s.Ht.col(j).dot(s.x);
    s.x += cross * (s.innovation[j] / variance);
}

template <class Product> int32_t step(void *state, const void *measured, void *)
{
    State &s = *static_cast<State *>(state);
    predict<Product>(s);
    for (int j = 0; j < M; j++)
        update(s, j, static_cast<const double *>(measured)[j]);
    return 0;
}

}  // namespace

EXPORT const Form forms[] = {
    {"Thornton and Bierman, lazy", step<Lazy>},
#ifndef ONE_FORM
    {"Thornton and Bierman, blocked", step<Blocked>},
#endif
    {},
};
EXPORT const int64_t state_bytes = sizeof(State);

// The state's bytes are zero.
EXPORT void start(State *s, const double *F, const double *Q, const double *H, const double *noise)
{
    s->L.setIdentity();
    s->D.setOnes();
    s->F.topRows<N>() = Matrix<N>::Map(F);
    s->Ht.topRows<N>() = Matrix<M, N>::Map(H).transpose();
    s->noise = Vector<M>::Map(noise);
    Matrix<N> root = Matrix<N>::Map(Q);
    cholesky(root);
    s->noise_rows.middleRows<N>(N) = root.transpose().triangularView<Eigen::Upper>();
}

EXPORT void estimate(const State *s, double *x, double *P)
{
    Vector<N>::Map(x) = s->x.head<N>();
    Matrix<N>::Map(P) = (s->L.topRows<N>() * s->D.asDiagonal()).lazyProduct(s->L.topRows<N>().transpose());
}
