/* SPDX-License-Identifier: 0BSD */
/* Constraints that conflict: bounds that cross, and a violated row that the held rows do not let move. A conflict that is
 * no larger than the rounding of the parameters gives way. */
#ifndef WQ_CONFLICT_H
#define WQ_CONFLICT_H

#include "wq_held_rows.h"

typedef enum { WQ_GO_ON, WQ_ARRIVED, WQ_DISPROVED, WQ_STUCK } wq_outcome;

WQ_RARE wq_outcome wq_join_bounds(wq_work *work)
{
    wq_outcome outcome = WQ_GO_ON;
    int32_t row;
    wq_form_terms(work);
    for (row = 0; row < WQ_TWO_SIDED; row++) {
        const wq_real excess = work->lower[row] - work->upper[row];
        if (excess > WQ_ZERO) {
            outcome = (excess > (WQ_CROSSING_ROUNDINGS * WQ_ROUNDOFF * (work->terms[row] + wq_abs(work->upper[row])))) ? WQ_DISPROVED : outcome;
            work->lower[row] = work->upper[row];
        }
    }
    return outcome;
}

/* A number with the sign of the least distance between a row's two bounds, as the bits of a float have. */
WQ_SHARED int32_t wq_least_width(const wq_work *work)
{
    int32_t least = 1;
    int32_t row;
    WQ_EACH_ROW
    for (row = 0; row < WQ_TWO_SIDED; row++) {
        const int32_t width = (int32_t)wq_bits_of(work->upper[row] - work->lower[row]);
        least = (width < least) ? width : least;
    }
    return least;
}

/* Makes bounds meet that cross by a rounding, and notes whether any meet. */
WQ_INLINE wq_outcome wq_uncross_bounds(wq_condensed *qp, wq_work *work)
{
    wq_outcome outcome = WQ_GO_ON;
    const int32_t least = (WQ_BOUNDS_CAN_CROSS != 0) ? wq_least_width(work) : (1 - WQ_HAS_EQUALITIES);
    qp->meet = (least <= 0) ? 1 : 0;
    if (least < 0) {
        outcome = WQ_AFFORDS(work->budget, WQ_PRICE_CROSSED) ? wq_join_bounds(work) : WQ_STUCK;
    }
    return outcome;
}

/* Sets work->forces to `factor` times these weights of the held rows. */
WQ_INLINE void wq_set_forces(const wq_condensed *qp, wq_work *work, wq_real factor, const wq_real *weights)
{
    int32_t slot;
    int32_t row;
    WQ_EACH_ROW
    for (row = 0; row < WQ_ROWS; row++) {
        WQ_OWN_LOOP
        work->forces[row] = WQ_ZERO;
    }
    for (slot = 0; slot < qp->count; slot++) {
        work->forces[work->row[slot]] = (wq_real)work->sides[work->row[slot]] * (factor * weights[slot]);
    }
}

#if WQ_CAN_CONFLICT

/* A weighted sum of constraints. Its normal is in work->gradient. */
typedef struct {
    wq_real bound;
    wq_real rounding; /* of the bound, were the parameters rounded */
    wq_real entries;  /* the magnitudes of the normal's terms, each times how far its variable can move */
} wq_combination;

WQ_RARE void wq_combine(wq_work *work, int32_t row, int32_t side, wq_real weight, wq_combination *sum)
{
    const wq_real bound = wq_bound_of(work, row, side);
    sum->bound += weight * bound;
    sum->rounding += wq_abs(weight) * (wq_abs(bound) + work->terms[row] + wq_row_size(work, row, work->x));
    sum->entries += wq_abs(weight) * wq_row_size(work, row, work->normal);
}

/* Sets work->normal to how far each variable can be from the centre. */
WQ_RARE void wq_find_reach(const wq_condensed *qp, wq_work *work)
{
    wq_tables tables;
    int32_t i;
    wq_bind_tables(work, &tables);
    for (i = 0; i < WQ_VARIABLES; i++) {
        const int32_t row = (int32_t)tables.holders[i];
        work->normal[i] = (tables.horizons[i] * qp->spread) + wq_abs(work->x[i]);
        if (row < WQ_ROWS) {
            work->normal[i] = wq_min(work->normal[i], wq_max(work->upper[row], -work->lower[row]) / wq_abs(wq_span_of(work, row).entries[0]));
        }
    }
}

