/* SPDX-License-Identifier: 0BSD */
/* For a linear program whose proximal steps gave up: simplex steps in float32.
 *
 * A dear slack puts the other prices below the proximal steps' rounding, M M' squares the condition of a vertex, and where
 * prices tie no multiplier is clear of zero. So the inverse of the held rows is kept instead. Each pass moves the origin
 * to the point and refines the multipliers, both in extended precision, and a pass that needs no step has the answer. */
#ifndef WQ_SIMPLEX_H
#define WQ_SIMPLEX_H

#include "wq_vertex.h"

/* Refines the multipliers, and closes the held rows' gaps. The doubts are left as the multipliers were before. */
WQ_SHARED void wq_refine_vertex(wq_simplex *simplex, wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    const int32_t n = set->variables;
    int32_t slot;
    wq_copy(n, simplex->price[0], finish->normal);
    wq_copy(n, simplex->price[1], &finish->normal[n]);
    wq_copy(n, set->y, simplex->doubts);
    simplex->unmet = wq_refine_weights(simplex, finish, set->y);
    for (slot = 0; slot < n; slot++) {
        if (set->side[slot] != WQ_ZERO) {
            const wq_real gap = set->bound[slot] - wq_stairs_times(&set->M, set->row[slot], finish->v);
            (void)wq_shear(n, gap, wq_edge(simplex, set, slot), finish->v);
        }
    }
}

/* Sets the doubts after that. They are found entry by entry, so that a dear price blurs no edge that does not pay it. */
WQ_INLINE void wq_find_doubts(wq_simplex *simplex, const wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    const int32_t n = set->variables;
    wq_real *const errors = finish->normal;
    int32_t slot;
    int32_t i;
    for (i = 0; i < n; i++) {
        errors[i] = wq_abs(errors[i]) + (WQ_FOUR * WQ_ROUNDOFF * WQ_ROUNDOFF * wq_abs(simplex->price[0][i]));
    }
    for (slot = 0; slot < n; slot++) {
        if (set->side[slot] != WQ_ZERO) {
            const wq_real error = WQ_FOUR * WQ_ROUNDOFF * ((WQ_ROUNDOFF * wq_abs(set->y[slot])) + wq_abs(set->y[slot] - simplex->doubts[slot]));
            int32_t length;
            const wq_real *const entry = wq_stairs_row(&set->M, set->row[slot], &length);
            for (i = 0; i < length; i++) {
                errors[i] += error * wq_abs(entry[WQ_STAIR_ROWS * i]);
            }
        }
    }
    for (slot = 0; slot < n; slot++) {
        simplex->doubts[slot] = wq_terms_of(n, wq_edge(simplex, set, slot), errors);
    }
    simplex->worn = WQ_FAINT * simplex->unmet; /* The edges have errors too. */
}

/* The slot along whose edge the cost falls most steeply, or -1. */
WQ_INLINE int32_t wq_steepest_edge(const wq_simplex *simplex, const wq_set *set)
{
    wq_real most = WQ_ZERO;
    int32_t steepest = -1;
    int32_t slot;
    for (slot = 0; slot < set->variables; slot++) {
        const wq_real wrong = wq_wrong_push(set, slot) - wq_doubt_of(simplex, slot);
        if (wrong > (most * simplex->lengths[slot])) {
            most = wrong / simplex->lengths[slot];
            steepest = slot;
        }
    }
    return steepest;
}

WQ_SHARED void wq_rates_along(const wq_finish *finish, const wq_real *move, wq_real *out)
{
    wq_fill(finish->rows, WQ_ZERO, out);
    wq_stairs_matvec(&finish->set.M, 0, finish->rows, move, finish->set.variables, out, out);
}

/* A primal step: finds the row that ends the way down the slot's edge, if one does. A violated row has no slack. As in
 * Harris's test, each may be passed by a rounding, so that of the rows through one point the squarest is picked. */
