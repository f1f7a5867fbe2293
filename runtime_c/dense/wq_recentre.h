/* SPDX-License-Identifier: 0BSD */
/* Going on from a point of the finish that rounding keeps from being certain, in float32.
 *
 * An error in v + M'y = 0 moves the answer by no more than itself. It is an error in the rows' values that is magnified.
 * So the rows near their bounds are evaluated once in extended precision, and the origin is moved to the point. What is left
 * to settle is then small, and so is its rounding. The same factor serves, and each step corrects v and y.
 *
 * Each bound is also tightened by a margin, so that the point can be shown to meet the true ones. Then it is within
 * |v + M'y| + sqrt(sum |y| slack) of the optimum, however many rows pass through it. */
#ifndef WQ_RECENTRE_H
#define WQ_RECENTRE_H

#include "wq_finish.h"
#include "wq_slacks.h"

/* Closes the gaps whose forward solve is in z, dropping rows whose multipliers would change sign. The move is zero from
 * `length` on. Returns where it is now. */
WQ_INLINE int32_t wq_correct(wq_set *set, wq_real *move, int32_t length)
{
    wq_real *const change = set->target;
    int32_t longest = length;
    int32_t blocking = 0;
    while ((blocking >= 0) && (set->steps < set->max_steps) && WQ_AFFORDS(set->budget, WQ_PRICE_CORRECT(set->factor.count))) {
        wq_real least = WQ_ONE;
        int32_t slot;
        blocking = -1;
        wq_complete(&set->factor, set->factor.z, change);
        for (slot = 0; slot < set->factor.count; slot++) {
            const wq_real end = set->y[slot] + change[slot];
            if (((end * set->side[slot]) < WQ_ZERO) && (wq_share(set->y[slot], end) <= least)) {
                least = wq_share(set->y[slot], end);
                blocking = slot;
            }
        }
        if ((blocking < 0) || (set->y[blocking] != WQ_ZERO)) {
            int32_t reached;
            for (slot = 0; slot < set->factor.count; slot++) {
                const wq_real moved = set->y[slot] + (least * change[slot]);
                set->y[slot] = ((moved * set->side[slot]) > WQ_ZERO) ? moved : WQ_ZERO;
                set->factor.z[slot] *= WQ_ONE - least;
                change[slot] *= least;
            }
            reached = wq_subtract_rows(set, change, move);
            longest = (reached > longest) ? reached : longest;
        }
        if ((blocking >= 0) && WQ_AFFORDS(set->budget, WQ_PRICE_DROP(set->factor.count - blocking))) {
            wq_drop_row(set, blocking);
        }
    }
    (void)wq_make_room(set);
    return longest;
}

/* Factors the held rows again, and keeps their multipliers. */
WQ_INLINE void wq_refactor(wq_set *set)
{
    const int32_t slots = set->factor.count;
    int32_t slot;
    set->factor.count = 0;
    for (slot = 0; (slot < slots) && !WQ_IS_SPENT(set->budget); slot++) {
        if ((set->side[slot] != WQ_ZERO) && WQ_AFFORDS_ROW(set, set->row[slot])) {
            const wq_real y = set->y[slot];
            (void)wq_add_row(set, set->row[slot], set->side[slot], 1);
            set->y[set->factor.count - 1] = y;
        }
    }
}

/* Judges the point by its margin, and failing that by the verdict. How far it is from stationary is computed afresh. */
WQ_INLINE int32_t wq_is_certain_about(wq_finish *finish, const wq_real *centre, wq_real margin)
{
    const int32_t n = finish->set.variables;
    const wq_real noise = wq_most_noise(finish);
    const wq_real drift = finish->drift;
    const wq_real pushes = finish->residuals[1] / WQ_ROUNDOFF;
    int32_t certain = 1;
    wq_add(n, centre, WQ_ONE, finish->v, finish->normal);
    finish->residuals[1] += WQ_TWO * WQ_ROUNDOFF * wq_root(wq_dot(n, finish->normal, finish->normal));
    wq_add(n, finish->normal, -WQ_TWO, finish->normal, finish->normal);
    (void)wq_subtract_rows(&finish->set, finish->set.y, finish->normal);
    finish->residuals[1] += wq_root(wq_dot(n, finish->normal, finish->normal));
    finish->error = finish->residuals[1] + wq_root(pushes * (margin + finish->residuals[0] + noise));
    if ((margin <= noise) || (wq_capped(finish->error) > finish->error_limit) ||
        (wq_scan(finish, finish->a, 0, finish->rows, margin - noise) > 0)) {
        finish->drift += (WQ_RECENTRED_FLOOR / WQ_ROUNDOFF) * finish->error_limit;
        finish->touching = 1; /* The scans had a narrower window. */
        certain = wq_is_certain(finish);
        finish->drift = drift;
    }
    return certain;
}

