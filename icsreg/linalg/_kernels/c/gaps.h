/* Kernels of the gap rule: the scan of sorted deviations, the fit to a bulk, and the pursuit. */
#pragma once
#include "matrices.h"
#include "panels.h"

static PyObject *scan_sorted(Call *call) {
    Array ordered = as_matrix(call, argument(call), ANY, ANY);
    Size most = as_size(call, argument(call)), k = ordered.shape[0], m = ordered.shape[1];
    double least_edge = as_number(call, argument(call));
    require(call, most >= 1 && most < m && are_finite(ordered.data, k * m));
    double least_ratio = constant(call, "least_ratio"), largest = constant(call, "largest");
    double log_odds_outside = log(constant(call, "odds_outside"));
    double log_odds_inside = log(constant(call, "odds_inside"));
    double share = constant(call, "stragglers"), kurtosis = constant(call, "normal_kurtosis");
    double tie = constant(call, "tie"), log_least_ratio = log(least_ratio);
    Array strengths = new_vector(call, k), inner_edges = new_vector(call, k);
    Array outer_edges = new_vector(call, k);

    release_gil(call);
    for (Size r = 0; r < k; r++) {
        const double *values = ordered.data + r * m;
        double unit = INFINITY, second = 0, fourth = 0;
        strengths.data[r] = -1;
        for (Size i = m - most - 1; i < m - 1 && unit == INFINITY; i++)
            if (values[i] > 0) unit = values[i];
        for (Size i = 0; i < m - 1; i++) {
            double size = smaller(values[i] / unit, largest), square = size * size;
            second += square;
            fourth += square * square;
            Size outside = m - 1 - i;
            if (outside > most) continue;

            double varying = larger(second * second / larger(fourth, 1), 1);
            Size stragglers = share * smaller(outside, kurtosis * varying) + tie;
            double outer_edge = values[i + 1 + stragglers];
            double log_by_chance = larger(log_odds_outside / outside, log_odds_inside / varying);
            double needed = log_by_chance > log_least_ratio ? exp(log_by_chance) : least_ratio;
            double inner_edge = values[i] > 0 ? larger(values[i], least_edge) : 0;
            double strength = inner_edge > 0 ? outer_edge / needed / inner_edge : 0;
            if (strength > strengths.data[r]) {
                strengths.data[r] = strength;
                inner_edges.data[r] = inner_edge;
                outer_edges.data[r] = outer_edge;
            }
        }
        count_work(call, 20.0 * m);
    }
    acquire_gil(call);
    return hold(call, PyTuple_Pack(3, strengths.object, inner_edges.object, outer_edges.object));
}

/* If the members lie on a flat, this declines and the NumPy twin does the work. */
static PyObject *fit_members(Call *call) {
    Array Y = as_matrix(call, argument(call), ANY, ANY);
    Size p = Y.shape[0], m = Y.shape[1], stride = padded(m, CHUNK);
    require(call, p >= 1 && p <= MOST_COLUMNS && m >= 1);
    Array members = as_vector(call, argument(call), m);
    double flat = constant(call, "flat");
    Panel centred = {scratch(call, p * stride), p, m, stride};
    Panel whitened = {scratch(call, p * stride), p, m, stride};
    double *weights = scratch(call, stride), *lengths = scratch(call, stride);
    double *covariance = scratch(call, p * p), *variances = scratch(call, p);
    Array mean = new_vector(call, p), whiten = new_matrix(call, p, p);
    Array normals = new_matrix(call, 0, p), Z = new_matrix(call, p, m), d2 = new_vector(call, m);

    release_gil(call);
    clear(weights, stride);
    add_multiple(weights, 1 / dot(members.data, members.data, m), members.data, m);
    for (Size j = 0; j < p; j++) {
        double centre = mean.data[j] = dot(Y.data + j * m, weights, m);
        for (Size i = 0; i < m; i++) centred.data[j * stride + i] = Y.data[j * m + i] - centre;
        clear(centred.data + j * stride + m, stride - m);
    }
    clear(covariance, p * p);
    add_products(centred, weights, covariance);
    mirror_lower(covariance, p);
    require(call, decompose(covariance, p, variances, whiten.data));
    require(call, variances[0] >= flat * flat * (1 + variances[p - 1]));
    for (Size k = 0; k < p; k++) rescale(whiten.data + k * p, 1 / sqrt(variances[k]), p);

    map_rows((Map){whiten.data, NULL, p, p, false}, centred, &whitened, lengths);
    for (Size k = 0; k < p; k++) copy(Z.data + k * m, whitened.data + k * stride, m);
    copy(d2.data, lengths, m);
    acquire_gil(call);
    return hold(call,
                PyTuple_Pack(5, mean.object, whiten.object, normals.object, Z.object, d2.object));
}

