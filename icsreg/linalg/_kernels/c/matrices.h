/* Small dense matrices in C order. At these sizes, calling LAPACK costs more than the work. */
#pragma once
#include "vector.h"

enum { MOST_SWEEPS_PER_VALUE = 30 }; /* This is a safety limit. Two or three sweeps are usual. */

/* out = A B, of shapes (m, k) and (k, n) */
static void multiply(const double *A, const double *B, double *out, Size m, Size k, Size n) {
    clear(out, m * n);
    for (Size i = 0; i < m; i++)
        for (Size j = 0; j < k; j++) add_multiple(out + i * n, A[i * k + j], B + j * n, n);
}

/* out = A x */
static void apply(const double *A, const double *x, double *out, Size m, Size n) {
    for (Size i = 0; i < m; i++) out[i] = dot(A + i * n, x, n);
}

static void set_identity(double *A, Size n, Size stride) {
    clear(A, n * stride);
    for (Size i = 0; i < n; i++) A[i * stride + i] = 1;
}

/* L⁻¹, for the Cholesky factor L of some matrix. Its rows are padded to whole vectors. */
typedef struct {
    double *inverse, *pivots;
    Size n, stride;
} Factor;

static Factor new_factor(Call *call, Size n) {
    Size stride = padded(n, LANES);
    Factor factor = {scratch(call, n * stride), scratch(call, n), n, stride};
    clear(factor.inverse, n * stride);
    return factor;
}

/* Factor a symmetric M, and return whether it is positive definite. L goes to `root`, unless NULL.
 *
 * Elimination turns M into a triangle and the identity into L⁻¹. A column of L⁻¹ starts to fill
 * just as that column of M is cleared, so the two matrices share one array, and each step works on
 * whole rows. */
static bool factorise(Factor factor, const double *M, double *root) {
    Size n = factor.n, stride = factor.stride;
    double *W = factor.inverse;
    for (Size i = 0; i < n; i++)
        for (Size j = 0; j < stride; j += LANES) {
            Vec entries = {0};
            if (i * n + j + LANES <= n * n)
                entries = AT(M + i * n + j);
            else
                for (int lane = 0; lane < LANES; lane++)
                    entries[lane] = M[i * n + lesser(j + lane, n - 1)];
            AT(W + i * stride + j) = where(positions(j) < (double)n, entries, filled(0));
        }
    if (root) clear(root, n * n);

    for (Size k = 0; k < n; k++) {
        double *pivot_row = W + k * stride;
        double pivot = factor.pivots[k] = pivot_row[k];
        if (!(pivot > 0 && pivot < INFINITY)) return false;
        double reciprocal = 1 / pivot, scale = sqrt(pivot) * reciprocal;
        for (Size i = k; root && i < n; i++) root[i * n + k] = pivot_row[i] * scale;
        for (Size j = 0; j < stride; j += LANES) {
            Lanes is_pivot = positions(j) == (double)k;
            Vec source = where(is_pivot, filled(1), AT(pivot_row + j));
            for (Size i = k + 1; i < n; i++) {
                Vec target = where(is_pivot, filled(0), AT(W + i * stride + j));
                AT(W + i * stride + j) = target - pivot_row[i] * reciprocal * source;
            }
        }
        for (Size j = 0; j < stride; j += LANES) {
            Vec finished = where(positions(j) == (double)k, filled(1), AT(pivot_row + j)) * scale;
            AT(pivot_row + j) = where(positions(j) <= (double)k, finished, filled(0));
        }
    }
    return true;
}

/* The diagonal of M⁻¹, padded like a row of the factor. */
static void inverse_diagonal(Factor factor, double *out) {
    for (Size j = 0; j < factor.stride; j += LANES) {
        Vec sum = {0};
        for (Size i = j; i < factor.n; i++) {
            Vec entries = AT(factor.inverse + i * factor.stride + j);
            sum += entries * entries;
        }
        AT(out + j) = sum;
    }
}

static double log_determinant(Factor factor) {
    double sum = 0, product = 1; /* Logarithms are dear, so take one only to avoid overflow. */
    for (Size k = 0; k < factor.n; k++) {
        product *= factor.pivots[k];
        if (product < 1e-50 || product > 1e50) {
            sum += log(product);
            product = 1;
        }
    }
    return sum + log(product);
}

/* out = M⁻¹ b */
static void solve(Factor factor, const double *b, double *out) {
    clear(out, factor.n);
    for (Size i = 0; i < factor.n; i++) {
        const double *row = factor.inverse + i * factor.stride;
        add_multiple(out, dot(row, b, i + 1), row, i + 1);
    }
}

