/* SPDX-License-Identifier: 0BSD */
/* The working set of the problem  min |v|^2 / 2  subject to  lower <= a0 + M v <= upper:
 * the rows held at a bound, their multipliers y, and the factor of their Gram matrix. v = -M'y. */
#ifndef WQ_WORKING_SET_H
#define WQ_WORKING_SET_H

#include "wq_factor.h"
#include "wq_matvec.h"
#include "wq_meter.h"
#include "wq_vector.h"

typedef struct {
    /* The problem. Rows of M have unit length, or are zero. */
    wq_stairs M;
    const wq_real *gram; /* the first `known` rows of M M', each `stride` long */
    const wq_real *lower;
    const wq_real *upper;
    wq_real *a0;
    const wq_real *base; /* the rows' values that the factor's right-hand side is taken from: a0, unless recentred */
    int32_t variables; /* a multiple of 4 */
    int32_t known;
    int32_t stride; /* a multiple of 8 */

    /* The set. Each array has `capacity` entries, a multiple of 4, and x has twice as many. */
    wq_factor factor;
    int32_t *row;
    wq_real *side; /* 1 at the upper bound, -1 at the lower, 0 once dropped */
    wq_real *bound;
    wq_real *y;
    wq_real *target;
    wq_real *x;
    int32_t capacity;
    wq_real least_pivot; /* of a row that counts as independent */
    wq_real softness;    /* with WQ_SOFTENS, what the next row has added to its diagonal */
    int32_t uncached; /* the set has held a row that `gram` lacks */
    int32_t steps;   /* rows added and dropped since the guess */
    int32_t max_steps;
    int32_t slot_price; /* what one more slot in use adds to the way out of the solve, until all have been in use */
    int32_t *budget;
} wq_set;

WQ_INLINE wq_real wq_rows_dot(const wq_set *set, int32_t row, int32_t other)
{
    return WQ_AFFORDS(set->budget, WQ_PRICE_DOT) ? wq_stairs_dot(&set->M, row, other) : WQ_ONE;
}

/* A row's entries of M M': those with each slot, and the one with itself. What `gram` lacks is computed. */
WQ_INLINE wq_candidate wq_gram_row(const wq_set *set, int32_t row)
{
    const int32_t count = set->factor.count;
    const int32_t *const rows = set->row;
    wq_real *const x = set->x;
    wq_candidate candidate = { set->gram, rows, 0, x, WQ_ONE };
    int32_t slot;
    if ((row < set->known) && (set->uncached == 0)) {
        candidate.table = &set->gram[row * set->stride];
#if WQ_HELIUM
        for (slot = 0; slot < count; slot += 4) {
            const uint32x4_t places = vreinterpretq_u32_s32(vld1q_s32(&rows[slot]));
            vst1q_f32(&x[slot], vldrwq_gather_shifted_offset_z_f32(candidate.table, places, vctp32q((uint32_t)(count - slot))));
        }
#else
        candidate.listed = (WQ_COMPACT != 0) ? 0 : (count & ~3);
        for (slot = candidate.listed; slot < count; slot++) {
            x[slot] = candidate.table[rows[slot]];
        }
#endif
    } else {
        /* It is a row of `gram`, a column, or neither. */
        const int32_t first = (row < set->known) ? (row * set->stride) : row;
        const int32_t step = (row < set->known) ? 1 : set->stride;
        const int32_t end = (row < set->known) ? set->stride : ((row < set->stride) ? set->known : 0);
        for (slot = 0; slot < count; slot++) {
            x[slot] = (rows[slot] < end) ? candidate.table[first + (rows[slot] * step)] : wq_rows_dot(set, row, rows[slot]);
        }
        if (row >= set->known) {
            candidate.diagonal = wq_rows_dot(set, row, row);
        }
    }
#if WQ_SOFTENS
    candidate.diagonal += set->softness;
#endif
    return candidate;
}

#define WQ_AFFORDS_ROW(set, row)                                                                                      \
    WQ_AFFORDS((set)->budget, WQ_PRICE_ADD((set)->factor.count) + (set)->slot_price +                                 \
                                  ((((row) >= (set)->known) || ((set)->uncached != 0)) ? WQ_PRICE_LOOK_UP((set)->factor.count) : 0))

/* Adds a row with a zero multiplier, if it is independent of the set or `forced`. There must be a free slot.
 * Returns whether it is independent; if not, its pivot is only a placeholder. */
WQ_SHARED int32_t wq_add_row(wq_set *set, int32_t row, wq_real side, int32_t forced)
{
    const int32_t slot = set->factor.count;
    const wq_candidate candidate = wq_gram_row(set, row);
    const wq_real bound = (side > WQ_ZERO) ? set->upper[row] : set->lower[row];
    wq_real pivot;
    const wq_real surely = wq_propose(&set->factor, &candidate, set->base[row] - bound, &pivot);
    const int32_t independent = (surely >= set->least_pivot) ? 1 : 0;
    if ((independent != 0) || (forced != 0)) {
        wq_accept(&set->factor, wq_clip(pivot, WQ_ROUNDOFF, (WQ_SOFTENS != 0) ? (candidate.diagonal + WQ_ONE) : WQ_TWO));
        set->row[slot] = row;
        set->side[slot] = side;
        set->bound[slot] = bound;
        set->y[slot] = WQ_ZERO;
        if (row >= set->known) {
            set->uncached = 1;
        }
    }
    return independent;
}