/* The finish about a centre, whose bounds are in use. v is the move from it, and must end within `reach`. */
WQ_INLINE wq_status wq_run_about(wq_finish *finish, const wq_real *centre, wq_real reach, wq_real margin)
{
    wq_set *const set = &finish->set;
    wq_status status = WQ_INACCURATE;
    wq_real ignored = WQ_HALF * margin;
    int32_t chances = WQ_RECENTRED_REFINEMENTS;
    int32_t length = 0;   /* the move is zero from here on */
    int32_t refused = 0;  /* the verdict has failed on this set */
    int32_t factored = 0; /* the count of steps when the factor was new */
    while ((chances > 0) && (status != WQ_SOLVED) && ((length == 0) || WQ_AFFORDS_VALUES(finish, 0, finish->rows)) &&
           WQ_AFFORDS(set->budget, WQ_PRICE_RECENTRED_ROUND(set->factor.count))) {
        wq_outcome outcome = WQ_LOOK_AGAIN;
        int32_t count;
        wq_clear_fours(finish->rows, finish->a);
        if (length > 0) {
            wq_stairs_matvec(&set->M, 0, finish->rows, finish->v, length, finish->a, finish->a);
        }
        wq_evaluate(finish);
        finish->ignored = wq_max(ignored, WQ_GAP_GROWTH * finish->residuals[0]);
        count = wq_list_violated(finish, 0, finish->rows);
        wq_copy(set->factor.count, set->target, set->factor.z);
        wq_forward(&set->factor, set->factor.z);
        if ((set->steps >= set->max_steps) || (wq_is_noisy(finish) != 0) || !WQ_AFFORDS(set->budget, WQ_PRICE_VIOLATED(count))) {
            outcome = WQ_GIVE_UP;
        } else if (count > 0) {
            outcome = wq_add_violated(finish, count);
        } else {
            /* Only the gaps may be left. */
        }
        if (outcome != WQ_LOOK_AGAIN) {
            chances = (outcome == WQ_GO_ON) ? WQ_RECENTRED_REFINEMENTS : 0;
            refused = 0;
        } else if ((finish->residuals[0] > wq_most_noise(finish)) && ((count > 0) || (finish->ignored > ignored))) {
            chances--;
        } else if (count > 0) {
            ignored = finish->ignored;
        } else if (wq_capped(finish->size) > reach) {
            chances = 0;
        } else {
            status = (WQ_AFFORDS(set->budget, WQ_PRICE_STATIONARY(set->factor.count)) && (wq_is_certain_about(finish, centre, margin) != 0)) ? WQ_SOLVED : status;
            chances = ((status != WQ_SOLVED) && (ignored > WQ_ZERO) && (refused == 0)) ? chances : 0;
            refused = 1;
            ignored = WQ_ZERO;
        }
        if (chances > 0) {
            const int32_t is_worn = ((length > 0) && (finish->residuals[0] > (WQ_WORN * finish->size))) ? 1 : 0;
            length = wq_correct(set, finish->v, length);
            if ((is_worn != 0) && ((set->steps - factored) >= WQ_WEARING_STEPS)) {
                wq_refactor(set);
                factored = set->steps;
            }
        }
    }
    return WQ_IS_SPENT(set->budget) ? WQ_INACCURATE : status;
}

/* Goes on from a finish that gave up. Leaves the last point in v and y, and its outputs in a. */
WQ_RARE wq_status wq_recentre(const wq_recentring *data, wq_finish *finish)
{
    wq_set *const set = &finish->set;
    const wq_real *const lower = set->lower;
    const wq_real *const upper = set->upper;
    wq_real *const centre = finish->v;
    const wq_real noise = wq_most_noise(finish);
    /* No row further from its bounds than twice this is at one in the end, or is weighed by the verdict. */
    const wq_real reach = WQ_REACH * (finish->error_limit + noise + finish->residuals[0]);
    /* The margin takes up 70% of the allowed error, if the multipliers stay as they are. */
    const wq_real share = (WQ_ROUNDOFF * finish->error_limit) / ((WQ_TWO * finish->residuals[1]) + WQ_TIE_BREAK);
    wq_real margin;
    wq_status status;
    wq_finish_v(finish);
    if (finish->evaluated == 0) {
        wq_values_from_v(finish, 0, finish->rows);
    }
    margin = wq_measure_slacks(data, finish, WQ_TWO * reach, wq_min(share, WQ_RECENTRED_FLOOR) * finish->error_limit);
    wq_use_bounds(set, data->slack[0], data->slack[1]);
    wq_fill(set->variables, WQ_ZERO, data->move);
    set->base = finish->a;
    finish->v = data->move;
    finish->from_v = 1;
    finish->entered = -1;
    finish->crossed = WQ_ZERO;
    finish->rounding = noise;
    finish->drift = (WQ_RECENTRED_ROUNDING / WQ_ROUNDOFF) * noise;
    finish->scale = WQ_ZERO;
    finish->largest = WQ_ZERO;
    finish->radius = WQ_UNBOUNDED;
    status = wq_run_about(finish, centre, reach, margin);
    wq_use_bounds(set, lower, upper);
    wq_add(set->variables, centre, WQ_ONE, data->move, centre);
    finish->v = centre;
    wq_leave_answer(data, finish, status);
    return status;
}

#endif
