/* SPDX-License-Identifier: 0BSD */
/* An LDL' factor that grows by one row at a time, and from which any row can be removed.
 *
 * L is stored in panels of four rows, column by column: panel p has 4p + 4 columns and starts at 8p(p + 1).
 * A removed row keeps its slot, with a zero column and a zero inverse pivot, so nothing has to move.
 * For a capacity c, a multiple of 4, L has c(c + 4)/2 entries and every vector has c. */
#ifndef WQ_FACTOR_H
#define WQ_FACTOR_H

#include "wq_lanes.h"

typedef struct {
    wq_real *L;
    wq_real *inverse; /* 1 / D */
    wq_real *z;       /* L^-1 times the right-hand side, which is kept up to date */
    int32_t count;    /* slots in use */
} wq_factor;

/* The first entry of a row of L. Its entries lie 4 apart. */
WQ_INLINE wq_real *wq_factor_row(const wq_factor *factor, int32_t slot)
{
    const uint32_t panel = (uint32_t)slot / 4U;
    return &factor->L[(8U * panel * (panel + 1U)) + ((uint32_t)slot % 4U)];
}

/* Zeroes x from the last slot to the end of its panel, and returns that end. */
WQ_INLINE int32_t wq_factor_pad(const wq_factor *factor, wq_real *x)
{
    int32_t slot = factor->count;
    while (((uint32_t)slot % 4U) != 0U) {
        x[slot] = WQ_ZERO;
        slot++;
    }
    return slot;
}

/* Returns the four columns of a panel that start at *entry, or a copy if that is quicker, and steps over them. */
WQ_INLINE const wq_real *wq_next_square(const wq_real **entry, wq_real *copy)
{
    const wq_real *square = *entry;
#if WQ_BURSTS
    wq_next_eight(entry, copy);
    wq_second_eight(entry, &copy[8]);
    square = copy;
#else
    (void)copy;
    *entry = &square[16];
#endif
    return square;
}

/* One panel of x = L^-1 b. `sum` has its four entries of b, and then those of x, which also go to `block`. Returns the next panel. */
WQ_INLINE const wq_real *wq_forward_panel(const wq_real *panel, const wq_real *x, wq_real *block, wq_real *sum)
{
    const wq_real *entry = panel;
    const wq_real *known;
    int32_t i;
#if (WQ_LANES > 1) && !WQ_HELIUM
    wq_lanes lanes = { sum[0], sum[1], sum[2], sum[3] };
    for (known = x; known != block; known = &known[4]) {
        lanes -= ((WQ_LOAD(entry[0]) * known[0]) + (WQ_LOAD(entry[4]) * known[1])) +
                 ((WQ_LOAD(entry[8]) * known[2]) + (WQ_LOAD(entry[12]) * known[3]));
        entry = &entry[16];
    }
    WQ_STORE(sum[0], lanes);
#elif WQ_BURSTS
    for (known = x; known != block; known = &known[4]) {
        wq_real eight[8];
        WQ_UNROLL
        for (i = 0; i < 16; i++) {
            if ((i % 8) == 0) {
                wq_next_eight(&entry, eight);
            }
            wq_subtract_now(&sum[i % 4], eight[i % 8], known[i / 4]);
        }
    }
#else
    for (known = x; known != block; known = &known[4]) {
        WQ_UNROLL
        for (i = 0; i < 16; i++) {
            sum[i % 4] -= entry[i] * known[i / 4];
        }
        entry = &entry[16];
    }
#endif
    sum[1] -= entry[1] * sum[0];
    sum[2] = (sum[2] - (entry[2] * sum[0])) - (entry[6] * sum[1]);
    sum[3] = ((sum[3] - (entry[3] * sum[0])) - (entry[7] * sum[1])) - (entry[11] * sum[2]);
    WQ_UNROLL
    for (i = 0; i < 4; i++) {
        block[i] = sum[i];
    }
    return &entry[16];
}

/* x = L^-1 x */
WQ_SHARED void wq_forward(const wq_factor *factor, wq_real *x)
{
    const wq_real *const end = &x[wq_factor_pad(factor, x)];
    const wq_real *panel = factor->L;
    wq_real *block;
    for (block = x; block != end; block = &block[4]) {
        wq_real sum[4] = { block[0], block[1], block[2], block[3] };
        panel = wq_forward_panel(panel, x, block, sum);
    }
}