/* Returns whether a slot is free, after closing up the dropped rows' slots if the last is taken. */
WQ_SHARED int32_t wq_make_room(wq_set *set)
{
    if ((set->factor.count == set->capacity) && WQ_AFFORDS(set->budget, WQ_PRICE_COMPACT(set->capacity))) {
        int32_t kept = 0;
        int32_t slot;
        for (slot = 0; slot < set->capacity; slot++) {
            if (set->factor.inverse[slot] != WQ_ZERO) {
                set->row[kept] = set->row[slot];
                set->side[kept] = set->side[slot];
                set->bound[kept] = set->bound[slot];
                set->y[kept] = set->y[slot];
                kept++;
            }
        }
        wq_compact(&set->factor);
        set->slot_price = 0;
    }
    return (set->factor.count < set->capacity) ? 1 : 0;
}

WQ_SHARED void wq_drop_row(wq_set *set, int32_t slot)
{
    set->side[slot] = WQ_ZERO;
    set->y[slot] = WQ_ZERO;
    set->steps++;
    wq_remove(&set->factor, slot, set->x);
}

/* The slot that holds a row, or -1. */
WQ_SHARED int32_t wq_slot_of(const wq_set *set, int32_t row)
{
    int32_t slot = set->factor.count - 1;
    while ((slot >= 0) && ((set->row[slot] != row) || (set->side[slot] == WQ_ZERO))) {
        slot--;
    }
    return slot;
}

/* out -= M' weights, over the set's rows. Returns how many entries that reaches, and at least two. */
WQ_SHARED int32_t wq_subtract_rows(const wq_set *set, const wq_real *weights, wq_real *out)
{
    int32_t longest = 2;
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        if (set->side[slot] != WQ_ZERO) {
            const int32_t length = wq_stairs_subtract(&set->M, set->row[slot], weights[slot], out);
            longest = (length > longest) ? length : longest;
        }
    }
    return longest;
}

/* out = -M' weights, with the same result. */
WQ_SHARED int32_t wq_combine_rows(const wq_set *set, const wq_real *weights, wq_real *out)
{
    wq_clear_fours(set->variables, out);
    return wq_subtract_rows(set, weights, out);
}

WQ_INLINE void wq_gram_block(const wq_set *set, int32_t width, int32_t first, wq_real *a)
{
    wq_lanes sum[16 / WQ_LANES];
    const wq_real *const block = &set->gram[first];
    int32_t slot;
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < width; i += WQ_LANES) {
        sum[i / WQ_LANES] = WQ_LOAD(set->a0[first + i]);
    }
    for (slot = 0; slot < set->factor.count; slot++) {
        const wq_real *entry = &block[set->row[slot] * set->stride];
        const wq_real y = set->y[slot];
#if WQ_BURSTS
        wq_real eight[8];
#endif
        WQ_UNROLL
        for (i = 0; i < width; i += WQ_LANES) {
#if WQ_HELIUM
            sum[i / 4] = wq_add_next_four(sum[i / 4], &entry, -y);
#elif WQ_BURSTS
            if ((i % 8) == 0) {
                wq_next_eight(&entry, eight);
            }
            wq_add_now(&sum[i], eight[i % 8], -y);
#else
            sum[i / WQ_LANES] -= WQ_LOAD(entry[i]) * y;
#endif
        }
    }
    WQ_UNROLL
    for (i = 0; i < width; i += WQ_LANES) {
        WQ_STORE(a[first + i], sum[i / WQ_LANES]);
    }
}

/* a = a0 - M M' y on rows first to last - 1, both multiples of 8. The set must hold no uncached row. */
WQ_CROWDED void wq_gram_values(const wq_set *set, int32_t first, int32_t last, wq_real *a)
{
    int32_t row = first;
    while ((row + 16) <= last) {
        wq_gram_block(set, 16, row, a);
        row += 16;
    }
    if (row < last) {
        wq_gram_block(set, 8, row, a);
    }
}

/* Moves y towards `target` until a multiplier reaches zero, and drops that row. Returns whether none did.
 * Of the rows that have only just entered, whose multipliers are still zero, the most wrong goes first. */
WQ_INLINE int32_t wq_advance(wq_set *set)
{
    const wq_real *const target = set->target;
    const wq_real *const side = set->side;
    wq_real *const y = set->y;
    wq_real least = WQ_UNBOUNDED;
    int32_t blocking = -1;
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        if ((target[slot] * side[slot]) < WQ_ZERO) {
            const wq_real share = wq_share(y[slot], target[slot]);
            if (share < least) {
                least = share;
                blocking = slot;
            }
        }
    }
    if ((blocking >= 0) && WQ_AFFORDS(set->budget, WQ_PRICE_DROP(set->factor.count - blocking))) {
        const int32_t moving = (y[blocking] != WQ_ZERO) ? set->factor.count : 0;
        for (slot = 0; slot < moving; slot++) {
            const wq_real moved = y[slot] + (least * (target[slot] - y[slot]));
            y[slot] = ((moved * side[slot]) > WQ_ZERO) ? moved : WQ_ZERO;
        }
        wq_drop_row(set, blocking);
    }
    return (blocking < 0) ? 1 : 0;
}

/* Makes y the optimum of the set, dropping rows whose multipliers would change sign. */
static inline void wq_settle(wq_set *set)
{
    int32_t arrived = 0;
    while ((arrived == 0) && (set->steps < set->max_steps) && WQ_AFFORDS(set->budget, WQ_PRICE_SOLVE(set->factor.count))) {
        wq_complete(&set->factor, set->factor.z, set->target);
        arrived = wq_advance(set);
    }
    if (arrived != 0) {
        wq_real *const spare = set->y;
        set->y = set->target;
        set->target = spare;
    }
}

#endif
