/* The fixed-point iteration of the M-estimators: Cholesky factors, eigenvectors, the step with
 * Anderson acceleration (see _step.py), and a whole run on a short table. */
#pragma once
#include "frame.h"

static Array as_square(Call *call, PyObject *object) {
    Array matrix = as_matrix(call, object, ANY, ANY);
    Size p = matrix.shape[0];
    require(call, p == matrix.shape[1] && p > 0 && p <= MOST_COLUMNS);
    return matrix;
}

static PyObject *cholesky_pair(Call *call) {
    Array S = as_square(call, argument(call));
    Size p = S.shape[0];
    double most_inflation = constant(call, "most_inflation");
    Array root = new_matrix(call, p, p), inverse = new_matrix(call, p, p);
    Factor factor = new_factor(call, p);
    double *scale = scratch(call, p), *inflation = scratch(call, factor.stride);
    double *correlation = inverse.data;

    require(call, are_finite(S.data, p * p));
    for (Size i = 0; i < p; i++) {
        scale[i] = sqrt(S.data[i * p + i]);
        for (Size j = 0; j <= i; j++)
            correlation[i * p + j] = S.data[i * p + j] / scale[j] / scale[i];
    }
    mirror_lower(correlation, p);
    require(call, factorise(factor, correlation, root.data));
    inverse_diagonal(factor, inflation);
    for (Size i = 0; i < p; i++) {
        require(call, inflation[i] < most_inflation);
        rescale(root.data + i * p, scale[i], p);
        for (Size j = 0; j < p; j++)
            inverse.data[i * p + j] = factor.inverse[i * factor.stride + j] / scale[j];
    }
    return hold(call, PyTuple_Pack(2, root.object, inverse.object));
}

static PyObject *symmetric_eigen(Call *call) {
    Array S = as_square(call, argument(call));
    Size p = S.shape[0];
    Array values = new_vector(call, p), axes = new_matrix(call, p, p);
    double *work = scratch(call, p * p);
    copy(work, S.data, p * p);
    mirror_lower(work, p);
    require(call, decompose(work, p, values.data, axes.data));
    return hold(call, PyTuple_Pack(2, values.object, attribute(call, axes.object, "T")));
}

static PyObject *moved(Call *call) {
    PyObject *object = argument(call);
    require(call, (PyObject *)Py_TYPE(object) ==
                      setting(call, "frame_class")); /* Only the twin can keep a subclass. */
    Frame frame = as_frame(call, object);
    Size k = frame.k;
    Array root = as_matrix(call, argument(call), k, k);
    Array inverse = as_matrix(call, argument(call), k, k);
    Array loc = as_vector(call, argument(call), k);
    Frame out = scratch_frame(call, k, frame.p);
    move_frame(frame, root.data, inverse.data, loc.data, constant(call, "negligible_shift"), out);
    return frame_object(call, out);
}

/* --- One step: the twin `advance` --- */

typedef struct {
    Size p, length, memory; /* `length` is that of a residual, and `memory` counts changes. */
    Size held;              /* This is 0 before the first step, then 1 + the changes held. */
    double *before, *moved, *changes, *causes; /* These are the rows of the twin's history. */
    double *residual, *move, *root, *inverse, *work, *axes, *gram;
    Factor factor, gram_factor;
    double size, stride; /* These are the lengths of the last residual and move. */
    double series_radius, negligible_shift, reach, longest_move, most_growth, alignment, gram_ridge;
} Stepper;

static Stepper new_stepper(Call *call, Size p) {
    Stepper s = {
        .p = p,
        .length = p * p + p,
        .memory = as_size(call, setting(call, "memory")),
        .series_radius = constant(call, "series_radius"),
        .negligible_shift = constant(call, "negligible_shift"),
        .reach = constant(call, "reach"),
        .longest_move = constant(call, "longest_move"),
        .most_growth = constant(call, "most_growth"),
        .alignment = constant(call, "alignment"),
        .gram_ridge = constant(call, "gram_ridge"),
    };
    require(call, s.memory > 0 && s.memory <= MOST_COLUMNS);
    s.residual = scratch(call, 6 * s.length + s.memory * s.memory);
    s.move = s.residual + s.length;
    s.root = s.move + s.length;
    s.inverse = s.root + s.length;
    s.work = s.inverse + s.length;
    s.axes = s.work + s.length;
    s.gram = s.axes + s.length;
    s.factor = new_factor(call, p);
    s.gram_factor = new_factor(call, s.memory);
    return s;
}