/* out = a bound on |L^-1 x|, for any x that is within `sizes`, which it pads. */
static inline void wq_forward_bound(const wq_factor *factor, wq_real *sizes, wq_real *out)
{
    const int32_t end = wq_factor_pad(factor, sizes);
    const wq_real *entry = factor->L;
    int32_t first;
    for (first = 0; first < end; first += 4) {
        wq_real sum[4];
        const wq_real *known;
        int32_t i;
        WQ_UNROLL
        for (i = 0; i < 4; i++) {
            sum[i] = sizes[first + i];
        }
        for (known = out; known != &out[first]; known = &known[4]) {
            wq_real copy[16];
            const wq_real *const square = wq_next_square(&entry, copy);
            WQ_UNROLL
            for (i = 0; i < 16; i++) {
                sum[i % 4] += wq_abs(square[i]) * known[i / 4];
            }
        }
        sum[1] += wq_abs(entry[1]) * sum[0];
        sum[2] += (wq_abs(entry[2]) * sum[0]) + (wq_abs(entry[6]) * sum[1]);
        sum[3] += (wq_abs(entry[3]) * sum[0]) + (wq_abs(entry[7]) * sum[1]) + (wq_abs(entry[11]) * sum[2]);
        WQ_UNROLL
        for (i = 0; i < 4; i++) {
            out[first + i] = sum[i];
        }
        entry = &entry[16];
    }
}

/* x = L^-T x */
WQ_SHARED void wq_backward(const wq_factor *factor, wq_real *x)
{
    int32_t first;
    for (first = wq_factor_pad(factor, x) - 4; first >= 0; first -= 4) {
        const wq_real *entry = wq_factor_row(factor, first);
        const wq_real *corner = &entry[4 * first];
        wq_real *block = &x[first];
        const wq_real x3 = block[3];
        const wq_real x2 = block[2] - (corner[11] * x3);
        const wq_real x1 = (block[1] - (corner[7] * x3)) - (corner[6] * x2);
        const wq_real x0 = ((block[0] - (corner[3] * x3)) - (corner[2] * x2)) - (corner[1] * x1);
        wq_real *rest;
        int32_t j;
        block[0] = x0;
        block[1] = x1;
        block[2] = x2;
        for (rest = x; rest != block; rest = &rest[4]) {
            wq_real copy[16];
            const wq_real *const square = wq_next_square(&entry, copy);
            WQ_UNROLL
            for (j = 0; j < 4; j++) {
                const wq_real *column = &square[4 * j];
                rest[j] = (((rest[j] - (column[3] * x3)) - (column[2] * x2)) - (column[1] * x1)) - (column[0] * x0);
            }
        }
    }
}

/* x = L^-T D^-1 z, for z = L^-1 b: the rest of a solve. x may be z. */
WQ_INLINE void wq_complete(const wq_factor *factor, const wq_real *z, wq_real *x)
{
    int32_t slot;
    for (slot = 0; slot < factor->count; slot++) {
        x[slot] = z[slot] * factor->inverse[slot];
    }
    wq_backward(factor, x);
}

/* A row's entries in the slots' columns. The first `listed`, a multiple of 4, are table[places[slot]]. The rest are in x. */
typedef struct {
    const wq_real *table;
    const int32_t *places;
    int32_t listed;
    wq_real *x;
    wq_real diagonal;
} wq_candidate;

/* Writes a candidate row into the next free slot, which must exist, and returns its pivot less what rounding
 * could have added. Its x is overwritten. wq_accept keeps it. Most of the finish's time goes here, so each panel is
 * fetched, solved and scaled while it is in registers. */
