/* SPDX-License-Identifier: 0BSD */
/* The finish: Goldfarb and Idnani's dual active-set method. The worst of the violated rows is pushed back to its bound,
 * and a held row leaves when its multiplier reaches zero. So the dual cost rises, and no set recurs. */
#ifndef WQ_FINISH_H
#define WQ_FINISH_H

#include "wq_conflict.h"
#include "wq_scan.h"

/* Raises the entrant's multiplier by t, with the held rows kept at their bounds. */
WQ_INLINE void wq_push(wq_condensed *qp, wq_work *work, const wq_entrant *entrant, wq_real t)
{
    wq_add(qp->count, work->y, -t, work->weights, work->y);
    (void)wq_move_along(work->v, -t, work->normal, work->v);
    qp->size += (t * t) * entrant->terms;
}

/* The held row whose multiplier reaches zero first, if that is before a push of *t. Otherwise -1.
 * A weight whose squared term is below `faint` is rounding. */
WQ_INLINE int32_t wq_find_blocking(const wq_condensed *qp, const wq_work *work, wq_real faint, wq_real *t)
{
    int32_t blocking = -1;
    const int32_t count = qp->count;
    int32_t slot;
    for (slot = 0; slot < count; slot++) {
        const wq_real weight = work->weights[slot];
        if ((work->y[slot] < (*t * weight)) && ((weight * wq_abs(weight) * work->lengths[slot]) > faint) &&
            (wq_bounds_meet(work, work->row[slot]) == 0)) {
            *t = wq_max(work->y[slot], WQ_ZERO) / weight;
            blocking = slot;
        }
    }
    return blocking;
}

WQ_INLINE void wq_imply(wq_condensed *qp, wq_work *work, int32_t row)
{
    work->sides[row] = WQ_IMPLIED;
    qp->implied = 1;
}

/* Once a row leaves, or the centre moves, each has to be looked at again. */
WQ_INLINE void wq_forget_implied(wq_condensed *qp, wq_work *work)
{
    int32_t row;
    for (row = 0; (qp->implied != 0) && (row < WQ_ROWS); row++) {
        work->sides[row] = (work->sides[row] == WQ_IMPLIED) ? 0 : work->sides[row];
    }
    qp->implied = 0;
}

/* Whether a dependent row's violation is just that of the held rows, which rounding keeps off their bounds. */
WQ_SHARED int32_t wq_is_implied(const wq_condensed *qp, wq_work *work, const wq_entrant *entrant, wq_real violation)
{
    const wq_real terms = wq_rough_root(entrant->terms) * wq_rough_root(wq_scale(WQ_ONE, work->v, work->spare));
    wq_real own = violation;
    int32_t slot;
    for (slot = 0; slot < qp->count; slot++) {
        const int32_t row = work->row[slot];
        const wq_real gap = ((wq_real)work->sides[row] * work->values[row]) - wq_bound_of(work, row, work->sides[row]);
        own -= work->weights[slot] * (gap - (wq_give_of(qp, row) * work->y[slot]));
    }
    return (own <= ((WQ_FAINT * violation) + (WQ_IGNORED_ROUNDINGS * WQ_ROUNDOFF * terms))) ? 1 : 0;
}

WQ_INLINE wq_outcome wq_settle_conflict(wq_condensed *qp, wq_work *work, const wq_entrant *entrant, wq_real y)
{
    wq_outcome outcome = WQ_STUCK;
#if WQ_CAN_CONFLICT
    if ((entrant->give <= WQ_ZERO) && WQ_AFFORDS(work->budget, WQ_PRICE_PROOF(qp->count))) {
        outcome = wq_disprove(qp, work, entrant);
    }
    if ((outcome == WQ_GO_ON) && (qp->centred != 0) && (y <= WQ_ZERO)) {
        outcome = wq_uncross_bounds(qp, work);
        wq_imply(qp, work, entrant->row);
    } else {
        outcome = (outcome == WQ_DISPROVED) ? WQ_DISPROVED : WQ_STUCK;
    }
#else
    (void)qp;
    (void)work;
    (void)entrant;
    (void)y;
#endif
    return outcome;
}