/* The pursuit moves CHUNK directions at once. Entry j of direction d is at [j * CHUNK + d]. */

static void make_unit(double *directions, Size p, double least_length) {
    for (int d = 0; d < CHUNK; d++) {
        double squares = 0;
        for (Size j = 0; j < p; j++)
            squares += directions[j * CHUNK + d] * directions[j * CHUNK + d];
        double factor = sqrt(squares) > least_length ? 1 / sqrt(squares) : 0;
        for (Size j = 0; j < p; j++) directions[j * CHUNK + d] *= factor;
    }
}

typedef struct {
    double lows[CHUNK], lengths[CHUNK], mirrored[CHUNK], slopes[CHUNK], tie;
} Ramps;

/* Add the rows from `first` on to each direction's pull, and count those on its ramp's slope. */
INLINE void add_pulls(int count, Array Z, Size first, const double *directions, Ramps *ramps,
                      double *pulls) {
    Size p = Z.shape[0], m = Z.shape[1];
    Vec weights[ROWS][SPAN] = {0};
    for (Size j = 0; j < p; j++)
        UNROLLED (r, count)
            UNROLLED (s, SPAN)
                weights[r][s] += Z.data[j * m + first + r] * AT(directions + j * CHUNK + s * LANES);
    UNROLLED (s, SPAN)
        UNROLLED (r, count) {
            Vec sign = where(weights[r][s] > 0, filled(1), -AT(ramps->mirrored + s * LANES));
            Vec rise = sign * weights[r][s] - AT(ramps->lows + s * LANES);
            Vec length = AT(ramps->lengths + s * LANES);
            Lanes is_on_slope = (rise > ramps->tie) & (rise < length);
            AT(ramps->slopes + s * LANES) += where(is_on_slope, filled(1), filled(0));
            weights[r][s] = sign * where(rise > 0, where(rise < length, rise, length), filled(0));
        }
    for (Size j = 0; j < p; j++)
        UNROLLED (s, SPAN) {
            Vec sum = AT(pulls + j * CHUNK + s * LANES);
            UNROLLED (r, count) sum += Z.data[j * m + first + r] * weights[r][s];
            AT(pulls + j * CHUNK + s * LANES) = sum;
        }
}

static PyObject *ascend(Call *call) {
    Array Z = as_matrix(call, argument(call), ANY, ANY);
    Size p = Z.shape[0], m = Z.shape[1];
    require(call, p <= MOST_COLUMNS);
    Array starts = as_matrix(call, argument(call), ANY, p);
    Size k = starts.shape[0];
    Array table = as_matrix(call, argument(call), k, 3);
    Size steps = as_size(call, argument(call));
    double most_repeated = constant(call, "most_repeated"), tie = constant(call, "tie");
    double *directions = scratch(call, p * CHUNK), *pulls = scratch(call, p * CHUNK);
    Array out = new_matrix(call, k, p);

    release_gil(call);
    for (Size top = 0; top < k; top += CHUNK) {
        Size count = lesser(k - top, CHUNK);
        clear(directions, p * CHUNK);
        Ramps ramps = {.tie = tie};
        for (Size d = 0; d < count; d++) {
            const double *ramp = table.data + 3 * (top + d);
            ramps.lows[d] = ramp[0];
            ramps.lengths[d] = ramp[1] - ramp[0];
            ramps.mirrored[d] = ramp[2];
            for (Size j = 0; j < p; j++) directions[j * CHUNK + d] = starts.data[(top + d) * p + j];
        }
        make_unit(directions, p, tie);

        for (Size step = 0; step < steps; step++) {
            clear(pulls, p * CHUNK);
            clear(ramps.slopes, CHUNK);
            Size i = 0;
            for (; i + ROWS <= m; i += ROWS) add_pulls(ROWS, Z, i, directions, &ramps, pulls);
            for (; i < m; i++) add_pulls(1, Z, i, directions, &ramps, pulls);
            for (int d = 0; d < CHUNK; d += LANES) {
                Vec repeated = {0};
                for (Size at = d; at < p * CHUNK; at += CHUNK)
                    repeated += most_repeated * AT(pulls + at) * AT(directions + at);
                repeated = where(AT(ramps.slopes + d) < repeated, AT(ramps.slopes + d), repeated);
                for (Size at = d; at < p * CHUNK; at += CHUNK)
                    AT(directions + at) = AT(pulls + at) - repeated * AT(directions + at);
            }
            make_unit(directions, p, tie);
            count_work(call, 2.0 * CHUNK * p * m);
        }
        for (Size d = 0; d < count; d++)
            for (Size j = 0; j < p; j++) out.data[(top + d) * p + j] = directions[j * CHUNK + d];
    }
    acquire_gil(call);
    return out.object;
}
