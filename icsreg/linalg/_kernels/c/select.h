/* Order statistics. Counting the values below a guess takes one comparison for a whole vector of
 * them and no branch, so a few guesses beat any method that moves values around. */
#pragma once
#include "vector.h"

enum { FEW_ENOUGH = 6 }; /* The number of values up to which all pairs are compared directly. */

typedef struct {
    int32_t *keys;
    int64_t *few;
    int64_t *last; /* The upper half of the last answer's key, as a first guess at the next. */
    Size count;
} Selector;

static Selector new_selector(Call *call, Size count) {
    require(call, count > 0 && count < INT32_MAX);
    int32_t *keys = (int32_t *)scratch(call, padded(count, CHUNK) / 2);
    int64_t *few = (int64_t *)scratch(call, count + 1), *last = few + count;
    *last = INT64_MIN;
    return (Selector){keys, few, last, count};
}

/* Map the bits of a double to a key: a whole number that rises with the double. The map is its own
 * inverse. */
INLINE int64_t flipped(int64_t bits) { return bits ^ ((bits >> 63) & INT64_MAX); }

INLINE int64_t key_of(double value) {
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return value == value ? flipped(bits) : INT64_MAX; /* NaN comes last, as in NumPy. */
}

/* Store the upper half of each value's key. It is nearly a logarithm of the value, and twice as
 * many fit in a register. */
static void fill_keys(Selector selector, const double *values) {
    typedef int32_t Halves __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
    Size i = 0;
    for (; i + LANES <= selector.count; i += LANES) {
        Lanes bits = (Lanes)AT(values + i), is_nan = AT(values + i) != AT(values + i);
        Lanes keys =
            (Lanes)where(is_nan, (Vec)(is_nan & INT64_MAX), (Vec)(bits ^ (bits >> 63 & INT64_MAX)));
        *(Halves *)(selector.keys + i) = __builtin_convertvector(keys >> 32, Halves);
    }
    for (; i < selector.count; i++) selector.keys[i] = key_of(values[i]) >> 32;
}

static Size count_at_most(const int32_t *keys, Size length, int32_t limit) {
#ifdef __AVX2__
    Size count = 0;
    for (Size i = 0; i < length; i += 2 * KEY_LANES)
        count += __builtin_popcount(at_most(*(Keys *)(keys + i), limit) |
                                    at_most(*(Keys *)(keys + i + KEY_LANES), limit) << KEY_LANES);
    return count;
#else
    Keys counts = {0};
    for (Size i = 0; i < length; i += KEY_LANES) counts -= *(Keys *)(keys + i) <= limit;
    return counts[0] + counts[1] + counts[2] + counts[3];
#endif
}

/* The key at this rank, counted from 0, by Hoare's method. */
static int64_t pick(int64_t *keys, Size count, Size rank) {
    if (count <= FEW_ENOUGH) { /* This uses no branch, since none could be predicted. */
        int64_t found = INT64_MIN;
        for (Size i = 0; i < count; i++) {
            Size below = 0;
            for (Size j = 0; j < count; j++) below += keys[j] < keys[i];
            int64_t eligible = below <= rank ? keys[i] : INT64_MIN;
            found = eligible > found ? eligible : found;
        }
        return found;
    }
    for (Size low = 0, high = count - 1; low < high;) {
        int64_t pivot = keys[(low + high) / 2];
        Size i = low, j = high;
        while (i <= j) {
            while (keys[i] < pivot) i++;
            while (keys[j] > pivot) j--;
            if (i > j) break;
            int64_t swapped = keys[i];
            keys[i++] = keys[j];
            keys[j--] = swapped;
        }
        if (j < rank) low = i;
        if (rank < i) high = j;
    }
    return keys[rank];
}

INLINE double value_of(int64_t key) {
    int64_t bits = flipped(key);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Interpolate between the values of two half keys. Near zero, the keys are no guide to the rank. */
static int64_t between_values(int64_t low, int64_t high, float share) {
    double least = value_of((low + 1) * (INT64_C(1) << 32));
    double greatest = value_of(high * (INT64_C(1) << 32));
    int64_t guess = key_of(least + share * (greatest - least)) >> 32;
    return guess > low ? guess : low + 1;
}

/* The k-th least of the first `selector.count` values, with k counted from 1. */
static double kth_least(Selector selector, const double *values, Size k) {
    int32_t *keys = selector.keys, least = INT32_MAX, greatest = INT32_MIN;
    Size length = padded(selector.count, CHUNK);
    fill_keys(selector, values);
    for (Size i = selector.count; i < length; i++) keys[i] = keys[0];
    for (Size i = 0; i < length; i++) {
        least = keys[i] < least ? keys[i] : least;
        greatest = keys[i] > greatest ? keys[i] : greatest;
    }
    for (Size i = selector.count; i < length; i++) keys[i] = INT32_MAX;

    /* The answer's key is above `low` and at most `high`. */
    int64_t low = (int64_t)least - 1, high = greatest;
    Size up_to_low = 0, up_to_high = selector.count;
    for (int round = 0; up_to_high - up_to_low > FEW_ENOUGH && high - low > 1; round++) {
        /* Interpolating is quick on a smooth law, and halving is sure on any. */
        float share = round % 4 == 3 ? 0.5f : (k - up_to_low - 0.5f) / (up_to_high - up_to_low);
        int64_t guess = low + 1 + (int64_t)(share * (high - low - 1));
        if (least < 0 && round % 4 != 3) guess = between_values(low, high, share);
        if (round == 0 && *selector.last > low) guess = *selector.last;
        guess = guess < high ? guess : high - 1;
        Size count = count_at_most(keys, length, guess);
        int64_t short_of_k = -(int64_t)(count < k);
        low += (guess - low) & short_of_k;
        up_to_low += (count - up_to_low) & short_of_k;
        high += (guess - high) & ~short_of_k;
        up_to_high += (count - up_to_high) & ~short_of_k;
    }

    *selector.last = high;

    Size found = 0;
    for (Size first = 0; first < length; first += 64) {
        uint64_t bits = 0;
        for (Size i = 0; i < lesser(64, length - first); i += KEY_LANES) {
            Keys some = *(Keys *)(keys + first + i);
            bits |= (uint64_t)(at_most(some, high) & ~at_most(some, low)) << i;
        }
        for (; bits; bits &= bits - 1) {
            Size position = first + __builtin_ctzll(bits);
            if (position < selector.count) selector.few[found++] = key_of(values[position]);
        }
    }
    return value_of(pick(selector.few, found, k - up_to_low - 1));
}

/* Set `marks` to 1 at the h least values and to 0 elsewhere. Of those within a share `tie` of the
 * h-th, the earliest win. Both arrays are padded. */
static void mark_least(Selector selector, const double *values, Size h, double tie, double *marks) {
    double limit = kth_least(selector, values, h), slack = tie * fabs(limit);
    Vec counts = {0};
    for (Size i = 0; i < padded(selector.count, CHUNK); i += LANES) {
        Lanes chosen = (AT(values + i) <= limit + slack) & (positions(i) < (double)selector.count);
        counts += AT(marks + i) = where(chosen, filled(1), filled(0));
    }
    Size excess = total(counts) - h;
    for (Size i = selector.count - 1; excess > 0 && i >= 0; i--) {
        bool tied = (marks[i] > 0) & !(values[i] < limit - slack);
        marks[i] -= tied;
        excess -= tied;
    }
}
