// Sigma-point filters in fixed-size Eigen: a rule, a way to hold the points, and a way to hold the covariance.
//
// Points are rows of deviations from the centre's value. The centre's own row, being zero, is given to the mean.
// That spares the unscented rule its negative weight, and the downdate for it.
#pragma once

#include "factors.hpp"

// Each state of the points is contiguous, and a model is evaluated for so many points at once.
template <int Count> struct Across {
    using Number = Eigen::Array<double, Count, 1>;
    static constexpr int LANES = Count, ORDER = Eigen::ColMajor;
    template <class Points> static auto at(Points &points, int row, int column)
    {
        return points.template block<Count, 1>(row, column).array();
    }
    static double first(const Number &number) { return number[0]; }
};

// Each point is contiguous, and a model is evaluated for one at a time.
struct OneByOne {
    using Number = double;
    static constexpr int LANES = 1, ORDER = Eigen::RowMajor;
    template <class Points> static auto &at(Points &points, int row, int column) { return points.coeffRef(row, column); }
    static double first(double number) { return number; }
};

template <int N> struct Unscented {
    static constexpr int COUNT = 2 * N + 1;
    Vector<padded(COUNT, 16)> weights;
    double distance;

    Unscented(double alpha, double beta, double kappa) : distance(alpha * std::sqrt(N + kappa))
    {
        weights.setZero();
        weights[0] = beta - alpha * alpha;
        weights.template segment<2 * N>(1).setConstant(0.5 / (distance * distance));
    }

    template <class Points> void place(const Padded<N> &root, Points &offsets) const
    {
        offsets.setZero();
        offsets.template middleRows<N>(1) = distance * root.template topRows<N>().transpose();
        offsets.template middleRows<N>(1 + N) = -offsets.template middleRows<N>(1);
    }

    template <class Product, class Points, class Seen> auto cross(const Padded<N> &root, const Points &, const Seen &seen) const
    {
        constexpr int M = Seen::ColsAtCompileTime;
        const Matrix<N, M> slopes = (seen.template middleRows<N>(1) - seen.template middleRows<N>(1 + N)) * (0.5 / distance);
        return Padded<N, M>(Product::times(root, slopes));
    }
};

// The fifth-degree rule: the centre, 2 N points on the axes, and four between each pair of axes.
template <int N> struct Cubature {
    static_assert(N % 2 == 0);
    static constexpr int COUNT = 2 * N * N + 1;
    Vector<padded(COUNT, 16)> weights;

    Cubature()
    {
        weights.setZero();
        weights.template head<COUNT>().setConstant(1.0 / ((N + 2) * (N + 2)));
        weights.template segment<2 * N>(1) *= 0.5 * (4 - N);
        weights[0] = -1.0;
    }

    template <class Points> void place(const Padded<N> &root, Points &offsets) const
    {
        // Pairing each axis with the one `shift` further round the ring keeps the blocks of fixed size.
        Eigen::Matrix<double, 2 * N, N, Points::Options> ring;
        const auto axes = ring.template topRows<N>();
        ring.template topRows<N>() = std::sqrt(0.5 * (N + 2)) * root.template topRows<N>().transpose();
        ring.template bottomRows<N>() = axes;
        int row = 1;
        const auto add_both_ways = [&](const auto &directions) {
            constexpr int ROWS = std::decay_t<decltype(directions)>::RowsAtCompileTime;
            offsets.template middleRows<ROWS>(row) = directions;
            offsets.template middleRows<ROWS>(row + ROWS) = -directions;
            row += 2 * ROWS;
        };
        add_both_ways(std::sqrt(2.0) * axes);
        for (int shift = 1; shift < N / 2; shift++) {
            add_both_ways(axes + ring.template middleRows<N>(shift));
            add_both_ways(axes - ring.template middleRows<N>(shift));
        }
        add_both_ways(ring.template topRows<N / 2>() + ring.template middleRows<N / 2>(N / 2));
        add_both_ways(ring.template topRows<N / 2>() - ring.template middleRows<N / 2>(N / 2));
        offsets.row(0).setZero();
        offsets.bottomRows(offsets.rows() - COUNT).setZero();
    }

    template <class Product, class Points, class Seen> auto cross(const Padded<N> &, const Points &offsets, const Seen &seen) const
    {
        const Seen weighted = weights.template head<Seen::RowsAtCompileTime>().asDiagonal() * seen;
        return Matrix<N, Seen::ColsAtCompileTime>(Product::times(offsets.transpose(), weighted));
    }
};

