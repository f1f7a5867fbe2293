/* SPDX-License-Identifier: 0BSD */
/* The rows of a stage, other than the inputs' bounds. Values and bounds count from the plan. A row that is beyond its
 * anchors `low` and `high` is a spring, which pulls in proportion. `spring` is its give, and then its weight.
 *
 * For a soft row that is its price, and the anchors are its bounds. A hard row is a stiff spring whose anchor is moved
 * inwards by its give times its pull, until the row is on its bound: the method of multipliers. A row with a linear
 * price is hard until its pull reaches that price, and soft beyond. */
#ifndef WQ_ROWS_H
#define WQ_ROWS_H

#include "wq_model.h"

#if WQ_ROWS > 0
#define WQ_YIELDS 2 /* a row's side is 0, or -1 or 1 for the anchor that it is beyond, or twice that past a linear price */
#define WQ_CLOSE ((wq_real)0.05) /* shares of a row's range */
#define WQ_FAR ((wq_real)16)

WQ_INLINE int32_t wq_is_equality(const wq_row *row, int32_t i)
{
    return ((wq_table_can_meet[i] != 0) && (row->upper <= row->lower)) ? 1 : 0;
}

WQ_INLINE wq_real wq_anchor_of(const wq_row *row, int32_t i, int32_t side)
{
    const wq_real low = (wq_table_gives[i] != 0) ? row->low : row->lower;
    const wq_real high = (wq_table_gives[i] != 0) ? row->high : row->upper;
    return ((wq_table_has_lower[i] == 0) || ((wq_table_has_upper[i] != 0) && (side > 0))) ? high : low;
}

/* If the rows conflict the multipliers would grow without end, so an anchor moves no more than `reach`. */
WQ_INLINE void wq_set_anchors(wq_row *row, int32_t i, const wq_real *spring, wq_real force, wq_real reach)
{
    const wq_real inwards = wq_clip(spring[0] * force, -reach, reach);
    const int32_t moves_both = wq_is_equality(row, i);
    row->low = row->lower - (((inwards < WQ_ZERO) || (moves_both != 0)) ? inwards : WQ_ZERO);
    row->high = row->upper - (((inwards > WQ_ZERO) || (moves_both != 0)) ? inwards : WQ_ZERO);
}

/* Gives the next pass the row's weight and its pull, on this side and at this value. */
WQ_INLINE void wq_set_side(wq_row *row, int32_t i, const wq_real *spring, int32_t side, wq_real value)
{
    const wq_real excess = value - wq_anchor_of(row, i, side);
    row->side = side;
    row->now = value;
    if (side == 0) {
        row->weight = WQ_ZERO;
        row->pull = WQ_ZERO;
    } else if ((wq_table_linear[i] > WQ_ZERO) && ((side * side) > 1)) {
        const wq_real price = (side > 0) ? wq_table_linear[i] : -wq_table_linear[i];
        row->weight = wq_table_quadratic[i];
        row->pull = price + (row->weight * (excess - (spring[0] * price)));
    } else {
        row->weight = spring[1];
        row->pull = spring[1] * excess;
    }
}

/* Notes a trial's value and its side, and returns twice its cost. A violation that is only rounding starts no pull. */
WQ_INLINE wq_real wq_try_row(wq_row *row, int32_t i, const wq_real *spring, wq_real value)
{
    const wq_real slack = (row->side == 0) ? wq_table_slacks[i] : WQ_ZERO;
    wq_real excess = value - wq_anchor_of(row, i, 1);
    wq_real cost;
    int32_t side = 1;
    if ((wq_is_equality(row, i) == 0) && ((wq_table_has_upper[i] == 0) || !(excess > slack))) {
        excess = value - wq_anchor_of(row, i, -1);
        side = -1;
        if ((wq_table_has_lower[i] == 0) || !(excess < -slack)) {
            excess = WQ_ZERO;
            side = 0;
        }
    }
    cost = spring[1] * excess * excess;
    if (wq_table_linear[i] > WQ_ZERO) {
        const wq_real beyond = wq_abs(excess) - (spring[0] * wq_table_linear[i]);
        if (beyond > WQ_ZERO) {
            side = (excess > WQ_ZERO) ? WQ_YIELDS : -WQ_YIELDS;
            cost += (wq_table_quadratic[i] - spring[1]) * beyond * beyond;
        }
    }
    row->value = value;
    row->tried = side;
    return cost;
}