static void use_history(Stepper *s, double *history) {
    s->before = history;
    s->moved = s->before + s->length;
    s->changes = s->moved + s->length;
    s->causes = s->changes + s->memory * s->length;
}

static bool find_residual(Stepper *s, const double *S, const double *loc) {
    Size p = s->p;
    double *excess = s->work, values[MOST_COLUMNS];
    copy(s->residual + p * p, loc, p);
    copy(excess, S, p * p);
    for (Size i = 0; i < p; i++) excess[i * p + i] -= 1;
    if (norm(excess, p * p) < s->series_radius) {
        multiply(excess, excess, s->residual, p, p, p);
        for (Size i = 0; i < p * p; i++) s->residual[i] = excess[i] - s->residual[i] / 2;
    } else {
        copy(s->work, S, p * p);
        mirror_lower(s->work, p);
        if (!decompose(s->work, p, values, s->axes) || values[0] <= 0) return false;
        for (Size i = 0; i < p; i++) values[i] = log(values[i]);
        compose(values, s->axes, p, s->residual, p);
    }
    s->size = norm(s->residual, s->length);
    return isfinite(s->size);
}

/* Returns the number of changes now held. */
static Size remember_change(Stepper *s) {
    Size n = s->length, count = s->held - 1;
    double *change = s->work;
    for (Size i = 0; i < n; i++) change[i] = s->residual[i] - s->before[i];
    double length = norm(change, n);
    if (!(s->size < s->most_growth * norm(s->before, n) && length > 0)) return 0;
    if (count == s->memory) {
        count--;
        memmove(s->changes, s->changes + n, count * n * sizeof(double));
        memmove(s->causes, s->causes + n, count * n * sizeof(double));
    }
    for (Size i = 0; i < n; i++) {
        s->changes[count * n + i] = change[i] / length;
        s->causes[count * n + i] = (s->moved[i] + change[i]) / length;
    }
    return count + 1;
}

static void extrapolate(Stepper *s, Size count) {
    if (count < 1) return;
    Size n = s->length;
    double overlaps[MOST_COLUMNS], shares[MOST_COLUMNS];
    for (Size i = 0; i < count; i++) {
        apply(s->changes, s->changes + i * n, s->gram + i * count, i + 1, n);
        s->gram[i * count + i] += s->gram_ridge;
    }
    mirror_lower(s->gram, count);
    s->gram_factor.n = count;
    if (!factorise(s->gram_factor, s->gram, NULL)) return;
    apply(s->changes, s->residual, overlaps, count, n);
    solve(s->gram_factor, overlaps, shares);
    for (Size i = 0; i < count; i++) add_multiple(s->move, -shares[i], s->causes + i * n, n);
}

static void find_move(Stepper *s) {
    Size n = s->length;
    copy(s->move, s->residual, n);
    s->stride = 0;
    if (s->size == 0) return;
    double last_stride = s->held ? norm(s->moved, n) : 0;
    Size count = s->held ? remember_change(s) : 0;
    extrapolate(s, count);
    if (dot(s->move, s->residual, n) <= 0) {
        count = 0;
        copy(s->move, s->residual, n);
        if (s->held && dot(s->residual, s->before, n) > s->alignment * s->size * s->size)
            rescale(s->move, larger(1, 2 * last_stride / s->size), n);
    }
    double radius = smaller(s->reach * larger(s->size, last_stride), s->longest_move);
    rescale(s->move, smaller(1, larger(s->size, radius) / norm(s->move, n)), n);
    s->stride = norm(s->move, n);
    copy(s->before, s->residual, n);
    copy(s->moved, s->move, n);
    s->held = count + 1;
}

