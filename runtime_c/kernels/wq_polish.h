/* SPDX-License-Identifier: 0BSD */
/* The polish: an active-set method in extended precision, for any convex QP, from any point.
 *
 * Each round computes the KKT residual afresh, and takes a Newton step towards zero. The step stops where a
 * multiplier would change sign or a row would be crossed, and that row leaves or enters. The matrix of the step
 * has a small shift on its diagonal. Dependent rows and flat directions then give long steps, which end at such a
 * stop, and later rounds remove the shift's error. */
#ifndef WQ_POLISH_H
#define WQ_POLISH_H

#include "wq_polish_verdict.h"

/* Starts at x, with no row held. The caller then holds its guess. */
static inline void wq_polish_begin(wq_polish *finish, const wq_real *x)
{
    wq_held *const held = &finish->system.held;
    int32_t i;
    for (i = 0; i < held->rows; i++) {
        held->side[i] = WQ_ZERO;
        held->shift[i] = WQ_ZERO;
    }
    for (i = 0; i < held->variables; i++) {
        finish->point[i] = wq_extend((wq_is_moderate(x[i]) != 0) ? x[i] : WQ_ZERO);
    }
    held->count = 0;
    finish->steps = 0;
    finish->touching = 0;
    finish->converged = 0;
}

/* Holds a free row at a side, unless that is 0. A multiplier of the wrong sign, or not finite, starts at zero.
 * So does an equality's, which on redundant rows could drift from one solve to the next. With no room, the steps are used up. */
WQ_SHARED void wq_hold(wq_polish *finish, int32_t row, wq_real side, wq_real multiplier)
{
    wq_held *const held = &finish->system.held;
    const int32_t slot = held->count;
    if ((side == WQ_ZERO) || (held->side[row] != WQ_ZERO)) {
        /* There is nothing to hold. */
    } else if ((slot < held->capacity) && WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_HOLD(slot))) {
        int32_t usable;
        held->row[slot] = row;
        held->side[row] = side;
        held->count++;
        usable = (((multiplier * wq_required_sign(held, slot)) > WQ_ZERO) && (wq_is_moderate(multiplier) != 0)) ? 1 : 0;
        finish->point[held->variables + slot] = wq_extend((usable != 0) ? multiplier : WQ_ZERO);
        wq_system_add(&finish->system, finish->spare);
    } else {
        finish->steps = finish->max_steps;
    }
}

static inline void wq_release(wq_polish *finish, int32_t slot)
{
    wq_held *const held = &finish->system.held;
    wq_ext *const y = &finish->point[held->variables];
    int32_t next;
    wq_system_drop(&finish->system, slot, finish->spare, finish->step);
    held->side[held->row[slot]] = WQ_ZERO;
    for (next = slot + 1; next < held->count; next++) {
        held->row[next - 1] = held->row[next];
        y[next - 1] = y[next];
    }
    held->count--;
}

/* How many rows to look at: all, unless the budget is spent. */
WQ_INLINE int32_t wq_rows_to_scan(const wq_held *held)
{
    return WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_SCAN) ? held->rows : 0;
}

/* Where a move ends: at this share of its length, because of a slot or a row, or else with both -1. */
typedef struct {
    wq_real share;
    int32_t slot;
    int32_t row;
    wq_real side;
} wq_stop;

/* The first multiplier to reach zero on the way to `end`. */
static inline void wq_stop_at_slots(const wq_polish *finish, const wq_ext *end, wq_stop *stop)
{
    const wq_held *const held = &finish->system.held;
    int32_t slot;
    for (slot = 0; slot < held->count; slot++) {
        const int32_t i = held->variables + slot;
        if ((end[i].high * wq_required_sign(held, slot)) < WQ_ZERO) {
            const wq_real share = wq_share(finish->point[i].high, end[i].high);
            if ((share < stop->share) || (stop->slot < 0)) {
                stop->share = share;
                stop->slot = slot;
            }
        }
    }
}

/* The first free row to be crossed on the way to `end`, if it is violated there by more than `ignored`. One that
 * is violated already is treated as if it had as much slack, so that the move has a length. */