WQ_INLINE void wq_find_blocking(const wq_simplex *simplex, const wq_finish *finish, wq_pivot *pivot)
{
    const wq_set *const set = &finish->set;
    const wq_real sign = (set->y[pivot->slot] > WQ_ZERO) ? WQ_ONE : -WQ_ONE;
    const wq_real faint = WQ_LEAST_RATE * simplex->lengths[pivot->slot];
    const wq_real leeway = simplex->noise;
    wq_real least = WQ_LARGEST_PARAMETER;
    int32_t row;
    wq_rates_along(finish, wq_edge(simplex, set, pivot->slot), simplex->rates);
    for (row = 0; row < finish->rows; row++) {
        const wq_real rate = wq_abs(simplex->rates[row]);
        if (rate > faint) {
            const int32_t rises = ((sign * simplex->rates[row]) > WQ_ZERO) ? 1 : 0;
            const wq_real slack = wq_max((rises != 0) ? (set->upper[row] - finish->a[row]) : (finish->a[row] - set->lower[row]), WQ_ZERO);
            if ((slack + leeway) < (least * rate)) {
                least = (slack + leeway) / rate;
                pivot->row = row;
                pivot->side = (rises != 0) ? WQ_ONE : -WQ_ONE;
                pivot->along = (sign * slack) / rate;
            }
        }
    }
    if (pivot->row >= 0) {
        wq_rates_of(simplex, set, pivot->row);
    }
}

/* A dual step: finds the most violated row, and the slot that it takes. */
WQ_INLINE void wq_find_violating(const wq_simplex *simplex, const wq_finish *finish, wq_pivot *pivot)
{
    const wq_set *const set = &finish->set;
    wq_real most = WQ_VERTEX_VIOLATION * simplex->noise;
    int32_t row;
    for (row = 0; row < finish->rows; row++) {
        wq_real side;
        const wq_real violation = wq_overshoot(finish, row, &side);
        if (violation > most) {
            most = violation;
            pivot->row = row;
            pivot->side = side;
        }
    }
    if (pivot->row >= 0) {
        wq_rates_of(simplex, set, pivot->row);
        pivot->slot = wq_pushed_out(simplex, set, pivot->side, WQ_LEAST_RATE);
    }
    if (pivot->slot >= 0) {
        pivot->along = (-pivot->side * most) / set->x[pivot->slot];
        wq_rates_along(finish, wq_edge(simplex, set, pivot->slot), simplex->rates);
    }
}

/* Takes a primal step or, if no edge leads down, a dual one. Returns whether there was one. */
static inline int32_t wq_simplex_step(wq_simplex *simplex, wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    wq_pivot pivot = { wq_steepest_edge(simplex, set), -1, WQ_ZERO, WQ_ZERO };
    int32_t found;
    if (pivot.slot >= 0) {
        wq_find_blocking(simplex, finish, &pivot);
    } else {
        wq_find_violating(simplex, finish, &pivot);
    }
    found = ((pivot.slot >= 0) && (pivot.row >= 0)) ? 1 : 0;
    if (found != 0) {
        (void)wq_shear(set->variables, pivot.along, wq_edge(simplex, set, pivot.slot), finish->v);
        (void)wq_shear(finish->rows, pivot.along, simplex->rates, finish->a);
        simplex->noise += WQ_ROUNDOFF * wq_abs(pivot.along) * simplex->lengths[pivot.slot];
        wq_take_slot(simplex, set, &pivot);
    }
    return found;
}

typedef enum { WQ_PASS_OPTIMAL, WQ_PASS_MOVED, WQ_PASS_WORN, WQ_PASS_STUCK } wq_pass;

/* One pass about the point in v, which then takes up the move. What its rounding left out is in `normal`. Edges that have
 * been `updated` may prove too worn to step with. */
