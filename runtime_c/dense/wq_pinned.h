/* SPDX-License-Identifier: 0BSD */
/* Rows that pin each other: they are dependent, and all oppose each other, so no point has slack in every one. A cone
 * that a limit of zero squeezes to its apex has such rows, and so has a controller that rides a bound. If the last of
 * them is violated at all, the instance is infeasible by a rounding.
 *
 * In working precision they look like a thin wedge, whose tip a rounding moves far. So their dependence must be known:
 * from a list of the small sets, from the zeros at the rows' ends, or from extended precision. */
#ifndef WQ_PINNED_H
#define WQ_PINNED_H

#include "wq_guess.h"

/* A family that nothing squeezes has only the zeros, and its pins are not held against exchanges. */
#if WQ_CANCELS || WQ_PINS
#define WQ_SQUEEZED 1
#else
#define WQ_SQUEEZED 0
#endif

#if WQ_CANCELS
#include "wq_ext_sums.h"

/* Whether a slot's weight in `ray` is clear. */
WQ_INLINE int32_t wq_takes_part(const wq_set *set, const wq_real *ray, int32_t slot, wq_real unclear)
{
    return (wq_abs(ray[slot] * set->side[slot]) > unclear) ? 1 : 0;
}

/* Takes from `normal` what the rows that take part span of it. They are among the first `count`. Returns 0 if that
 * changes a weight by much, which may then have had the wrong sign. */
WQ_INLINE int32_t wq_cancel_further(const wq_finish *finish, const wq_real *ray, int32_t count, wq_real unclear)
{
    const wq_set *const set = &finish->set;
    wq_real *const change = set->x;
    wq_factor first = set->factor;
    int32_t slight = 1;
    int32_t slot;
    first.count = count;
    for (slot = 0; slot < count; slot++) {
        change[slot] = (set->side[slot] != WQ_ZERO) ? wq_stairs_times(&set->M, set->row[slot], finish->normal) : WQ_ZERO;
    }
    wq_forward(&first, change);
    wq_complete(&first, change, change);
    for (slot = 0; slot < count; slot++) {
        if ((wq_takes_part(set, ray, slot, unclear) != 0) && WQ_AFFORDS(set->budget, WQ_PRICE_RECANCEL_ROW(set->variables))) {
            (void)wq_stairs_subtract(&set->M, set->row[slot], change[slot], finish->normal);
            slight = ((WQ_FOUR * wq_capped(wq_abs(change[slot]))) < wq_abs(ray[slot])) ? slight : 0;
        }
    }
    return slight;
}

/* If the rows with a weight over `noise` in `ray` cancel in extended precision, once those are refined, returns the least
 * of the weights. It is negative unless the rows all oppose each other. If they do not cancel, it is zero. */
WQ_RARE wq_real wq_cancelling_weight(const wq_finish *finish, const wq_real *ray, wq_real noise)
{
    const wq_real unclear = wq_min(noise, WQ_FAINT);
    const wq_set *const set = &finish->set;
    const int32_t n = set->variables;
    wq_real *const normal = finish->normal;
    wq_real allowed = WQ_ZERO;
    wq_real least = WQ_ONE;
    wq_real sign = WQ_ONE;
    int32_t reach = 0; /* the others that take part are in the slots before this */
    int32_t left = WQ_RAY_REFINEMENTS;
    int32_t cancels = 0;
    int32_t slot;
    wq_fill(2 * n, WQ_ZERO, normal);
    for (slot = 0; slot < set->factor.count; slot++) {
        if (wq_takes_part(set, ray, slot, unclear) != 0) {
            wq_gather_row(finish, set->row[slot], ray[slot]);
            allowed += WQ_CANCELLED * wq_abs(ray[slot]);
            least = wq_min(least, wq_abs(ray[slot]));
            sign = ((ray[slot] * set->side[slot]) > WQ_ZERO) ? sign : -WQ_ONE;
            reach = ((slot + 1) < set->factor.count) ? (slot + 1) : reach;
        }
    }
    wq_add(n, normal, WQ_ONE, &normal[n], normal);
    while (left >= 0) {
        cancels = (wq_capped(wq_dot(n, normal, normal)) < (allowed * allowed)) ? 1 : 0;
        left = ((cancels == 0) && (left > 0) && WQ_AFFORDS(set->budget, WQ_PRICE_RECANCEL(reach)) && (wq_cancel_further(finish, ray, reach, unclear) != 0)) ? (left - 1) : -1;
    }
    return (cancels != 0) ? (sign * least) : WQ_ZERO;
}
#endif

/* What rounding can hide in a free row that depends on held ones, summed over those and itself. */
typedef struct {
    wq_real hidden; /* the most that it can be violated */
    wq_real noise;
    wq_real weight;
} wq_tally;

WQ_INLINE void wq_tally_row(wq_tally *tally, wq_real weight, wq_real gap, wq_real noise)
{
    tally->hidden += weight * (wq_abs(gap) + noise);
    tally->noise += weight * noise;
    tally->weight += weight;
}