/* Large weights magnify the other rows' rounding. A row gives way for that by no more than a small move of one variable would. */
WQ_RARE wq_real wq_leeway(wq_work *work, int32_t row)
{
    const wq_span span = wq_span_of(work, row);
    wq_tables tables;
    wq_real largest = WQ_ZERO;
    wq_real strictest = WQ_ZERO;
    int32_t i;
    wq_bind_tables(work, &tables);
    for (i = 0; i < span.length; i++) {
        largest = wq_max(largest, wq_abs(span.entries[i]));
    }
    for (i = 0; i < WQ_OUTPUT_COUNT; i++) {
        strictest = wq_max(strictest, tables.per_tol[WQ_VARIABLES + i]);
    }
    return (WQ_ERROR_SHARE * largest) / strictest;
}

/* The entrant, less the held rows by their weights, is about zero. If that leaves a bound below zero, no point meets
 * them all. The sum is made exact, and its weights are corrected once, so that what is left of it counts for little
 * however far a variable moves. Forces this large drown the cost's own gradient. */
WQ_RARE wq_outcome wq_disprove(const wq_condensed *qp, wq_work *work, const wq_entrant *entrant)
{
    wq_combination sum = { WQ_ZERO, WQ_ZERO, WQ_ZERO };
    wq_entrant rest = *entrant;
    wq_outcome outcome = WQ_STUCK;
    wq_real doubt = WQ_ZERO;
    wq_real drowned = WQ_ZERO;
    wq_real leeway;
    int32_t slot;
    int32_t i;
    if (qp->centred != 0) {
        wq_set_forces(qp, work, WQ_ZERO, work->weights);
        wq_form_exactly(work);
    }
    for (i = 0; i < WQ_VARIABLES; i++) {
        drowned += wq_abs(work->gradient[i]) / WQ_OVERWHELMING;
    }
    wq_set_forces(qp, work, -WQ_OVERWHELMING, work->weights);
    work->forces[entrant->row] = (wq_real)entrant->side * WQ_OVERWHELMING;
    wq_form_exactly(work);
    wq_form_terms(work);
    for (i = 0; i < WQ_VARIABLES; i++) {
        work->gradient[i] *= WQ_ONE / WQ_OVERWHELMING;
        work->normal[i] = work->gradient[i];
    }
    wq_split_normal(qp, work, &rest);
    wq_find_reach(qp, work);
    wq_combine(work, entrant->row, entrant->side, WQ_ONE, &sum);
    leeway = (WQ_TWO * WQ_CROSSING_ROUNDINGS * WQ_ROUNDOFF * sum.rounding) + wq_leeway(work, entrant->row);
    for (slot = 0; slot < qp->count; slot++) {
        const int32_t row = work->row[slot];
        const int32_t side = work->sides[row];
        const wq_real first = ((wq_real)side * work->forces[row]) / WQ_OVERWHELMING;
        const int32_t pushes = ((first > work->weights[slot]) || (wq_bounds_meet(work, row) != 0)) ? 1 : 0;
        const wq_real change = ((pushes != 0) && (wq_give_of(qp, row) <= WQ_ZERO)) ? -work->weights[slot] : -first;
        wq_add_row(work, row, (wq_real)side * change, work->gradient);
        doubt += WQ_NOISE_ROUNDINGS * WQ_ROUNDOFF * wq_abs(change) * wq_row_size(work, row, work->normal);
        wq_combine(work, row, side, first + change, &sum);
    }
    for (i = 0; i < WQ_VARIABLES; i++) {
        doubt += (wq_abs(work->gradient[i]) + drowned) * work->normal[i];
    }
    doubt = wq_capped(doubt + (WQ_POLISH_ROUNDOFF * sum.entries));
    sum.rounding = wq_capped(WQ_CROSSING_ROUNDINGS * WQ_ROUNDOFF * sum.rounding);
    if ((wq_is_moderate(sum.bound) != 0) && ((sum.bound + sum.rounding + doubt) < WQ_ZERO)) {
        outcome = WQ_DISPROVED;
    } else if ((wq_capped(wq_abs(sum.bound)) <= wq_min(WQ_TWO * sum.rounding, leeway)) && (sum.rounding < WQ_UNBOUNDED) &&
               (doubt <= (WQ_DEPENDENT_ROWS * sum.entries))) {
        outcome = WQ_GO_ON;
    } else {
        /* It is not dependent, or not to enough digits. */
    }
    return outcome;
}

#endif

#endif
