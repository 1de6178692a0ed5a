/* A `Pool` of the subset search (see _search/pool.py), with the steps that all searches take on one
 * candidate: factor it, measure the rows' distances, and sum the moments of a subset. */
#pragma once
#include "matrices.h"
#include "panels.h"

/* The number of rows in a pool's panel. It is enough to repay summing a vector's lanes at the end,
 * and the panel stays in the level 2 cache. */
enum { POOL_PANEL = 512 };

typedef struct {
    Size q, m, length; /* `length` is m, padded as the arrays of the rows are. */
    Block Z;
    Panel last; /* This is a padded copy of the rows that fill no whole panel. */
    Factor factor;
    double *inflation, most_inflation;
} Pool;

/* Make a pool with no rows, for the kernels that only judge moments. */
static Pool empty_pool(Call *call, Size q) {
    require(call, q > 0 && q <= MOST_COLUMNS);
    Pool pool = {
        .q = q, .factor = new_factor(call, q), .most_inflation = constant(call, "most_inflation")};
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

INLINE void measure_panels(Size q, const Pool *pool, double *restrict distances) {
    Map map = {pool->factor.inverse, NULL, q, padded(q, LANES), true};
    for (Size first = 0; first < pool->m; first += POOL_PANEL)
        map_panel(map, panel_at(pool, first), NULL, distances + first);
}

/* zᵀ M⁻¹ z of each row, for the current candidate. */
static void measure(Call *call, const Pool *pool, double *distances) {
    /* On a narrow table the loops cost as much as the arithmetic. A constant q unrolls them. */
    switch (pool->q) {
    case 3: measure_panels(3, pool, distances); break;
    case 4: measure_panels(4, pool, distances); break;
    default: measure_panels(pool->q, pool, distances);
    }
    count_work(call, (pool->q * pool->q + 100.0) * pool->m);
}

/* Σ w z zᵀ */
static void weigh(const Pool *pool, const double *weights, double *sums) {
    clear(sums, pool->q * pool->q);
    for (Size first = 0; first < pool->m; first += POOL_PANEL)
        add_products(panel_at(pool, first), weights + first, sums);
    mirror_lower(sums, pool->q);
}

/* Multiply the scatter of a candidate by `factor`, and keep its location. If q > p, the location is
 * free and is stored in the last row of `moments`. */
static void resize(double *moments, Size p, Size q, double factor) {
    const double *centre = q > p ? moments + p * q : NULL;
    for (Size i = 0; i < p; i++)
        for (Size j = 0; j < p; j++) {
            double outer = centre ? centre[i] * centre[j] : 0;
            moments[i * q + j] = outer + (moments[i * q + j] - outer) * factor;
        }
}

/* --- The sums over a subset that changes by a few rows at a time --- */

/* ROWS_PER_CHANGE is the cost of updating the sums by one row, in rows of a full pass. With fewer
 * columns than FEWEST_COLUMNS_TO_UPDATE, a full pass is as quick as finding the changed rows. */
enum { ROWS_PER_CHANGE = 6, FEWEST_COLUMNS_TO_UPDATE = 6 };
/* A running sum is recomputed once it has shrunk by this factor, which costs it two bits. */
enum { MOST_SHRINKAGE = 4 };

typedef struct {
    double *chosen, *sums; /* These hold the last subset, as marks and as Σ z zᵀ. */
    double *peaks;         /* This is the largest diagonal of `sums` since its last fresh sum. */
    Panel changes;
    double *signs;
} Tally;

static Tally new_tally(Call *call, const Pool *pool) {
    Size q = pool->q;
    Tally tally = {row_values(call, pool), scratch(call, q * q), scratch(call, q),
                   new_panel(call, q), scratch(call, PANEL)};
    return tally;
}

static void add_changes(Tally *tally) {
    Panel *changes = &tally->changes;
    for (Size i = changes->rows; i % LANES; i++) {
        tally->signs[i] = 0;
        for (Size j = 0; j < changes->columns; j++) changes->data[j * STRIDE + i] = 0;
    }
    add_products(*changes, tally->signs, tally->sums);
    changes->rows = 0;
}

/* Add the rows that joined and subtract those that left. Return false if summing afresh is quicker,
 * or if cancellation has cost digits. */
static bool update_tally(const Pool *pool, Tally *tally, const double *chosen) {
    Size q = pool->q;
    if (q < FEWEST_COLUMNS_TO_UPDATE) return false;
    double members = dot(chosen, chosen, pool->length),
           staying = dot(chosen, tally->chosen, pool->length);
    if (2 * (members - staying) * ROWS_PER_CHANGE > pool->m) return false;

    for (Size first = 0; first < pool->m; first += LANES) {
        Vec signs = AT(chosen + first) - AT(tally->chosen + first);
        for (unsigned bits = non_zero(signs); bits; bits &= bits - 1) {
            Size lane = __builtin_ctz(bits), row = tally->changes.rows++;
            tally->signs[row] = signs[lane];
            for (Size j = 0; j < q; j++)
                tally->changes.data[j * STRIDE + row] =
                    pool->Z.data[j * pool->Z.row_step + first + lane];
            if (tally->changes.rows == PANEL) add_changes(tally);
        }
    }
    add_changes(tally);
    mirror_lower(tally->sums, q);
    for (Size j = 0; j < q; j++) {
        tally->peaks[j] = larger(tally->peaks[j], tally->sums[j * q + j]);
        if (!(MOST_SHRINKAGE * tally->sums[j * q + j] > tally->peaks[j])) return false;
    }
    return true;
}

/* Bring the tally to this subset. It takes over the array `chosen`, and gives back its old one. */
static void tally_up(const Pool *pool, Tally *tally, double **chosen, bool afresh) {
    double *marks = *chosen;
    if (afresh || !update_tally(pool, tally, marks)) {
        weigh(pool, marks, tally->sums);
        for (Size j = 0; j < pool->q; j++) tally->peaks[j] = tally->sums[j * pool->q + j];
    }
    *chosen = tally->chosen;
    tally->chosen = marks;
}