/* For the row of an input's rate. Unless it pulls already, the input goes no more than `beyond` past it. */
WQ_INLINE wq_real wq_within_rate(const wq_row *row, wq_real beyond, wq_real before, wq_real u)
{
    const wq_real most = (row->side > 0) ? u : wq_min(u, before + (row->upper + beyond));
    return (row->side < 0) ? most : wq_max(most, before + (row->lower - beyond));
}

/* Starts a QP with the row as the last one left it, unless the plan is now far from that bound. A guess has no last QP,
 * and has the linear rows active that it is close to: a plan often runs along those. */
WQ_INLINE void wq_begin_row(wq_row *row, int32_t i, const wq_real *spring, int32_t is_guess, wq_real *force)
{
    const wq_real reach = WQ_CLOSE * wq_table_ranges[i];
    const wq_real idle = (wq_table_is_rate[i] != 0) ? -WQ_UNBOUNDED : (((is_guess != 0) && (wq_table_is_flat[i] != 0)) ? reach : WQ_ZERO);
    int32_t side = 0;
    if ((wq_is_equality(row, i) != 0) || ((wq_table_has_upper[i] != 0) && (row->upper < ((*force > WQ_ZERO) ? reach : idle)))) {
        side = 1;
    } else if ((wq_table_has_lower[i] != 0) && (row->lower > ((*force < WQ_ZERO) ? -reach : -idle))) {
        side = -1;
    } else {
        /* It is within its bounds. */
    }
    if (wq_table_gives[i] != 0) {
        *force = ((((wq_real)side * *force) > WQ_ZERO) || (wq_is_equality(row, i) != 0)) ? *force : WQ_ZERO;
        wq_set_anchors(row, i, spring, *force, reach);
        if ((wq_table_linear[i] > WQ_ZERO) && (wq_abs(*force) >= wq_table_linear[i])) {
            side = (*force > WQ_ZERO) ? WQ_YIELDS : -WQ_YIELDS;
        }
    }
    wq_set_side(row, i, spring, side, WQ_ZERO);
}

/* Takes the trial's value. If the pass `settles`, it ended at the springs' optimum, and their pulls are the new multipliers.
 * *force has the multiplier or, before there is one, only the side. Returns WQ_UNSETTLED if the anchor had far to go. */
WQ_INLINE uint32_t wq_accept_row(wq_row *row, int32_t i, const wq_real *spring, int32_t settles, wq_real *force)
{
    const int32_t side = row->tried;
    uint32_t flags = 0U;
    if (wq_table_gives[i] == 0) {
        *force = (wq_real)side;
    } else {
        if ((side * row->side) <= 0) {
            *force = (wq_real)side * WQ_TIE_BREAK;
        } else if (settles != 0) {
            const wq_real anchor = wq_anchor_of(row, i, side);
            const wq_real pull = spring[1] * (row->value - anchor);
            const wq_real rounding = WQ_FOUR * WQ_ROUNDOFF * wq_abs(anchor);
            *force = (wq_table_linear[i] > WQ_ZERO) ? wq_clip(pull, -wq_table_linear[i], wq_table_linear[i]) : pull;
            if (wq_abs((((side > 0) ? row->upper : row->lower) - anchor) - (spring[0] * *force)) > (wq_table_slacks[i] + rounding)) {
                flags = WQ_UNSETTLED;
            }
        } else {
            /* The multiplier stays. */
        }
        wq_set_anchors(row, i, spring, *force, WQ_FAR * wq_table_ranges[i]);
    }
    wq_set_side(row, i, spring, side, row->value);
    return flags;
}
#endif

#endif
