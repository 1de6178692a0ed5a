/* A `Pool` of the subset search, and what one candidate does on it. */
#pragma once
#include "matrices.h"
#include "panels.h"

/* Long enough to repay adding up the lanes, and short enough to stay in the level 2 cache. */
enum { POOL_PANEL = 512 };

typedef struct {
    Size q, m, length; /* of the arrays with an entry for each row, which are padded */
    Block Z;
    Panel last; /* a padded copy of the rows that fill no whole panel */
    Factor factor;
    double *inflation, most_inflation;
} Pool;

/* With no rows, for the kernels that only judge moments. */
static Pool empty_pool(Call *call, Size q) {
    require(call, q > 0 && q <= MOST_COLUMNS);
    Pool pool = {.q = q, .factor = new_factor(call, q), .most_inflation = constant(call, "MOST_INFLATION")};
    pool.inflation = scratch(call, pool.factor.stride);
    return pool;
}

static Pool as_pool(Call *call, PyObject *object) {
    Block Z = as_block(call, attribute(call, object, "Z"));
    require(call, Z.column_step == 1);
    Pool pool = empty_pool(call, Z.n);
    pool.Z = Z;
    pool.m = Z.p;
    pool.length = padded(pool.m, CHUNK);
    Size rows = pool.m % POOL_PANEL, stride = padded(rows, CHUNK) + LANES;
    pool.last = (Panel){scratch(call, pool.q * stride), pool.q, rows, stride};
    for (Size j = 0; j < pool.q; j++) {
        copy(pool.last.data + j * stride, Z.data + j * Z.row_step + pool.m - rows, rows);
        clear(pool.last.data + j * stride + rows, stride - rows);
    }
    return pool;
}

INLINE Panel panel_at(const Pool *pool, Size first) {
    if (first + POOL_PANEL > pool->m) return pool->last;
    return (Panel){(double *)pool->Z.data + first, pool->q, POOL_PANEL, pool->Z.row_step};
}

static double *row_values(Call *call, const Pool *pool) {
    double *values = scratch(call, pool->length);
    clear(values, pool->length);
    return values;
}

/* Make this candidate the pool's current one, and return its log determinant, as `invert` does. */
static double adopt(const Pool *pool, const double *moments) {
    bool sound = factorise(pool->factor, moments, NULL);
    if (sound) inverse_diagonal(pool->factor, pool->inflation);
    for (Size j = 0; sound && j < pool->q; j++)
        sound = pool->inflation[j] * (1 + moments[j * pool->q + j]) < pool->most_inflation;
    if (sound) return log_determinant(pool->factor);
    set_identity(pool->factor.inverse, pool->q, pool->factor.stride);
    return INFINITY;
}

/* zᵀ M⁻¹ z of each row, for the current candidate. */
static void measure(Call *call, const Pool *pool, double *distances) {
    Map map = {pool->factor.inverse, NULL, pool->q, pool->factor.stride, true};
    for (Size first = 0; first < pool->m; first += POOL_PANEL)
        map_panel(map, panel_at(pool, first), NULL, distances + first);
    count_work(call, (pool->q * pool->q + 100.0) * pool->m);
}

/* Σ w z zᵀ */
static void weigh(const Pool *pool, const double *weights, double *sums) {
    clear(sums, pool->q * pool->q);
    for (Size first = 0; first < pool->m; first += POOL_PANEL)
        add_products(panel_at(pool, first), weights + first, sums);
    mirror_lower(sums, pool->q);
}