// A form keeps either the covariance or its lower triangular root up to date.
template <int N> struct Uncertainty {
    Padded<N> P = Padded<N>::Zero(), root;

    explicit Uncertainty(const double *covariance)
    {
        P.template topRows<N>() = Matrix<N>::Map(covariance);
        factor();
    }

    void factor()
    {
        root = P;
        cholesky(root);
        root.template triangularView<Eigen::StrictlyUpper>().setZero();
    }
};

// Keeps the covariance, as the points' weighted Gram matrix, and factors it for each set of points.
template <class Product> struct Gram {
    template <class Rule, class Points> static auto of(const Rule &rule, const Points &points)
    {
        const Points weighted = rule.weights.template head<Points::RowsAtCompileTime>().asDiagonal() * points;
        Matrix<Points::ColsAtCompileTime> gram;
        if constexpr (std::is_same_v<Product, Lazy>) {
            for (int j = 0; j < gram.cols(); j++)
                for (int i = j; i < gram.rows(); i++)
                    gram(i, j) = gram(j, i) = points.col(i).dot(weighted.col(j));
        } else {
            gram.noalias() = points.transpose() * weighted;
        }
        return gram;
    }

    template <int N> static void find_root(Uncertainty<N> &u)
    {
        if constexpr (std::is_same_v<Product, Lazy>)
            u.factor();
        else
            u.root.template topRows<N>() = Eigen::LLT<Matrix<N>>(u.P.template topRows<N>()).matrixL();
    }

    template <int N, class Rule, class Points, class Model>
    static void predict(Uncertainty<N> &u, const Rule &rule, const Points &moved, const Model &model)
    {
        u.P.template topRows<N>() = of(rule, moved) + model.noise();
    }

    template <int N, int M, class Rule, class Points, class Seen>
    static Update<N, M> update(Uncertainty<N> &u, const Rule &rule, const Points &offsets, const Seen &seen,
                               const Vector<M> &residual, const Vector<M> &noise)
    {
        Matrix<M> S = of(rule, seen);
        S.diagonal() += noise;
        const Conditioning<N, M> result(S, rule.template cross<Product>(u.root, offsets, seen), residual);
        result.template reduce<Product>(u.P);
        return result;
    }

    template <int N> static Matrix<N> covariance(const Uncertainty<N> &u) { return u.P.template topRows<N>(); }
};

// The forms that keep the root. They need positive weights.
struct SquareRoot {
    template <int N> static void find_root(Uncertainty<N> &) {}

    template <int N> static Matrix<N> covariance(const Uncertainty<N> &u)
    {
        return u.root.lazyProduct(u.root.template topRows<N>().transpose()).eval().template topRows<N>();
    }
};

// Van der Merwe and Wan's filter: Householder QR, and a rank-one downdate for each measurement.
template <class Product> struct Householder : SquareRoot {
    template <class Rule, class Points, int Size>
    static Matrix<Size> root_of(const Rule &rule, const Points &points, const Matrix<Size> &noise_root)
    {
        constexpr int COUNT = Rule::COUNT;
        Matrix<COUNT + Size, Size> stack;
        stack.template topRows<COUNT>() = std::sqrt(rule.weights[1]) * points.template topRows<COUNT>();
        stack.row(0) = std::sqrt(rule.weights[0]) * points.row(0);
        stack.template bottomRows<Size>() = noise_root.transpose();
        const Eigen::HouseholderQR<Eigen::Ref<decltype(stack)>> in_place(stack);
        return stack.template topRows<Size>().transpose().template triangularView<Eigen::Lower>();
    }

    template <int Rows, int N> static void downdate(Matrix<Rows, N> &root, Vector<Rows> loss)
    {
        for (int k = 0; k < N; k++) {
            const double sine = loss[k] / root(k, k), cosine = std::sqrt(1.0 - sine * sine);
            root.col(k) = (root.col(k) - sine * loss) * (1.0 / cosine);
            loss = cosine * loss - sine * root.col(k);
        }
    }

    template <int N, class Rule, class Points, class Model>
    static void predict(Uncertainty<N> &u, const Rule &rule, const Points &moved, const Model &model)
    {
        u.root.template topRows<N>() = root_of(rule, moved, model.noise_root());
    }

    template <int N, int M, class Rule, class Points, class Seen>
    static Update<N, M> update(Uncertainty<N> &u, const Rule &rule, const Points &offsets, const Seen &seen,
                               const Vector<M> &residual, const Vector<M> &noise)
    {
        const Matrix<M> root = root_of(rule, seen, Matrix<M>(noise.cwiseSqrt().asDiagonal()));
        const Vector<M> whitened = root.template triangularView<Eigen::Lower>().solve(residual);
        Padded<N, M> loss = rule.template cross<Product>(u.root, offsets, seen);
        for (int k = 0; k < M; k++) {
            for (int j = 0; j < k; j++)
                loss.col(k) -= loss.col(j) * root(k, j);
            loss.col(k) *= 1.0 / root(k, k);
            downdate<padded(N)>(u.root, loss.col(k));
        }
        return {(loss * whitened).template head<N>(), whitened.cwiseProduct(root.diagonal()), root.diagonal().cwiseAbs2()};
    }
};

