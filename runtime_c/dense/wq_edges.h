/* SPDX-License-Identifier: 0BSD */
/* A vertex of a linear program, and the inverse of its rows, whose columns are the edges that leave it. There is a slot of
 * the set for each variable. One with no side holds no row, but keeps its own entry of v still. */
#ifndef WQ_EDGES_H
#define WQ_EDGES_H

#include "wq_guess.h"
#include "wq_slacks.h"

typedef struct {
    wq_recentring about;
    wq_ext_map pull;   /* minus the cost's gradient, as a map of theta */
    wq_real *edges;    /* for each slot, the move of v that raises its row by 1 and keeps the others */
    wq_real *lengths;  /* of the edges */
    wq_real *price[2]; /* the gradient, in two parts */
    wq_real *rates;    /* of each row, along an edge */
    wq_real *doubts;   /* how far each multiplier may have been off, when they were refined */
    wq_real cost_size; /* the gradient's length */
    wq_real least_price; /* of its entries that are not zero */
    wq_real unmet;     /* how much of it they may have left */
    wq_real worn;      /* what the steps since have added to that */
    wq_real noise;     /* the rounding in a row's value */
    int32_t unique;    /* otherwise tol bounds the KKT residuals, and a slight slope does no harm */
} wq_simplex;

/* A row that takes the place of a slot's, at a side, after a move of `along` times that slot's edge. */
typedef struct {
    int32_t slot;
    int32_t row;
    wq_real side;
    wq_real along;
} wq_pivot;

WQ_INLINE wq_real *wq_edge(const wq_simplex *simplex, const wq_set *set, int32_t slot)
{
    return &simplex->edges[slot * set->variables];
}

/* out += weight x, for a count that is a multiple of 4. Returns the squared length of the result. */
WQ_SHARED wq_real wq_shear(int32_t count, wq_real weight, const wq_real *x, wq_real *out)
{
    wq_real squares = WQ_ZERO;
    int32_t i;
    int32_t lane;
    for (i = 0; i < count; i += 4) {
        WQ_UNROLL
        for (lane = 0; lane < 4; lane++) {
            const wq_real entry = out[i + lane] + (weight * x[i + lane]);
            out[i + lane] = entry;
            squares += entry * entry;
        }
    }
    return squares;
}

/* Puts a row's rate along each edge into x. */
WQ_SHARED void wq_rates_of(const wq_simplex *simplex, const wq_set *set, int32_t row)
{
    int32_t slot;
    for (slot = 0; slot < set->variables; slot++) {
        set->x[slot] = wq_stairs_times(&set->M, row, wq_edge(simplex, set, slot));
    }
}

/* Updates the edges and the multipliers. The row's rates must be in x. */
WQ_SHARED void wq_take_slot(wq_simplex *simplex, const wq_set *set, const wq_pivot *pivot)
{
    wq_real *const edge = wq_edge(simplex, set, pivot->slot);
    const wq_real inverse = WQ_ONE / set->x[pivot->slot];
    const wq_real y = set->y[pivot->slot] * inverse;
    int32_t slot;
    for (slot = 0; slot < set->variables; slot++) {
        edge[slot] *= inverse;
    }
    for (slot = 0; slot < set->variables; slot++) {
        if ((slot != pivot->slot) && (set->x[slot] != WQ_ZERO)) {
            simplex->lengths[slot] = wq_root(wq_shear(set->variables, -set->x[slot], edge, wq_edge(simplex, set, slot)));
            set->y[slot] -= set->x[slot] * y;
        }
    }
    simplex->lengths[pivot->slot] *= wq_abs(inverse);
    simplex->worn += (WQ_WINDOW_ROUNDINGS * WQ_ROUNDOFF) * wq_abs(y);
    set->y[pivot->slot] = y;
    set->row[pivot->slot] = pivot->row;
    set->side[pivot->slot] = pivot->side;
}

