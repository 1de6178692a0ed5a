/* The two matrix products of every pass: a linear map of the rows, and Σ w y yᵀ. Both work on a
 * panel, which is some rows of a table, stored column by column and padded with zeros to a multiple
 * of CHUNK. */
#pragma once
#include "vector.h"

/* PANEL is the number of rows in a panel, so that one of a few columns stays in the level 1 cache.
 * CACHE_LINE is in doubles. STRIDE, the distance between columns, is an odd number of cache lines,
 * which spreads the columns over the cache's sets. */
enum { PANEL = 128, CACHE_LINE = 8, STRIDE = PANEL + CACHE_LINE };

typedef struct {
    double *data;
    Size columns, rows, stride;
} Panel;

static Panel new_panel(Call *call, Size columns) {
    return (Panel){scratch(call, columns * STRIDE), columns, 0, STRIDE};
}

/* Up to PANEL rows of the block from `first` on, less `origin`. */
static void load_panel(Block block, Size first, const double *origin, Panel *panel) {
    Size rows = panel->rows = lesser(block.n - first, PANEL);
    Size whole = rows - rows % LANES;
    const double *top = block.data + first * block.row_step;
    double *data =
        /* This is a local, since for all the compiler knows a store could change it. */
        panel->data;
    Size stride = panel->stride;
    for (Size i = 0; i < whole; i += LANES) {
        const double *row = top + i * block.row_step;
        if (block.column_step == 1 && block.p > 1) {
            /* The next panel can come from memory while this one is multiplied. */
            if (block.row_step == block.p && first + i + PANEL + LANES <= block.n)
                for (Size j = 0; j < LANES * block.p; j += CACHE_LINE)
                    __builtin_prefetch(row + PANEL * block.p + j, 0, 2);
            for (Size next = 0; next < block.p; next += 2) {
                Size j = lesser(next, block.p - 2);
                Vec left, right;
                load_two_columns(row + j, block.row_step, &left, &right);
                AT(data + j * stride + i) = left - origin[j];
                AT(data + (j + 1) * stride + i) = right - origin[j + 1];
            }
        } else {
            for (Size j = 0; j < block.p; j++) {
                const double *cell = row + j * block.column_step;
                Vec values;
                if (block.row_step == 1)
                    values = AT(cell);
                else
                    for (int lane = 0; lane < LANES; lane++)
                        values[lane] = cell[lane * block.row_step];
                AT(data + j * stride + i) = values - origin[j];
            }
        }
    }
    for (Size j = 0; whole < padded(rows, CHUNK) && j < block.p; j++) {
        double *column = panel->data + j * panel->stride;
        for (Size i = whole; i < padded(rows, CHUNK); i += LANES) AT(column + i) = filled(0);
        for (Size i = whole; i < rows; i++)
            column[i] = top[i * block.row_step + j * block.column_step] - origin[j];
    }
}

/* The map y → matrix · y - shift. */
typedef struct {
    const double *matrix, *shift; /* The shift may be NULL. */
    Size rows, stride;
    bool lower; /* If this is set, the matrix is zero above its diagonal. */
} Map;

INLINE void map_strip(int count, Map map, Size top, Panel in, Size first, Panel *out,
                      Vec *squares) {
    Vec sums[ROWS][SPAN];
    UNROLLED (r, count)
        UNROLLED (s, SPAN) sums[r][s] = filled(0);
    Size columns = map.lower ? top + count : in.columns;
    for (Size j = 0; j < columns; j++)
        UNROLLED (r, count) {
            double entry = map.matrix[(top + r) * map.stride + j];
            UNROLLED (s, SPAN)
                sums[r][s] += entry * AT(in.data + j * in.stride + first + s * LANES);
        }
    UNROLLED (r, count)
        UNROLLED (s, SPAN) {
            if (map.shift) sums[r][s] -= map.shift[top + r];
            if (out) AT(out->data + (top + r) * out->stride + first + s * LANES) = sums[r][s];
            squares[s] += sums[r][s] * sums[r][s];
        }
}

/* Map each row. The images go to `out`, and their squared lengths to `lengths`, unless NULL. */
INLINE void map_panel(Map map, Panel in, Panel *out, double *lengths) {
    for (Size first = 0; first < in.rows; first += CHUNK) {
        Vec squares[SPAN] = {0};
        Size top = 0;
        /* A count that the compiler knows keeps the sums in registers. */
        for (; top + ROWS <= map.rows; top += ROWS)
            map_strip(ROWS, map, top, in, first, out, squares);
        if (map.rows - top == 1) map_strip(1, map, top, in, first, out, squares);
        if (map.rows - top == 2) map_strip(2, map, top, in, first, out, squares);
        if (map.rows - top == 3) map_strip(3, map, top, in, first, out, squares);
        for (int s = 0; lengths && s < SPAN; s++) AT(lengths + first + s * LANES) = squares[s];
    }
    if (!out) return;
    out->rows = in.rows;
    for (Size j = 0; in.rows % CHUNK && j < map.rows; j++)
        clear(out->data + j * out->stride + in.rows, padded(in.rows, CHUNK) - in.rows);
}

static void map_rows(Map map, Panel in, Panel *out, double *lengths) {
    Panel local = out ? *out : in; /* The compiler knows that no store can change a local. */
    map_panel(map, in, out ? &local : NULL, lengths);
    if (out) *out = local;
}

INLINE void add_tile(int count, bool diagonal, Panel panel, const double *weights, Size top,
                     Size left, double *sums) {
    Vec tile[ROWS][ROWS] = {0};
    for (Size i = 0; i < panel.rows; i += LANES)
        UNROLLED (r, count) {
            Vec weighted = AT(panel.data + (top + r) * panel.stride + i) * AT(weights + i);
            UNROLLED (c, ROWS)
                if (c <= r || !diagonal)
                    tile[r][c] += weighted * AT(panel.data + (left + c) * panel.stride + i);
        }
    UNROLLED (r, count)
        UNROLLED (c, ROWS)
            if (c <= r || !diagonal)
                sums[(top + r) * panel.columns + left + c] += total(tile[r][c]);
}

INLINE void add_strip(int count, Panel panel, const double *weights, Size top, double *sums) {
    for (Size left = 0; left < top; left += ROWS)
        add_tile(count, false, panel, weights, top, left, sums);
    add_tile(count, true, panel, weights, top, top, sums);
}

/* Add Σ w y yᵀ to the lower triangle of `sums`. The weights are padded like the panel. */
static void add_products(Panel panel, const double *weights, double *sums) {
    Size top = 0;
    for (; top + ROWS <= panel.columns; top += ROWS) add_strip(ROWS, panel, weights, top, sums);
    if (panel.columns - top == 1) add_strip(1, panel, weights, top, sums);
    if (panel.columns - top == 2) add_strip(2, panel, weights, top, sums);
    if (panel.columns - top == 3) add_strip(3, panel, weights, top, sums);
}

/* Add Σ w y to `sums`. */
static void add_rows(Panel panel, const double *weights, double *sums) {
    for (Size j = 0; j < panel.columns; j++)
        sums[j] += dot(panel.data + j * panel.stride, weights, padded(panel.rows, KEY_LANES));
}

static void mirror_lower(double *matrix, Size n) {
    for (Size i = 0; i < n; i++)
        for (Size j = 0; j < i; j++) matrix[j * n + i] = matrix[i * n + j];
}

static const double *unit_weights(Call *call) {
    double *ones = scratch(call, PANEL);
    for (Size i = 0; i < PANEL; i++) ones[i] = 1;
    return ones;
}