static inline void wq_stop_at_rows(wq_polish *finish, const wq_ext *end, wq_real ignored, wq_stop *stop)
{
    const wq_held *const held = &finish->system.held;
    const int32_t rows = wq_rows_to_scan(held);
    int32_t row;
    for (row = 0; row < rows; row++) {
        wq_real side = WQ_ZERO;
        const wq_real violation =
            (held->side[row] == WQ_ZERO) ? wq_polish_overshoot(finish, row, end, WQ_POLISH_VIOLATION, &side) : WQ_ZERO;
        if ((violation > ignored) && WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_VALUE)) {
            wq_sum gap;
            wq_real share;
            wq_row_value(&finish->system, row, finish->point, 1, &gap);
            wq_subtract_bound(held, row, side, &gap);
            share = wq_share(gap.value.high, violation);
            if ((share < stop->share) || ((stop->slot < 0) && (stop->row < 0))) {
                const wq_stop found = { share, -1, row, side };
                *stop = found;
            }
        }
    }
}

/* Holds the most violated of the free rows, if that is by more than `ignored`. Returns whether there was one. */
WQ_SHARED int32_t wq_hold_worst(wq_polish *finish, wq_real ignored)
{
    const wq_held *const held = &finish->system.held;
    wq_real most = ignored;
    wq_real worst_side = WQ_ZERO;
    int32_t worst = -1;
    const int32_t rows = wq_rows_to_scan(held);
    int32_t row;
    finish->touching = 0;
    for (row = 0; row < rows; row++) {
        wq_real side = WQ_ZERO;
        const wq_real violation =
            (held->side[row] == WQ_ZERO) ? wq_polish_overshoot(finish, row, finish->point, WQ_POLISH_VIOLATION, &side) : WQ_ZERO;
        if (violation > most) {
            most = violation;
            worst = row;
            worst_side = side;
        }
    }
    if (worst >= 0) {
        wq_hold(finish, worst, worst_side, WQ_ZERO);
    }
    return (worst >= 0) ? 1 : 0;
}

/* Holds the free rows that rounding may have hidden a violation of, so that the verdict weighs them too. */
static inline void wq_hold_touching(wq_polish *finish)
{
    const wq_held *const held = &finish->system.held;
    const int32_t rows = wq_rows_to_scan(held);
    int32_t row;
    for (row = 0; (row < rows) && (held->count < held->capacity); row++) {
        wq_real side = WQ_ZERO;
        if ((held->side[row] == WQ_ZERO) && (wq_polish_overshoot(finish, row, finish->point, -WQ_POLISH_ROUNDOFF, &side) > WQ_ZERO)) {
            wq_hold(finish, row, side, WQ_ZERO);
        }
    }
    if (WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_MEASURE(held->count))) {
        (void)wq_measure(finish);
    }
}

/* Moves `length` times the direction, or as far as the first stop. Returns whether the held rows changed. */
static inline int32_t wq_move(wq_polish *finish, wq_real length)
{
    const wq_held *const held = &finish->system.held;
    const int32_t size = held->variables + held->count;
    const wq_real ignored = WQ_POLISH_STEP_ERROR * length * wq_extent(finish, finish->direction);
    wq_stop stop = { WQ_ONE, -1, -1, WQ_ZERO };
    int32_t changed = 1;
    int32_t i;
    for (i = 0; i < size; i++) {
        finish->step[i] = finish->point[i];
        wq_add_scaled(&finish->step[i], length, &finish->direction[i]);
    }
    wq_stop_at_slots(finish, finish->step, &stop);
    if (finish->singular != 0) {
        /* Otherwise the held rows' problem has an optimum, and the other rows can wait for it. */
        wq_stop_at_rows(finish, finish->step, ignored, &stop);
    }
    for (i = 0; i < size; i++) {
        wq_add_scaled(&finish->point[i], stop.share * length, &finish->direction[i]);
        if ((i >= held->variables) && ((finish->point[i].high * wq_required_sign(held, i - held->variables)) < WQ_ZERO)) {
            finish->point[i] = wq_extend(WQ_ZERO);
        }
    }
    if ((stop.slot >= 0) && WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_RELEASE(held->count - stop.slot) + WQ_PRICE_POLISH_SHIFT((held->count - stop.slot) * stop.slot))) {
        wq_release(finish, stop.slot);
    } else if (stop.row >= 0) {
        wq_hold(finish, stop.row, stop.side, WQ_ZERO);
    } else {
        changed = (finish->singular == 0) ? wq_hold_worst(finish, ignored) : 0;
    }
    return changed;
}

