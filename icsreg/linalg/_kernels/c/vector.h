/* The widest vectors that the compiler's flags allow, and loops over plain arrays. */
#pragma once
#include "call.h"

/* LANES doubles fill a register. A product keeps ROWS × SPAN registers of running sums. */
#if defined(__AVX512F__)
enum { LANES = 8, ROWS = 4, SPAN = 4 };
#elif defined(__AVX2__)
enum { LANES = 4, ROWS = 3, SPAN = 4 };
#else
enum { LANES = 2, ROWS = 3, SPAN = 4 };
#endif
#ifdef __SSE2__
#include <immintrin.h>
#endif

/* Working arrays are padded to a multiple of CHUNK, so that no loop needs a remainder. */
enum { CHUNK = SPAN * LANES, KEY_LANES = 2 * LANES };

/* The greatest number of columns that the kernels take. With more, BLAS and LAPACK are faster. The
 * limit is lower for the baseline build, since those libraries may use wider vectors than it
 * does. */
enum { MOST_COLUMNS = LANES > 2 ? 100 : 40 };

typedef double Vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int32_t Keys __attribute__((vector_size(8 * LANES), aligned(4), may_alias));

#define INLINE static inline __attribute__((always_inline))
/* A loop over an array of vectors, which stays in registers only if the loop is unrolled. */
#define UNROLLED(i, count) _Pragma("GCC unroll 8") for (int i = 0; i < (count); i++)
#define AT(pointer) (*(Vec *)(pointer))

INLINE Size padded(Size count, Size multiple) {
    return (count + multiple - 1) / multiple * multiple;
}
INLINE Size lesser(Size a, Size b) { return a < b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double clipped(double x, double limit) {
    return x > limit ? limit : x < -limit ? -limit : x;
}

INLINE Vec filled(double value) { return value - (Vec){0}; }
INLINE Vec where(Lanes test, Vec yes, Vec no) {
    return (Vec)((test & (Lanes)yes) | (~test & (Lanes)no));
}

/* NaN counts as zero. */
INLINE Vec positive_part(Vec v) { return where(v > 0, v, filled(0)); }

/* The positions from `first` on. */
INLINE Vec positions(Size first) {
    static const double counting[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return AT(counting) + (double)first;
}

INLINE double total(Vec v) {
#if defined(__AVX512F__)
    return _mm512_reduce_add_pd(v);
#elif defined(__AVX2__)
    __m128d pair = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return pair[0] + pair[1];
#else
    return v[0] + v[1];
#endif
}

/* Two neighbouring columns of LANES rows that lie `step` apart. */
INLINE void load_two_columns(const double *cell, Size step, Vec *left, Vec *right) {
#if defined(__AVX512F__)
    __m512d rows[2]; /* These hold the even rows and the odd rows. */
    for (int i = 0; i < 2; i++, cell += step) {
        __m256d low = _mm256_loadu2_m128d(cell + 2 * step, cell);
        __m256d high = _mm256_loadu2_m128d(cell + 6 * step, cell + 4 * step);
        rows[i] = _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
    }
    *left = _mm512_unpacklo_pd(rows[0], rows[1]);
    *right = _mm512_unpackhi_pd(rows[0], rows[1]);
#elif defined(__AVX2__)
    __m256d even = _mm256_loadu2_m128d(cell + 2 * step, cell);
    __m256d odd = _mm256_loadu2_m128d(cell + 3 * step, cell + step);
    *left = _mm256_unpacklo_pd(even, odd);
    *right = _mm256_unpackhi_pd(even, odd);
#else
    *left = (Vec){cell[0], cell[step]};
    *right = (Vec){cell[1], cell[step + 1]};
#endif
}

/* A bit for each lane that is not zero. */
INLINE unsigned non_zero(Vec v) {
#if defined(__AVX512F__)
    return _mm512_cmpneq_pd_mask(v, filled(0));
#elif defined(__AVX2__)
    return _mm256_movemask_pd((__m256d)(v != 0));
#else
    return (v[0] != 0) | (v[1] != 0) << 1;
#endif
}

/* A bit for each key that is at most `limit`. */
INLINE unsigned at_most(Keys keys, int32_t limit) {
#if defined(__AVX512F__)
    return _mm512_cmple_epi32_mask((__m512i)keys, _mm512_set1_epi32(limit));
#elif defined(__AVX2__)
    return _mm256_movemask_ps((__m256)(keys > limit)) ^ 0xFF;
#else
    Keys bits = (keys <= limit) & (Keys){1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

INLINE void clear(double *x, Size count) { memset(x, 0, count * sizeof(double)); }
INLINE void copy(double *to, const double *from, Size count) {
    memcpy(to, from, count * sizeof(double));
}

static double dot(const double *x, const double *y, Size count) {
    Vec even = {0}, odd = {0};
    Size whole = count - count % (2 * LANES);
    for (Size i = 0; i < whole; i += 2 * LANES) {
        even += AT(x + i) * AT(y + i);
        odd += AT(x + i + LANES) * AT(y + i + LANES);
    }
    double sum = whole ? total(even + odd) : 0;
    for (Size i = whole; i < count; i++) sum += x[i] * y[i];
    return sum;
}

static double norm(const double *x, Size count) { return sqrt(dot(x, x, count)); }

/* y += factor · x */
INLINE void add_multiple(double *y, double factor, const double *x, Size count) {
    Size i = 0;
    for (; i + LANES <= count; i += LANES) AT(y + i) += factor * AT(x + i);
    for (; i < count; i++) y[i] += factor * x[i];
}

INLINE void rescale(double *x, double factor, Size count) {
    for (Size i = 0; i < count; i++) x[i] *= factor;
}

static bool are_finite(const double *x, Size count) {
    Vec zeros = {0}; /* Only infinity and NaN do not vanish when multiplied by zero. */
    Size i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) zeros += 0 * AT(x + i) + 0 * AT(x + i + LANES);
    double zero = total(zeros);
    for (; i < count; i++) zero += 0 * x[i];
    return zero == 0;
}