/* Makes the edges anew, for those of the listed rows that are independent. */
static inline void wq_make_edges(wq_simplex *simplex, wq_set *set, const int32_t *list)
{
    const int32_t n = set->variables;
    int32_t slot;
    int32_t k;
    set->factor.count = n;
    wq_fill(n * n, WQ_ZERO, simplex->edges);
    for (slot = 0; slot < n; slot++) {
        wq_edge(simplex, set, slot)[slot] = WQ_ONE;
        simplex->lengths[slot] = WQ_ONE;
        set->row[slot] = 0;
        set->side[slot] = WQ_ZERO;
        set->y[slot] = WQ_ZERO;
    }
    for (k = 0; (k < set->capacity) && (list[k] != 0) && WQ_AFFORDS(set->budget, WQ_PRICE_PIVOT); k++) {
        wq_pivot pivot = { -1, wq_row_of(list[k]), (list[k] > 0) ? WQ_ONE : -WQ_ONE, WQ_ZERO };
        wq_real most = WQ_ZERO;
        wq_rates_of(simplex, set, pivot.row);
        for (slot = 0; slot < n; slot++) {
            const wq_real rate = wq_abs(set->x[slot]);
            if ((set->side[slot] == WQ_ZERO) && (rate > most) && (rate > (WQ_LEAST_RATE * simplex->lengths[slot]))) {
                most = rate;
                pivot.slot = slot;
            }
        }
        if (pivot.slot >= 0) {
            wq_take_slot(simplex, set, &pivot);
        }
    }
}

/* Corrects the slots' `weights`, so that their rows cancel the vector that `normal` holds in two parts. Returns the length of
 * what they may leave of it: each weight is right to that times its edge's length, but for its own rounding. */
WQ_SHARED wq_real wq_refine_weights(const wq_simplex *simplex, const wq_finish *finish, wq_real *weights)
{
    const wq_set *const set = &finish->set;
    const int32_t n = set->variables;
    wq_real *const left = finish->normal;
    wq_real *const before = &left[n];
    wq_real terms = WQ_ZERO;
    int32_t round;
    int32_t slot;
    for (slot = 0; slot < n; slot++) {
        if (set->side[slot] == WQ_ZERO) {
            weights[slot] = WQ_ZERO;
        } else if (weights[slot] != WQ_ZERO) {
            wq_gather_row(finish, set->row[slot], weights[slot]);
            terms += WQ_ROUNDOFF * wq_abs(weights[slot]);
        } else {
            /* It adds nothing. */
        }
    }
    wq_add(n, left, WQ_ONE, before, left);
    for (round = 0; round < 2; round++) {
        wq_copy(n, left, before);
        for (slot = 0; slot < n; slot++) {
            const wq_real change = wq_dot(n, wq_edge(simplex, set, slot), before);
            weights[slot] -= change;
            terms += wq_abs(change);
            if (set->side[slot] != WQ_ZERO) {
                (void)wq_stairs_subtract(&set->M, set->row[slot], change, left);
            } else {
                left[slot] -= change;
            }
        }
    }
    return wq_root(wq_dot(n, left, left)) + (WQ_FOUR * WQ_ROUNDOFF * terms);
}

WQ_INLINE wq_real wq_doubt_of(const wq_simplex *simplex, int32_t slot)
{
    return simplex->doubts[slot] + (simplex->worn * simplex->lengths[slot]);
}

/* The sum of the magnitudes of a product's terms. */
WQ_SHARED wq_real wq_terms_of(int32_t count, const wq_real *x, const wq_real *y)
{
    wq_real sum = WQ_ZERO;
    int32_t i;
    for (i = 0; i < count; i++) {
        sum += wq_abs(x[i] * y[i]);
    }
    return sum;
}

/* How fast the cost falls along a slot's edge, in the direction that its row allows. */
WQ_INLINE wq_real wq_wrong_push(const wq_set *set, int32_t slot)
{
    return (set->side[slot] != WQ_ZERO) ? (-set->side[slot] * set->y[slot]) : wq_abs(set->y[slot]);
}

/* The slot whose multiplier would first reach zero as the row whose rates are in x pushes from this side, or -1. A rate
 * up to `faint` counts as none. As in Harris's test, a multiplier may pass zero by its rounding. */
WQ_SHARED int32_t wq_pushed_out(const wq_simplex *simplex, const wq_set *set, wq_real side, wq_real faint)
{
    wq_real least = WQ_UNBOUNDED;
    int32_t first = -1;
    int32_t slot;
    for (slot = 0; slot < set->variables; slot++) {
        const wq_real rate = (set->side[slot] != WQ_ZERO) ? (set->side[slot] * side * set->x[slot]) : wq_abs(set->x[slot]);
        const wq_real push = wq_abs(set->y[slot]) + wq_doubt_of(simplex, slot);
        if ((rate > (faint * simplex->lengths[slot])) && (push < (least * rate))) {
            least = push / rate;
            first = slot;
        }
    }
    return first;
}

#endif