/* The product of z and the residual. */
WQ_SHARED wq_real wq_against_residual(const wq_polish *finish, int32_t first, const wq_ext *z)
{
    wq_real sum = WQ_ZERO;
    int32_t i;
    for (i = first; i < (finish->system.held.variables + finish->system.held.count); i++) {
        sum += z[i].high * finish->residual[i];
    }
    return sum;
}

/* Whether the step's work on the gaps is mostly done by the shift, as it is when the held rows conflict. */
static inline int32_t wq_rows_resist(const wq_polish *finish)
{
    const int32_t n = finish->system.held.variables;
    wq_real work = WQ_ZERO;
    int32_t lasting = 0;
    int32_t i;
    for (i = n; i < (n + finish->system.held.count); i++) {
        const wq_real left = finish->system.dual_shift * finish->step[i].high;
        work += left * finish->step[i].high;
        lasting = (wq_abs(left) > (WQ_HALF * finish->noise[i])) ? 1 : lasting;
    }
    return ((WQ_TWO * work) > wq_abs(wq_against_residual(finish, n, finish->step))) ? lasting : 0;
}

/* Moves the bounds by the gaps that the ray in `spare` shows cannot close. An inequality gives way by twice that. */
static inline void wq_give_way(const wq_polish *finish)
{
    const wq_held *const held = &finish->system.held;
    int32_t slot;
    for (slot = 0; slot < held->count; slot++) {
        const wq_real left = finish->system.dual_shift * finish->spare[held->variables + slot].high;
        held->shift[held->row[slot]] += left * (WQ_ONE + wq_abs(wq_required_sign(held, slot)));
    }
}

/* What the rounds on one set of held rows pass on to the next. */
typedef struct {
    wq_real measure; /* the last residual, or unbounded on a new set */
    wq_real product; /* of the last step and residual while conjugate gradients run, and otherwise zero */
} wq_progress;

/* Sets the direction, and returns how many times it to move. That is the step itself while the residual falls fast.
 * Where the shift outweighs the true curvature it does not, and conjugate gradients make up for it. */
static inline wq_real wq_choose_move(const wq_polish *finish, wq_progress *progress, wq_real measure)
{
    const int32_t size = finish->system.held.variables + finish->system.held.count;
    const int32_t conjugate = (progress->product != WQ_ZERO) ? 1 : 0;
    const wq_real product = wq_against_residual(finish, 0, finish->step);
    wq_real length = WQ_ONE;
    int32_t i;
    for (i = 0; i < size; i++) {
        wq_ext next = finish->step[i];
        if (conjugate != 0) {
            wq_add_scaled(&next, wq_abs(product / progress->product), &finish->direction[i]);
        }
        finish->direction[i] = next;
    }
    progress->product = WQ_ZERO;
    if (((conjugate != 0) || (measure > (WQ_POLISH_SLOW * progress->measure))) &&
        WQ_AFFORDS(finish->system.held.budget, WQ_PRICE_POLISH_MEASURE(finish->system.held.count))) {
        wq_real curvature = WQ_ZERO;
        wq_real ratio = WQ_POLISH_LONGEST;
        wq_kkt_residual(&finish->system, finish->direction, 0, finish->spare, finish->noise);
        for (i = 0; i < size; i++) {
            curvature += finish->direction[i].high * finish->spare[i].high;
        }
        if ((WQ_POLISH_LONGEST * wq_abs(curvature)) > wq_abs(product)) {
            ratio = -product / curvature;
        }
        if ((ratio > WQ_HALF) && (ratio < WQ_POLISH_RESTART)) {
            length = ratio;
            progress->product = product;
        } else if (wq_abs(ratio) >= WQ_POLISH_RESTART) {
            length = wq_abs(ratio);
        } else {
            /* The matrix is indefinite, and this direction mixes its two kinds. */
            for (i = 0; i < size; i++) {
                finish->direction[i] = finish->step[i];
            }
        }
    }
    progress->measure = (length < WQ_POLISH_RESTART) ? measure : WQ_UNBOUNDED;
    return length;
}