/* Make A tridiagonal by Householder reflections. Afterwards the diagonal of A and `off` hold the
 * entries of axes · A · axesᵀ for the original A. */
static void tridiagonalise(double *A, Size n, double *off, double *axes) {
    double w[MOST_COLUMNS];
    set_identity(axes, n, n);
    for (Size k = 0; k + 1 < n; k++) {
        Size m = n - k - 1;
        double *v = A + k * n + k + 1, *rest = v + n;
        off[k] = v[0];
        if (dot(v + 1, v + 1, m - 1) < DBL_MIN / DBL_EPSILON) continue;
        off[k] = -copysign(norm(v, m), v[0]);
        v[0] -= off[k];
        rescale(v, sqrt(2) / norm(v, m), m); /* The reflection is I - v vᵀ. */

        for (Size i = 0; i < m; i++) w[i] = dot(rest + i * n, v, m);
        add_multiple(w, -dot(w, v, m) / 2, v, m);
        for (Size i = 0; i < m; i++) {
            add_multiple(rest + i * n, -v[i], w, m);
            add_multiple(rest + i * n, -w[i], v, m);
        }
        multiply(v, axes + (k + 1) * n, w, 1, m, n);
        for (Size i = 0; i < m; i++) add_multiple(axes + (k + 1 + i) * n, -v[i], w, n);
    }
}

/* One QR step with Wilkinson's shift, on the part from `first` to `last`. */
static void qr_sweep(double *values, double *off, double *axes, Size n, Size first, Size last) {
    double half_gap = (values[last - 1] - values[last]) / 2,
           coupling = off[last - 1] * off[last - 1];
    double shift = values[last] -
                   coupling / (half_gap + copysign(sqrt(half_gap * half_gap + coupling), half_gap));
    double x = values[first] - shift, bulge = off[first];
    for (Size k = first; k < last; k++) {
        double length = sqrt(x * x + bulge * bulge);
        double c = length > 0 ? x / length : 1, s = length > 0 ? bulge / length : 0;
        if (k > first) off[k - 1] = length;
        double upper = values[k], lower = values[k + 1], between = off[k];
        values[k] = c * c * upper + 2 * c * s * between + s * s * lower;
        values[k + 1] = s * s * upper - 2 * c * s * between + c * c * lower;
        x = off[k] = c * s * (lower - upper) + (c * c - s * s) * between;
        if (k + 1 < last) {
            bulge = s * off[k + 1];
            off[k + 1] *= c;
        }
        double *restrict one = axes + k * n, *restrict other = one + n;
        for (Size j = 0; j < n; j++) {
            double before = one[j];
            one[j] = c * before + s * other[j];
            other[j] = c * other[j] - s * before;
        }
    }
}

static bool is_uncoupled(const double *values, const double *off, Size k) {
    return fabs(off[k]) <= DBL_EPSILON / 2 * (fabs(values[k]) + fabs(values[k + 1]) + DBL_EPSILON);
}

/* The rising eigenvalues of a symmetric A, which is destroyed, and its eigenvectors as rows. */
static bool decompose(double *A, Size n, double *values, double *axes) {
    double off[MOST_COLUMNS], largest = DBL_MIN;
    if (!are_finite(A, n * n)) return false;
    for (Size i = 0; i < n * n; i++) largest = larger(largest, fabs(A[i]));
    rescale(A, 1 / largest, n * n);
    tridiagonalise(A, n, off, axes);
    for (Size k = 0; k < n; k++) values[k] = A[k * n + k];

    Size sweeps_left = MOST_SWEEPS_PER_VALUE * n;
    for (Size last = n - 1; last > 0; last--)
        while (!is_uncoupled(values, off, last - 1)) {
            Size first = last - 1;
            while (first > 0 && !is_uncoupled(values, off, first - 1)) first--;
            if (!sweeps_left--) return false;
            qr_sweep(values, off, axes, n, first, last);
        }

    copy(A, axes, n * n);
    copy(off, values, n);
    for (Size k = 0; k < n; k++) {
        Size rank = 0;
        for (Size j = 0; j < n; j++) rank += off[j] < off[k] || (off[j] == off[k] && j < k);
        values[rank] = off[k] * largest;
        copy(axes + rank * n, A + k * n, n);
    }
    return true;
}

/* out = Σ value · axis · axisᵀ, where the axes are rows `stride` apart. */
static void compose(const double *values, const double *axes, Size stride, double *out, Size n) {
    clear(out, n * n);
    for (Size i = 0; i < n; i++)
        for (Size k = 0; k < n; k++)
            add_multiple(out + i * n, values[k] * axes[k * stride + i], axes + k * stride, n);
}
