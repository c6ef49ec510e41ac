// Triangular factors by Eigen's column operations, which at fixed sizes can beat its own decompositions.
#pragma once

#include <algorithm>
#include <cmath>

#include "kalman.hpp"

// Eigen uses the widest vectors only on columns that they divide, so columns are filled up with zeros.
constexpr int padded(int rows, int multiple = 8) { return (rows + multiple - 1) / multiple * multiple; }
template <int Rows, int Columns = Rows> using Padded = Matrix<padded(Rows), Columns>;

// Cholesky's method in place. It reads the lower triangle, and leaves rounding errors above it.
template <int Rows, int Columns> void cholesky(Matrix<Rows, Columns> &a)
{
    for (int k = 0; k < Columns; k++) {
        Vector<Rows> column = a.col(k);
        for (int j = 0; j < k; j++)
            column -= a.col(j) * a(k, j);
        a.col(k) = column * (1.0 / std::sqrt(column[k]));
    }
}

// Thornton's weighted Gram-Schmidt: L D L' = stack' diag(weights) stack, for a zeroed L. The stack is used up.
// Below its first `Full` rows it is upper triangular.
template <int Full, int First = 0, int Rows, int N, class Factor>
void gram_schmidt(Matrix<Rows, N> &stack, const Vector<Rows> &weights, Factor &L, Vector<N> &D)
{
    constexpr int END = std::min(First + 8, N), USED = std::min(padded(Full + END), Rows);
    for (int k = First; k < END; k++) {
        const Vector<USED> pivot = stack.col(k).template head<USED>();
        const Vector<USED> weighted = pivot.cwiseProduct(weights.template head<USED>());
        const double inverse = 1.0 / (D[k] = weighted.dot(pivot));
        L(k, k) = 1.0;
        for (int j = k + 1; j < N; j++) {
            auto column = stack.col(j).template head<USED>();
            column -= pivot * (L(j, k) = weighted.dot(column) * inverse);
        }
    }
    if constexpr (END < N)
        gram_schmidt<Full, END>(stack, weights, L, D);
}

// What an update finds. Each measurement's innovation and variance are given those before it.
template <int N, int M> struct Update {
    Vector<N> correction;
    Vector<M> innovation, variance;
};

// The update from the innovations' covariance S and the cross covariance, by one factorisation of all three.
template <int N, int M> struct Conditioning : Update<N, M> {
    Padded<N, M> loss;  // the covariance falls by loss loss'

    template <class Cross> Conditioning(const Matrix<M> &S, const Cross &cross, const Vector<M> &residual)
    {
        constexpr int BELOW = padded(M + 1);
        Matrix<BELOW + padded(N), M> joint = decltype(joint)::Zero();
        joint.template topRows<M>() = S;
        joint.row(M) = residual;
        joint.template middleRows<Cross::RowsAtCompileTime>(BELOW) = cross;
        cholesky(joint);
        const Vector<M> whitened = joint.row(M), sigma = joint.diagonal();
        loss = joint.template bottomRows<padded(N)>();
        this->correction = loss.lazyProduct(whitened).eval().template head<N>();
        this->innovation = whitened.cwiseProduct(sigma);
        this->variance = sigma.cwiseAbs2();
    }

    template <class Product> void reduce(Padded<N> &P) const
    {
        P.noalias() -= Product::times(loss, loss.template topRows<N>().transpose());
    }
};