/* Pushes a violated row to its bound, and holds it there. */
WQ_INLINE wq_outcome wq_enter(wq_condensed *qp, wq_work *work, wq_entrant *entrant, wq_real violation)
{
    wq_outcome outcome = WQ_GO_ON;
    wq_real left = violation;
    wq_real y = WQ_ZERO;
    int32_t is_independent = wq_is_independent(qp, work, entrant);
    int32_t goes_on = 1;
    qp->steps++;
    if ((is_independent == 0) && ((violation * violation) < (WQ_FAINT_WEIGHT * WQ_FAINT_WEIGHT * qp->size * entrant->terms)) &&
        WQ_AFFORDS(work->budget, WQ_PRICE_IMPLIED(qp->count)) && (wq_is_implied(qp, work, entrant, violation) != 0)) {
        wq_imply(qp, work, entrant->row);
        goes_on = 0;
    }
    while (goes_on != 0) {
        const wq_real noise = (is_independent != 0) ? (WQ_NOISE_ROUNDINGS * WQ_ROUNDOFF) : WQ_FAINT_WEIGHT;
        wq_real t = (is_independent != 0) ? (left / entrant->pivot) : WQ_UNBOUNDED;
        const int32_t blocking = wq_find_blocking(qp, work, (noise * noise) * entrant->terms, &t);
        goes_on = 0;
        if ((blocking < 0) && (is_independent == 0)) {
            outcome = wq_settle_conflict(qp, work, entrant, y);
        } else if (((blocking < 0) && (qp->count == WQ_SLOTS)) ||
                   ((blocking >= 0) && !WQ_AFFORDS(work->budget, WQ_PRICE_DROP(qp->count) + WQ_PRICE_TURNS(qp->count - 1 - blocking)))) {
            outcome = WQ_STUCK;
        } else {
            if (is_independent == 0) {
                wq_clear(work->normal);
                entrant->pivot = WQ_ZERO;
            }
            wq_push(qp, work, entrant, t);
            y += t;
            if (blocking < 0) {
                wq_append(qp, work, entrant, y);
            } else {
                left -= t * entrant->pivot;
                wq_drop(qp, work, blocking, entrant);
                wq_forget_implied(qp, work);
                is_independent = wq_is_independent(qp, work, entrant);
                goes_on = 1;
            }
        }
    }
    return outcome;
}

/* Goes on from the worst row of a scan, until no row is violated. */
WQ_SHARED wq_outcome wq_finish(wq_condensed *qp, wq_work *work, int32_t worst)
{
    wq_outcome outcome = WQ_GO_ON;
    int32_t row = worst;
    while (outcome == WQ_GO_ON) {
        wq_entrant entrant;
        if (row < 0) {
            outcome = WQ_ARRIVED;
        } else if ((qp->steps >= WQ_MAX_STEPS) || !WQ_AFFORDS(work->budget, WQ_PRICE_ENTER(qp->count) + WQ_PRICE_LOOK)) {
            outcome = WQ_STUCK;
        } else {
            const int32_t side = (work->values[row] > work->upper[row]) ? 1 : -1;
            const wq_real violation = ((wq_real)side * work->values[row]) - wq_bound_of(work, row, side);
            outcome = (wq_propose(qp, work, row, side, &entrant) != 0) ? wq_enter(qp, work, &entrant, violation) : WQ_STUCK;
            row = wq_scan(qp, work);
        }
    }
    return outcome;
}

/* Holds a row with no multiplier, unless it is near to depending on the others. wq_settle must follow. */
WQ_SHARED void wq_hold_guessed(wq_condensed *qp, wq_work *work, int32_t row, int32_t side)
{
    wq_entrant entrant;
    if ((qp->count < WQ_SLOTS) && (work->sides[row] == 0) && (wq_abs(wq_bound_of(work, row, side)) < (WQ_HALF * WQ_LARGEST_PARAMETER)) &&
        WQ_AFFORDS(work->budget, WQ_PRICE_HOLD(qp->count)) && (wq_propose(qp, work, row, side, &entrant) != 0) &&
        (wq_is_independent(qp, work, &entrant) != 0) && (entrant.pivot > (WQ_GUESSED_PIVOT * entrant.terms))) {
        wq_append(qp, work, &entrant, WQ_ZERO);
    }
}

