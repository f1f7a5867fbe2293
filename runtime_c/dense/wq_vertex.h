/* SPDX-License-Identifier: 0BSD */
/* Whether a vertex is an optimum of the linear program: no edge leads down, and every row holds, both to extended rounding.
 * Prices may tie, and any number of rows may pass through it. */
#ifndef WQ_VERTEX_H
#define WQ_VERTEX_H

#include "wq_edges.h"
#include "wq_verdict.h"

/* How far v moves if a free row is violated by all that rounding could hide, and takes a slot. Its rates are refined, since
 * one that float32 takes for zero may be that of a thin wedge. If it can take none, it and the held rows pin each other. */
static inline wq_real wq_touching_move(const wq_simplex *simplex, const wq_finish *finish, int32_t row)
{
    const wq_set *const set = &finish->set;
    wq_real side;
    const wq_real violation = wq_overshoot(finish, row, &side);
    wq_real noise = simplex->noise;
    wq_real move = WQ_UNBOUNDED;
    wq_real unknown;
    int32_t slot;
    wq_rates_of(simplex, set, row);
    wq_fill(2 * set->variables, WQ_ZERO, finish->normal);
    wq_gather_row(finish, row, -WQ_ONE);
    unknown = wq_refine_weights(simplex, finish, set->x);
    for (slot = 0; slot < set->variables; slot++) {
        noise += simplex->noise * wq_abs(set->x[slot]);
    }
    if ((wq_capped(unknown) <= WQ_CANCELLED) && (wq_is_moderate(noise) != 0) && (violation <= (WQ_VERTEX_VIOLATION * noise))) {
        slot = wq_pushed_out(simplex, set, side, unknown + WQ_POLISH_ROUNDOFF);
        move = (slot >= 0) ? ((wq_max(violation + noise, WQ_ZERO) * simplex->lengths[slot]) / wq_abs(set->x[slot])) : WQ_ZERO;
    }
    return move;
}

/* Whether the cost surely rises along a slot's edge, or is flat beside the prices that the edge pays. */
WQ_INLINE int32_t wq_rises_or_ties(const wq_simplex *simplex, const wq_set *set, int32_t slot)
{
    const wq_real paid = wq_terms_of(set->variables, wq_edge(simplex, set, slot), simplex->price[0]);
    const wq_real fall = wq_wrong_push(set, slot) + wq_doubt_of(simplex, slot);
    return (wq_capped(fall) <= (WQ_FLAT_PRICE * wq_max(paid, simplex->least_price * simplex->lengths[slot]))) ? 1 : 0;
}

/* The vertex has just been refined. Leaves how far v may be off in `error`. */
static inline int32_t wq_is_optimal(const wq_simplex *simplex, wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    wq_real error = simplex->noise; /* in v, and so in any row */
    wq_real slope = simplex->unmet; /* the change in the prices that would make it an optimum */
    wq_real gap = WQ_ZERO;
    int32_t optimal = wq_is_moderate(simplex->cost_size);
    int32_t count;
    int32_t k;
    for (k = 0; k < set->variables; k++) {
        error += simplex->noise * simplex->lengths[k];
        slope += wq_max(wq_wrong_push(set, k), WQ_ZERO);
        optimal *= wq_rises_or_ties(simplex, set, k);
        if (set->side[k] != WQ_ZERO) {
            gap = wq_max(gap, wq_capped(wq_abs(finish->a[set->row[k]] - set->bound[k])));
        }
    }
    optimal = ((gap <= simplex->noise) && (wq_capped(slope) <= (WQ_FLAT_PRICE * simplex->cost_size))) ? optimal : 0;
    count = wq_scan(finish, finish->a, 0, finish->rows, -error);
    for (k = 0; (k < count) && (optimal != 0) && WQ_AFFORDS(set->budget, WQ_PRICE_FIND(set->variables)); k++) {
        if ((wq_slot_of(set, finish->violated[k]) < 0) && WQ_AFFORDS(set->budget, WQ_PRICE_TOUCHING)) {
            error += wq_touching_move(simplex, finish, finish->violated[k]);
            optimal = (wq_capped(error) <= finish->error_limit) ? 1 : 0;
        }
    }
    finish->residuals[0] = gap;
    finish->residuals[1] = slope;
    /* Each row was judged without the others' moves, so their sum has only a small share of the limit. */
    finish->error = wq_capped(error / WQ_LEEWAY);
    return (finish->error <= finish->error_limit) ? optimal : 0;
}

#endif