WQ_INLINE wq_real wq_propose(const wq_factor *factor, const wq_candidate *candidate, wq_real right, wq_real *pivot)
{
    const int32_t count = factor->count;
    wq_real *const x = candidate->x;
    wq_real *row = wq_factor_row(factor, count);
    const wq_real *panel = factor->L;
    const wq_real *inverses = factor->inverse;
    const wq_real *rights = factor->z;
    const int32_t *places = candidate->places;
    wq_real *block;
    wq_real rest = candidate->diagonal;
    wq_real z = right;
    wq_real growth = WQ_ZERO;
    int32_t i;
    if (((uint32_t)count % 4U) == 0U) {
        /* The sweeps read whole panels, so a new one must not hold what the workspace held before. */
        wq_real *entry;
        for (entry = row; entry != &row[4 * (count + 4)]; entry = &entry[16]) {
            WQ_UNROLL
            for (i = 0; i < 16; i++) {
                entry[i] = WQ_ZERO;
            }
        }
    }
    for (i = count; ((uint32_t)i % 4U) != 0U; i++) {
        x[i] = WQ_ZERO;
        factor->inverse[i] = WQ_ZERO;
        factor->z[i] = WQ_ZERO;
    }
    for (block = x; block < &x[count]; block = &block[4]) {
        wq_real sum[4];
        if (block < &x[candidate->listed]) {
            WQ_UNROLL
            for (i = 0; i < 4; i++) {
                sum[i] = candidate->table[places[i]];
            }
            places = &places[4];
        } else {
            WQ_UNROLL
            for (i = 0; i < 4; i++) {
                sum[i] = block[i];
            }
        }
        panel = wq_forward_panel(panel, x, block, sum);
        WQ_UNROLL
        for (i = 0; i < 4; i++) {
            const wq_real entry = sum[i] * inverses[i];
            rest -= entry * sum[i];
            z -= entry * rights[i];
            growth += entry * entry;
            row[4 * i] = entry;
        }
        inverses = &inverses[4];
        rights = &rights[4];
        row = &row[16];
    }
    factor->z[count] = z;
    *pivot = rest;
    return rest - ((WQ_PIVOT_ROUNDINGS * WQ_ROUNDOFF) * growth);
}

WQ_INLINE void wq_accept(wq_factor *factor, wq_real pivot)
{
    factor->inverse[factor->count] = WQ_ONE / pivot;
    factor->count++;
}

/* Removes a row by a rank-one update of those behind it, which only adds to the pivots and so is stable.
 * `scratch` holds two values for each slot. */
static inline void wq_remove(wq_factor *factor, int32_t removed, wq_real *scratch)
{
    wq_real weight = factor->inverse[removed];
    wq_real carried = factor->z[removed];
    wq_real *next = scratch;
    int32_t slot;
    factor->inverse[removed] = WQ_ZERO;
    while ((factor->count > 0) && (factor->inverse[factor->count - 1] == WQ_ZERO)) {
        factor->count--;
    }
    for (slot = removed + 1; slot < factor->count; slot++) {
        wq_real *entry = &wq_factor_row(factor, slot)[4 * removed];
        const wq_real *earlier;
        wq_real p = entry[0];
        wq_real grown;
        wq_real shrink;
        entry[0] = WQ_ZERO;
        for (earlier = scratch; earlier != next; earlier = &earlier[2]) {
            entry = &entry[4];
            p -= earlier[0] * entry[0];
            entry[0] += earlier[1] * p;
        }
        grown = weight + (p * p * factor->inverse[slot]);
        shrink = factor->inverse[slot] / grown;
        next[0] = p;
        next[1] = p * shrink;
        factor->inverse[slot] = weight * shrink;
        factor->z[slot] += p * carried;
        carried -= next[1] * factor->z[slot];
        weight = grown;
        next = &next[2];
    }
}

/* Closes up the slots of the removed rows. Their columns are zero, so no entry changes. */
static inline void wq_compact(wq_factor *factor)
{
    int32_t kept = 0;
    int32_t slot;
    int32_t column;
    for (slot = 0; slot < factor->count; slot++) {
        if (factor->inverse[slot] != WQ_ZERO) {
            const wq_real *const from = wq_factor_row(factor, slot);
            wq_real *to = wq_factor_row(factor, kept);
            for (column = 0; column < slot; column++) {
                if (factor->inverse[column] != WQ_ZERO) {
                    *to = from[4 * column];
                    to = &to[4];
                }
            }
            factor->z[kept] = factor->z[slot];
            kept++;
        }
    }
    kept = 0;
    for (slot = 0; slot < factor->count; slot++) {
        factor->inverse[kept] = factor->inverse[slot];
        kept += (factor->inverse[slot] != WQ_ZERO) ? 1 : 0;
    }
    factor->count = kept;
}

#endif