/* The held row that pulls hardest the wrong way, or -1. */
WQ_INLINE int32_t wq_find_pulling(const wq_condensed *qp, const wq_work *work)
{
    wq_real most = WQ_ZERO;
    int32_t pulling = -1;
    int32_t slot;
    for (slot = 0; slot < qp->count; slot++) {
        const wq_real y = work->y[slot];
        if ((y < WQ_ZERO) && (((y * y) * work->lengths[slot]) >= most) && (wq_bounds_meet(work, work->row[slot]) == 0)) {
            most = (y * y) * work->lengths[slot];
            pulling = slot;
        }
    }
    return pulling;
}

/* Takes a held row's multiplier to zero, and drops it. */
WQ_SHARED void wq_release_pulling(wq_condensed *qp, wq_work *work, int32_t slot)
{
    const wq_real y = work->y[slot];
    wq_entrant leaving;
    int32_t j;
    leaving.give = WQ_ZERO;
    leaving.length = work->lengths[slot];
    for (j = 0; j < qp->count; j++) {
        work->shares[j] = (j < slot) ? work->R[WQ_TRIANGLE(slot) + j] : WQ_ZERO;
    }
    work->shares[slot] = WQ_ONE / work->R[WQ_TRIANGLE(slot) + slot];
    wq_clear(work->normal);
    wq_drop(qp, work, slot, &leaving);
    wq_push(qp, work, &leaving, -y);
}

/* Takes the Newton step from the centre, with the held rows at their bounds. Then it releases those that pull. */
WQ_SHARED void wq_settle(wq_condensed *qp, wq_work *work)
{
    wq_tables tables;
    wq_bind_tables(work, &tables);
    if (qp->count == 0) {
        (void)wq_scale(-WQ_ONE, work->gradient, work->v);
        qp->size = wq_forward_whole(tables.L, work->v);
    } else {
        wq_real forces = WQ_ZERO;
        int32_t slot;
        (void)wq_scale(-WQ_ONE, work->gradient, work->normal);
        qp->size = wq_forward_whole(tables.L, work->normal);
        for (slot = 0; slot < qp->count; slot++) {
            const int32_t row = work->row[slot];
            const wq_real y = (qp->centred != 0) ? work->y[slot] : WQ_ZERO;
            work->y[slot] = y;
            work->shares[slot] = wq_bound_of(work, row, work->sides[row]);
            forces += (y * y) * work->lengths[slot];
            if (WQ_GIVES != 0) {
                work->shares[slot] += wq_give_of(qp, row) * y;
                qp->size += ((y * y) * wq_give_of(qp, row)) / (WQ_NOISE_ROUNDINGS * WQ_NOISE_ROUNDINGS);
            }
        }
        (void)wq_forward(work->R, qp->count, work->shares);
        (void)wq_take_out_together(work, qp->count, work->shares);
        qp->size += wq_find_weights(work, qp->count) + ((WQ_EXACT_ROUNDOFF / WQ_ROUNDOFF) * (WQ_EXACT_ROUNDOFF / WQ_ROUNDOFF) * forces);
        wq_add(qp->count, work->y, WQ_ONE, work->weights, work->y);
        (void)wq_scale(WQ_ONE, work->normal, work->v);
        slot = wq_find_pulling(qp, work);
        while ((slot >= 0) && WQ_AFFORDS(work->budget, WQ_PRICE_DROP(qp->count) + WQ_PRICE_TURNS(qp->count - 1 - slot))) {
            wq_release_pulling(qp, work, slot);
            slot = wq_find_pulling(qp, work);
        }
    }
}

#endif