/* Runs from the present point and its held rows. */
static inline wq_status wq_polish_run(wq_polish *finish)
{
    const wq_progress fresh = { WQ_UNBOUNDED, WQ_ZERO };
    wq_progress progress = fresh;
    wq_status status = WQ_INACCURATE;
    int32_t going = 1;
    int32_t rounds_on_set = 0;
    int32_t round;
    for (round = 0; (round < finish->max_rounds) && (going != 0) && WQ_AFFORDS(finish->system.held.budget, WQ_PRICE_POLISH_MEASURE(finish->system.held.count)); round++) {
        const wq_real measure = wq_measure(finish);
        int32_t changed = 0;
        rounds_on_set++;
        if (measure <= ((rounds_on_set <= WQ_POLISH_STRICT_ROUNDS) ? WQ_ONE : WQ_POLISH_LENIENCY)) {
            changed = wq_hold_worst(finish, WQ_ZERO);
            going = changed;
            if (changed == 0) {
                if (finish->touching != 0) {
                    wq_hold_touching(finish);
                }
                finish->converged = 1;
                status = (WQ_AFFORDS(finish->system.held.budget, WQ_PRICE_POLISH_VERDICT(finish->system.held.count)) && (wq_is_accurate(finish) != 0)) ? WQ_SOLVED : WQ_INACCURATE;
            }
        } else if ((measure < WQ_UNBOUNDED) && (wq_system_solve(&finish->system, finish->step) != 0) && WQ_AFFORDS(finish->system.held.budget, WQ_PRICE_POLISH_MOVE(finish->system.held.count))) {
            const wq_conflict conflict =
                ((wq_rows_resist(finish) != 0) && WQ_AFFORDS(finish->system.held.budget, WQ_PRICE_POLISH_CONFLICT(finish->system.held.count))) ? wq_find_conflict(finish) : WQ_CONFLICT_NONE;
            if (conflict == WQ_CONFLICT_PROVED) {
                status = WQ_INFEASIBLE;
                going = 0;
            } else if (conflict == WQ_CONFLICT_ROUNDING) {
                wq_give_way(finish);
                progress = fresh;
            } else {
                changed = wq_move(finish, wq_choose_move(finish, &progress, measure));
            }
        } else {
            going = 0;
        }
        if (changed != 0) {
            progress = fresh;
            rounds_on_set = 0;
            finish->steps++;
        }
        going = ((finish->steps < finish->max_steps) && (rounds_on_set < WQ_POLISH_PATIENCE)) ? going : 0;
    }
    if (WQ_IS_SPENT(finish->system.held.budget)) {
        finish->converged = 0;
        status = WQ_INACCURATE;
    }
    return status;
}

WQ_INLINE void wq_polish_outputs(const wq_polish *finish, wq_real *outputs)
{
    int32_t i;
    for (i = 0; i < finish->outputs; i++) {
        wq_sum value;
        wq_output_value(&finish->system, i, finish->point, 1, &value);
        outputs[i] = value.value.high;
    }
}

/* Gives the last point's variables. If it converged, also its outputs and its residuals: the largest gap of a held
 * row, and the largest entry of the gradient. */
static inline void wq_polish_end(const wq_polish *finish, wq_real *x, wq_real *outputs, wq_real *residuals)
{
    const int32_t n = finish->system.held.variables;
    int32_t i;
    for (i = 0; i < n; i++) {
        x[i] = finish->point[i].high;
    }
    if (finish->converged != 0) {
        wq_polish_outputs(finish, outputs);
        residuals[0] = WQ_ZERO;
        residuals[1] = WQ_ZERO;
        for (i = 0; i < (n + finish->system.held.count); i++) {
            wq_real *const most = &residuals[(i < n) ? 1 : 0];
            *most = wq_max(*most, wq_abs(finish->residual[i]));
        }
    }
}

#endif
