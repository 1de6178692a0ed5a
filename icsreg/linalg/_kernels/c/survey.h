/* The survey (see _survey.py) of rows that clearly span all columns. Any doubtful case is left to
 * the NumPy twin. */
#pragma once
#include "frame.h"
#include "select.h"

/* The median of the sizes above `floor`, or 0 if there are none. `count` gets their number. */
static double typical_size(Selector selector, const double *sizes, double floor, Size *count) {
    Size above = 0;
    for (Size i = 0; i < selector.count; i++) above += sizes[i] > floor;
    *count = above;
    return above ? kth_least(selector, sizes, selector.count - above / 2) : 0;
}

typedef struct {
    Selector selector;
    Panel Z, bounded;
    double *sizes, *centre, *spreads, *axes, *root, *inverse, *work;
    double at_centre, bound_factor, least_variance_share;
    bool is_free;
} Surveyor;

/* The C version of `_bounded_axes`. It stores the factors for `move_frame` in `s`, and returns the
 * condition number. */
static double bound_axes(Call *call, Surveyor *s) {
    Size p = s->Z.columns, m = s->Z.rows, stride = s->Z.stride, count;
    double *restrict weights = s->sizes;
    clear(weights, stride);
    for (Size j = 0; j < p; j++)
        for (Size i = 0; i < m; i++)
            weights[i] += s->Z.data[j * stride + i] * s->Z.data[j * stride + i];
    require(call, are_finite(weights, m));
    double least = s->at_centre * s->at_centre;
    double bound = s->bound_factor * s->bound_factor *
                   larger(typical_size(s->selector, weights, least, &count), least);
    double weight = 0;
    for (Size i = 0; i < m; i++) weights[i] = bound / larger(weights[i], bound);
    for (Size i = 0; i < m; i++) weight += weights[i];

    for (Size j = 0; j < p; j++) {
        const double *column = s->Z.data + j * stride;
        double centre = s->centre[j] = s->is_free ? dot(column, weights, m) / weight : 0;
        for (Size i = 0; i < stride; i++) s->bounded.data[j * stride + i] = column[i] - centre;
    }
    clear(s->work, p * p);
    add_products(s->bounded, weights, s->work);
    mirror_lower(s->work, p);
    require(call, decompose(s->work, p, s->spreads, s->axes));
    require(call, s->spreads[0] > s->least_variance_share * s->spreads[p - 1]);
    for (Size k = 0; k < p; k++) {
        double spread = s->spreads[k] = sqrt(s->spreads[k] / m);
        for (Size j = 0; j < p; j++) {
            s->root[j * p + k] = s->axes[k * p + j] * spread;
            s->inverse[k * p + j] = s->axes[k * p + j] / spread;
        }
    }
    return s->spreads[p - 1] / s->spreads[0];
}

static PyObject *survey_rows(Call *call) {
    Block rows = as_block(call, argument(call));
    Size m = rows.n, p = rows.p, stride = padded(m, CHUNK), count;
    require(call, p <= MOST_COLUMNS);
    PyObject *loc = argument(call);
    const double *imposed = loc == Py_None ? NULL : as_vector(call, loc, p).data;
    PyObject *stored = argument(call);
    const double *precisions = PyFloat_Check(stored) ? NULL : as_vector(call, stored, p).data;
    double precision = precisions ? 0 : as_number(call, stored);
    double huge = constant(call, "huge"), many_ties = constant(call, "many_ties");
    double fill_gap = constant(call, "fill_gap"), thin_condition = constant(call, "thin_condition");
    double least_spread = constant(call, "least_spread"), roundings = constant(call, "roundings");
    double negligible_shift = constant(call, "negligible_shift");
    Surveyor s = {
        .selector = new_selector(call, m),
        .Z = {scratch(call, p * stride), p, m, stride},
        .bounded = {scratch(call, p * stride), p, m, stride},
        .sizes = scratch(call, stride),
        .centre = scratch(call, p),
        .spreads = scratch(call, p),
        .axes = scratch(call, p * p),
        .root = scratch(call, p * p),
        .inverse = scratch(call, p * p),
        .work = scratch(call, p * p),
        .at_centre = constant(call, "at_centre"),
        .bound_factor = constant(call, "bound_factor"),
        .least_variance_share = constant(call, "least_variance_share"),
        .is_free = !imposed,
    };
    Array scales = new_vector(call, p);
    Frame scaled = scratch_frame(call, p, p), frame = scratch_frame(call, p, p);

    release_gil(call);
    clear(scaled.origin, 2 * p + 2 * p * p);
    double reach = 0, largest_size = 0, largest_noise = 0, all_noise = 0;
    for (Size j = 0; j < p; j++) {
        double *restrict column = s.Z.data + j * stride;
        for (Size i = 0; i < m; i++)
            column[i] = rows.data[i * rows.row_step + j * rows.column_step];
        clear(column + m, stride - m);
        double origin = scaled.origin[j] =
            imposed ? imposed[j] : kth_least(s.selector, column, m / 2 + 1);
        for (Size i = 0; i < m; i++) s.sizes[i] = fabs(column[i] -= origin);
        double floor = roundings * DBL_EPSILON * fabs(origin);
        double scale = scales.data[j] = typical_size(s.selector, s.sizes, floor, &count);
        require(call, scale > DBL_MIN && are_finite(column, m));
        /* Fill values may have set the scale. Only the twin checks. */
        if (m - count > many_ties * m)
            require(call, kth_least(s.selector, s.sizes, m - count + 1) >= scale / fill_gap);

        for (Size i = 0; i < m; i++) column[i] = clipped(column[i] / scale, huge);
        for (Size i = 0; i < m; i++) reach = larger(reach, fabs(column[i]));
        scaled.whiten[j * p + j] = 1 / scale;
        scaled.unwhiten[j * p + j] = scale;
        double size = 1 + fabs(origin) / scale,
               noise = size * (precisions ? precisions[j] : precision);
        largest_size = larger(largest_size, size);
        largest_noise = larger(largest_noise, noise);
        all_noise += noise;
    }

    double condition = bound_axes(call, &s);
    require(call,
            /* This is above any spread from rounding. */
            s.spreads[0] > roundings * all_noise + least_spread);
    move_frame(scaled, s.root, s.inverse, s.centre, negligible_shift, frame);
    if (condition > thin_condition) {
        map_rows((Map){s.inverse, NULL, p, p, false}, s.bounded, &s.Z, NULL);
        bound_axes(call, &s);
        move_frame(frame, s.root, s.inverse, s.centre, negligible_shift, scaled);
        frame = scaled;
    }
    acquire_gil(call);
    PyObject *fields =
        hold(call, Py_BuildValue("{sO sO sO sd sd sd sd}", "frame", frame_object(call, frame),
                                 "normals", new_matrix(call, 0, p).object, "scale", scales.object,
                                 "condition", condition, "rounding", DBL_EPSILON * largest_size,
                                 "noise", largest_noise, "reach", reach));
    return hold(call,
                PyObject_Call(setting(call, "survey_class"), hold(call, PyTuple_New(0)), fields));
}
