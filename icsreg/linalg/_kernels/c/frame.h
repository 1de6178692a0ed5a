/* A `Frame`, and the sums over a block of rows in it. */
#pragma once
#include "matrices.h"
#include "panels.h"

/* `whiten` has the shape (k, p), and `unwhiten` (p, k). */
typedef struct {
    double *origin, *shift, *whiten, *unwhiten;
    Size k, p;
} Frame;

static Frame as_frame(Call *call, PyObject *object) {
    Array whiten = as_matrix(call, attribute(call, object, "whiten"), ANY, ANY);
    Size k = whiten.shape[0], p = whiten.shape[1];
    require(call, k > 0 && k <= p && p <= MOST_COLUMNS);
    Array origin = as_vector(call, attribute(call, object, "_origin"), p);
    Array shift = as_vector(call, attribute(call, object, "_shift"), k);
    Array unwhiten = as_matrix(call, attribute(call, object, "unwhiten"), p, k);
    return (Frame){origin.data, shift.data, whiten.data, unwhiten.data, k, p};
}

static Frame scratch_frame(Call *call, Size k, Size p) {
    double *data = scratch(call, p + k + 2 * k * p);
    return (Frame){data, data + p, data + p + k, data + p + k + k * p, k, p};
}

static PyObject *frame_object(Call *call, Frame frame) {
    Size k = frame.k, p = frame.p;
    Array origin = new_vector(call, p), shift = new_vector(call, k);
    Array whiten = new_matrix(call, k, p), unwhiten = new_matrix(call, p, k);
    copy(origin.data, frame.origin, p);
    copy(shift.data, frame.shift, k);
    copy(whiten.data, frame.whiten, k * p);
    copy(unwhiten.data, frame.unwhiten, p * k);
    return hold(call,
                PyObject_CallFunctionObjArgs(setting(call, "frame_class"), origin.object,
                                             shift.object, whiten.object, unwhiten.object, NULL));
}

static Map map_of(Frame frame) {
    bool lower = frame.k == frame.p;
    for (Size i = 0; lower && i < frame.k; i++)
        for (Size j = i + 1; j < frame.p; j++) lower &= frame.whiten[i * frame.p + j] == 0;
    return (Map){frame.whiten, frame.shift, frame.k, frame.p, lower};
}

/* The C version of `moved`, for square factors. */
static void move_frame(Frame frame, const double *root, const double *inverse, const double *loc,
                       double negligible_shift, Frame out) {
    Size k = frame.k, p = frame.p;
    double shift[MOST_COLUMNS], step[MOST_COLUMNS];
    multiply(inverse, frame.whiten, out.whiten, k, k, p);
    multiply(frame.unwhiten, root, out.unwhiten, p, k, k);
    for (Size i = 0; i < k; i++) shift[i] = frame.shift[i] + loc[i];
    for (Size j = 0; j < p; j++) {
        out.origin[j] = frame.origin[j] + dot(frame.unwhiten + j * k, shift, k);
        step[j] = out.origin[j] - frame.origin[j];
    }
    for (Size i = 0; i < k; i++)
        out.shift[i] = dot(inverse + i * k, shift, k) - dot(out.whiten + i * p, step, p);
    if (!(norm(out.shift, k) > negligible_shift)) clear(out.shift, k);
}

typedef struct {
    double weight, *first, *second;
    Size overflows; /* This counts the rows whose distance is not finite. */
} Sums;

static const double *call_weight(Call *call, PyObject *weight, Array d2) {
    PyObject *result = hold(call, PyObject_CallFunctionObjArgs(weight, d2.object, NULL));
    return as_vector(call, result, d2.shape[0]).data;
}

/* The C version of `frame_sums`. The caller holds the GIL, which is released except around the
 * calls of the Python weight functions. */
static void sum_in_frame(Call *call, Frame frame, Block block, PyObject *weight,
                         PyObject *first_weight, Sums *sums) {
    Holdings before = call->held;
    Size k = frame.k, n = block.n;
    Array d2 = new_vector(call, n);
    Panel centred = new_panel(call, frame.p);
    double *images = scratch(call, padded(n, PANEL) / PANEL * k * STRIDE);
    double *part = scratch(call, PANEL);
    const double *ones = unit_weights(call);
    Map map = map_of(frame);

    release_gil(call);
    for (Size first = 0; first < n; first += PANEL) {
        Panel image = {images + first / PANEL * k * STRIDE, k, 0, STRIDE};
        load_panel(block, first, frame.origin, &centred);
        map_rows(map, centred, &image, part);
        copy(d2.data + first, part, centred.rows);
    }
    sums->overflows = 0;
    if (!are_finite(d2.data, n))
        for (Size i = 0; i < n; i++) sums->overflows += !isfinite(d2.data[i]);
    acquire_gil(call);

    const double *w = call_weight(call, weight, d2);
    const double *v = first_weight == Py_None ? w : call_weight(call, first_weight, d2);

    release_gil(call);
    sums->weight = 0;
    clear(sums->first, k);
    clear(sums->second, k * k);
    for (Size first = 0; first < n; first += PANEL) {
        Panel image = {images + first / PANEL * k * STRIDE, k, lesser(n - first, PANEL), STRIDE};
        clear(part + image.rows, PANEL - image.rows);
        copy(part, w + first, image.rows);
        add_products(image, part, sums->second);
        if (v != w) copy(part, v + first, image.rows);
        add_rows(image, part, sums->first);
        sums->weight += dot(part, ones, PANEL);
    }
    mirror_lower(sums->second, k);
    acquire_gil(call);
    release_since(call, before);
}