static inline wq_pass wq_simplex_pass(wq_simplex *simplex, wq_finish *finish, int32_t updated)
{
    wq_set *const set = &finish->set;
    const int32_t n = set->variables;
    const int32_t before = set->steps;
    const wq_real *const lower = set->lower;
    const wq_real *const upper = set->upper;
    wq_real *const centre = finish->v;
    wq_real *const move = simplex->about.move;
    wq_real rounding;
    wq_real reach;
    wq_real length;
    wq_pass outcome = WQ_PASS_WORN;
    int32_t i;
    finish->size = wq_root(wq_dot(n, centre, centre));
    rounding = wq_most_noise(finish);
    reach = WQ_REACH * (finish->error_limit + rounding);
    wq_values_at(finish, centre, finish->rows);
    (void)wq_measure_slacks(&simplex->about, finish, WQ_TWO * reach, WQ_ZERO);
    wq_use_bounds(set, simplex->about.slack[0], simplex->about.slack[1]);
    wq_fill(n, WQ_ZERO, move);
    finish->v = move;
    wq_refine_vertex(simplex, finish);
    wq_refine_vertex(simplex, finish);
    wq_find_doubts(simplex, finish);
    wq_rates_along(finish, move, finish->a);
    length = wq_capped(wq_root(wq_dot(n, move, move)));
    simplex->noise = (WQ_POLISH_ROUNDOFF * (finish->largest + finish->size)) + (WQ_FOUR * WQ_ROUNDOFF * length);
    if ((updated == 0) || (simplex->unmet <= (WQ_FLAT_PRICE * simplex->cost_size))) {
        while ((set->steps < set->max_steps) && WQ_AFFORDS(set->budget, WQ_PRICE_PIVOT + WQ_PRICE_EDGE) && (wq_simplex_step(simplex, finish) != 0)) {
            set->steps++;
        }
        if ((set->steps > before) || (length > rounding)) {
            outcome = WQ_PASS_MOVED;
        } else if ((wq_is_optimal(simplex, finish) != 0) && !WQ_IS_SPENT(set->budget)) {
            finish->error += rounding;
            outcome = WQ_PASS_OPTIMAL;
        } else {
            outcome = (updated != 0) ? WQ_PASS_WORN : WQ_PASS_STUCK;
        }
    }
    wq_use_bounds(set, lower, upper);
    finish->v = centre;
    for (i = 0; i < n; i++) {
        const wq_ext sum = wq_two_sum(centre[i], move[i]);
        centre[i] = sum.high;
        finish->normal[i] = sum.low;
    }
    return outcome;
}

/* Goes on from v and the rows in `list`, which is then scratch. Leaves the last point in v and the set, and its outputs in a.
 * The error of a solution counts their rounding, and only that can take it over the limit. */
WQ_RARE wq_status wq_simplex_run(wq_simplex *simplex, wq_finish *finish, int32_t *list)
{
    wq_set *const set = &finish->set;
    const int32_t n = set->variables;
    wq_pass outcome = WQ_PASS_MOVED;
    wq_status status;
    int32_t made = 0; /* the count of steps when the edges were new */
    int32_t pass;
    int32_t i;
    for (i = 0; i < n; i++) {
        const wq_ext price = wq_exact_map(&simplex->pull, i, simplex->about.theta);
        simplex->price[0][i] = -price.high;
        simplex->price[1][i] = -price.low;
    }
    simplex->cost_size = wq_root(wq_dot(n, simplex->price[0], simplex->price[0]));
    simplex->least_price = simplex->cost_size;
    for (i = 0; i < (simplex->unique * n); i++) {
        const wq_real price = wq_abs(simplex->price[0][i]);
        simplex->least_price = (price > (WQ_POLISH_ROUNDOFF * simplex->cost_size)) ? wq_min(simplex->least_price, price) : simplex->least_price;
    }
    simplex->worn = WQ_ZERO;
    finish->drift = WQ_ZERO;
    finish->residuals[1] = WQ_ZERO;
    set->steps = 0;
    wq_make_edges(simplex, set, list);
    for (pass = 0; (pass < WQ_SIMPLEX_PASSES) && ((outcome == WQ_PASS_MOVED) || (outcome == WQ_PASS_WORN)) && WQ_AFFORDS(set->budget, WQ_PRICE_VERTEX); pass++) {
        if (outcome == WQ_PASS_WORN) {
            wq_list_rows(n, set->row, set->side, set->capacity, list);
            wq_make_edges(simplex, set, list);
            made = set->steps;
        }
        outcome = wq_simplex_pass(simplex, finish, (set->steps > made) ? 1 : 0);
    }
    status = (outcome == WQ_PASS_OPTIMAL) ? WQ_SOLVED : WQ_INACCURATE;
    wq_leave_answer(&simplex->about, finish, status);
    return status;
}

#endif