// Gram-Schmidt in place of QR. The update factors measurements and states together, and so needs no downdates.
struct GramSchmidt : SquareRoot {
    template <int Rows, class Rule> static Vector<Rows> weights_of(const Rule &rule)
    {
        Vector<Rows> weights = Vector<Rows>::Ones();
        weights.template head<Rule::COUNT>() = rule.weights.template head<Rule::COUNT>();
        return weights;
    }

    template <int N, class Rule, class Points, class Model>
    static void predict(Uncertainty<N> &u, const Rule &rule, const Points &moved, const Model &model)
    {
        constexpr int COUNT = Rule::COUNT, ROWS = padded(COUNT + N);
        Matrix<ROWS, N> stack = decltype(stack)::Zero();
        stack.template topRows<Points::RowsAtCompileTime>() = moved;
        stack.template middleRows<N>(COUNT) = model.noise_root().transpose();
        Vector<N> D;
        u.root.setZero();
        gram_schmidt<COUNT>(stack, weights_of<ROWS>(rule), u.root, D);
        u.root = u.root * D.cwiseSqrt().eval().asDiagonal();
    }

    template <int N, int M, class Rule, class Points, class Seen>
    static Update<N, M> update(Uncertainty<N> &u, const Rule &rule, const Points &offsets, const Seen &seen,
                               const Vector<M> &residual, const Vector<M> &noise)
    {
        constexpr int COUNT = Rule::COUNT, ROWS = padded(COUNT + M);
        Matrix<ROWS, M + N> stack = decltype(stack)::Zero();
        stack.template topLeftCorner<Seen::RowsAtCompileTime, M>() = seen;
        stack.template topRightCorner<Seen::RowsAtCompileTime, N>() = offsets;
        stack.template block<M, M>(COUNT, 0).diagonal().setOnes();
        Vector<ROWS> weights = weights_of<ROWS>(rule);
        weights.template segment<M>(COUNT) = noise;
        Matrix<M + padded(N), M + N> L = decltype(L)::Zero();
        Vector<M + N> D;
        gram_schmidt<COUNT>(stack, weights, L, D);
        u.root = L.template bottomRightCorner<padded(N), N>() * D.template tail<N>().cwiseSqrt().eval().asDiagonal();
        const Vector<M> innovation = L.template topLeftCorner<M, M>().template triangularView<Eigen::UnitLower>().solve(residual);
        return {L.template block<N, M>(M, 0).lazyProduct(innovation), innovation, D.template head<M>()};
    }
};

// One prediction and one update. The model has `move`, `see` and `correct`, and its process noise.
template <class Layout, class Form, class Model, class State, int N, int M, class Rule>
Update<N, M> sigma_point_cycle(const Model &model, const Rule &rule, State &x, Uncertainty<N> &u,
                               const Vector<M> &measured, const Vector<M> &noise)
{
    constexpr int ROWS = padded(Rule::COUNT, Layout::LANES);
    Eigen::Matrix<double, ROWS, N, Layout::ORDER> offsets, moved;
    Eigen::Matrix<double, ROWS, M, Layout::ORDER> seen;
    const auto weights = rule.weights.template head<ROWS>();

    Form::find_root(u);
    rule.place(u.root, offsets);
    model.template move<Layout>(x, offsets, moved);
    const Vector<N> shift = moved.transpose().lazyProduct(weights);
    moved.row(0) = shift;
    model.correct(x, shift);
    Form::predict(u, rule, moved, model);

    Form::find_root(u);
    rule.place(u.root, offsets);
    const Vector<M> centre = model.template see<Layout>(x, offsets, seen);
    const Vector<M> bias = seen.transpose().lazyProduct(weights);
    seen.row(0) = bias;
    const Update<N, M> update = Form::update(u, rule, offsets, seen, Vector<M>(measured - centre - bias), noise);
    model.correct(x, update.correction);
    return update;
}