/* A pinned row calls for no move. But more than rounding explains is a conflict, which the finish must go on to prove. */
WQ_INLINE wq_real wq_pinned_move(wq_finish *finish, const wq_tally *tally)
{
    finish->has_pins = WQ_SQUEEZED;
    return (tally->hidden <= ((WQ_FOUR * tally->noise) + (tally->weight * wq_explained(finish)))) ? WQ_TIE_BREAK : WQ_UNBOUNDED;
}

#if WQ_PINS
/* Tallies the rows of the list that has entry `own`, and returns whether all the others are held at their sides, or have
 * bounds that meet. */
WQ_INLINE int32_t wq_tally_list(const wq_finish *finish, int32_t own, wq_tally *tally)
{
    const wq_set *const set = &finish->set;
    const int32_t *const codes = finish->pins;
    const wq_real unit = WQ_ONE / finish->pin_weights[own];
    int32_t held = 1;
    int32_t k = own;
    while (codes[k - 1] != 0) {
        k--;
    }
    for (; (codes[k] != 0) && (held != 0); k++) {
        const int32_t row = wq_row_of(codes[k]);
        const wq_real bound = (codes[k] > 0) ? set->upper[row] : set->lower[row];
        wq_real gap = WQ_ZERO;
        if (k != own) {
            const int32_t slot = WQ_AFFORDS(set->budget, WQ_PRICE_PIN_MEMBER(set->factor.count)) ? wq_slot_of(set, row) : -1;
            held = ((slot >= 0) && (((set->side[slot] * (wq_real)codes[k]) > WQ_ZERO) || (set->lower[row] >= set->upper[row]))) ? 1 : 0;
            gap = (held != 0) ? set->target[slot] : gap;
        }
        wq_tally_row(tally, unit * finish->pin_weights[k], gap, wq_noise(finish, row, bound));
    }
    return held;
}

/* Whether a list shows that held rows pin this free one at a side. If so, `move` is as for wq_free_row_move. */
WQ_SHARED int32_t wq_is_listed(wq_finish *finish, int32_t row, wq_real side, wq_real violation, wq_real *move)
{
    const int32_t code = (side > WQ_ZERO) ? (row + 1) : -(row + 1);
    int32_t listed = 0;
    const int32_t end = WQ_AFFORDS(finish->set.budget, WQ_PRICE_PINS) ? WQ_PINS : 0;
    int32_t k;
    for (k = 0; k < end; k++) {
        if (finish->pins[k] == code) {
            wq_tally tally = { violation, WQ_ZERO, WQ_ZERO };
            listed = WQ_AFFORDS(finish->set.budget, WQ_PRICE_PIN_MEMBER(0)) ? wq_tally_list(finish, k, &tally) : 0;
            if (listed != 0) {
                *move = ((wq_is_finite(tally.hidden) != 0) && (tally.hidden <= WQ_ZERO)) ? tally.hidden : wq_pinned_move(finish, &tally);
                break;
            }
        }
    }
    return listed;
}
#endif

/* Whether the rows that clearly take part in `ray`, the last among them, pin each other. A weight up to `unclear` takes
 * no part. Having fewer columns than rows shows their dependence at once. The first half of x is scratch. */
WQ_RARE int32_t wq_rows_pin_each_other(const wq_finish *finish, const wq_real *ray, wq_real unclear)
{
    const wq_set *const set = &finish->set;
    int32_t rows = 0;
    int32_t columns = 0;
    int32_t pinned;
    int32_t slot;
    for (slot = 0; (slot < set->factor.count) && (rows >= 0); slot++) {
        if ((wq_abs(ray[slot]) > unclear) || (slot == (set->factor.count - 1))) {
            int32_t length;
            const wq_real *const entry = wq_stairs_row(&set->M, set->row[slot], &length);
            while ((length > columns) && (entry[WQ_STAIR_ROWS * (length - 1)] == WQ_ZERO)) {
                length--;
            }
            columns = (length > columns) ? length : columns;
            rows += ((ray[slot] * set->side[slot]) > WQ_ZERO) ? 1 : -set->capacity;
        }
    }
    pinned = (rows > columns) ? 1 : 0;
#if WQ_CANCELS
    if ((pinned == 0) && (rows > 0) && WQ_AFFORDS(set->budget, WQ_PRICE_CANCEL(set->factor.count))) {
        pinned = (wq_cancelling_weight(finish, ray, unclear) > WQ_ZERO) ? 1 : 0;
    }
#endif
    return pinned;
}

/* A held row that is pinned cannot make way for a free one, which must then move whichever other it depends on, however
 * slightly. Returns the most that this takes, if it is violated by `hidden`. The first half of x is scratch. */
WQ_INLINE wq_real wq_move_past_pins(const wq_finish *finish, const wq_real *ray, wq_real unclear, wq_real hidden)
{
    wq_real least = WQ_ZERO;
#if WQ_CANCELS
    least = WQ_AFFORDS(finish->set.budget, WQ_PRICE_CANCEL(finish->set.factor.count)) ? wq_abs(wq_cancelling_weight(finish, ray, unclear)) : least;
#else
    (void)ray;
    (void)unclear;
#endif
    return (least > WQ_ZERO) ? ((hidden * finish->amplification) / least) : WQ_UNBOUNDED;
}

#endif