static bool find_roots(Stepper *s) {
    Size p = s->p;
    double values[MOST_COLUMNS];
    if (norm(s->move, p * p) < s->series_radius) {
        multiply(s->move, s->move, s->root, p, p, p);
        for (Size i = 0; i < p * p; i++) s->root[i] = s->move[i] / 2 + s->root[i] / 8;
        for (Size i = 0; i < p; i++) s->root[i * p + i] += 1;
        mirror_lower(s->root, p);
        if (!factorise(s->factor, s->root, NULL)) return false;
        for (Size i = 0; i < p; i++) values[i] = 1;
        compose(values, s->factor.inverse, s->factor.stride, s->inverse, p);
        return true;
    }
    copy(s->work, s->move, p * p);
    mirror_lower(s->work, p);
    if (!decompose(s->work, p, values, s->axes)) return false;
    for (Size i = 0; i < p; i++) values[i] = exp(values[i] / 2);
    compose(values, s->axes, p, s->root, p);
    for (Size i = 0; i < p; i++) values[i] = 1 / values[i];
    compose(values, s->axes, p, s->inverse, p);
    return true;
}

static void take_step(Call *call, Stepper *s, Frame frame, const double *S, const double *loc,
                      Frame out) {
    release_gil(call);
    require(call, find_residual(s, S, loc));
    find_move(s);
    require(call, find_roots(s));
    move_frame(frame, s->root, s->inverse, s->move + s->p * s->p, s->negligible_shift, out);
    acquire_gil(call);
}

static PyObject *advance(Call *call) {
    Frame frame = as_frame(call, argument(call));
    Array S = as_matrix(call, argument(call), frame.k, frame.k);
    Array loc = as_vector(call, argument(call), frame.k);
    Stepper s = new_stepper(call, frame.k);
    use_history(&s, as_writable_matrix(call, argument(call), 2 + 2 * s.memory, s.length).data);
    s.held = as_size(call, argument(call));
    require(call, s.held <= s.memory + 1);
    Frame out = scratch_frame(call, frame.k, frame.p);
    take_step(call, &s, frame, S.data, loc.data, out);
    return hold(call, Py_BuildValue("Oddn", frame_object(call, out), s.size, s.stride, s.held));
}

/* --- A whole run on a short table, where the calls would cost more than the passes --- */

enum { MOST_CELLS_IN_ONE_BLOCK = 100000 };

static PyObject *solve_m(Call *call) {
    Block rows = as_block(call, argument(call));
    Frame frame = as_frame(call, argument(call));
    Size p = frame.p;
    require(call, rows.p == p && frame.k == p && rows.n * p <= MOST_CELLS_IN_ONE_BLOCK);
    PyObject *equations = argument(call);
    PyObject *weight = attribute(call, equations, "weight");
    PyObject *location_weight = attribute(call, equations, "location_weight");
    bool is_free = as_flag(call, attribute(call, equations, "free"));
    bool normalize = as_flag(call, attribute(call, equations, "normalize"));
    bool shape_only = as_flag(call, attribute(call, equations, "shape_only"));
    double tolerance = as_number(call, argument(call));
    /* A run that reaches `watch_every` steps must be checked for a collapse, so it is left to the
     * NumPy twin. */
    Size steps =
        lesser(as_size(call, argument(call)), as_size(call, setting(call, "watch_every")) - 1);
    double best_gain = constant(call, "best_gain");

    Stepper s = new_stepper(call, p);
    use_history(&s, scratch(call, (2 + 2 * s.memory) * s.length));
    Frame frames[2] = {scratch_frame(call, p, p), scratch_frame(call, p, p)};
    Sums sums = {.first = scratch(call, p), .second = scratch(call, p * p)};
    for (Size count = 0; count < steps; count++) {
        sum_in_frame(call, frame, rows, weight, location_weight, &sums);
        require(call, !sums.overflows);
        double trace = 0, before = s.size;
        for (Size i = 0; i < p; i++) trace += sums.second[i * p + i];
        rescale(sums.second, shape_only ? p / trace : 1 / (normalize ? sums.weight : rows.n),
                p * p);
        if (is_free)
            rescale(sums.first, 1 / sums.weight, p);
        else
            clear(sums.first, p);

        take_step(call, &s, frame, sums.second, sums.first, frames[count % 2]);
        frame = frames[count % 2];
        double error = larger(s.size, s.stride);
        if (s.size < before) error *= larger(s.size / before, best_gain);
        if (error < tolerance)
            return hold(call, Py_BuildValue("Od", frame_object(call, frame), 0.0));
    }
    decline(call);
}
