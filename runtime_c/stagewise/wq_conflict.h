/* SPDX-License-Identifier: 0BSD */
/* Proofs of infeasibility, in extended precision on the problem's own data. */
#ifndef WQ_CONFLICT_H
#define WQ_CONFLICT_H

#include "wq_residual.h"

typedef struct {
    wq_sum value;   /* positive if no point meets the rows */
    wq_real weight; /* of the rows, over their norms */
} wq_proof;

/* g += weight times one row of a matrix */
WQ_RARE void wq_ext_add_row(const wq_stagewise *qp, int32_t part, int32_t t, int32_t row, const wq_ext *weight,
                             wq_ext *g)
{
    int32_t i;
    for (i = 0; i < WQ_SIZE; i++) {
        const wq_ext entry = wq_datum(qp, part, t, (row * WQ_SIZE) + i);
        if (entry.high != WQ_ZERO) {
            wq_accumulate(&g[i], weight, &entry);
        }
    }
}

WQ_RARE void wq_add_product(wq_sum *sum, wq_ext a, wq_ext b)
{
    wq_accumulate(&sum->value, &a, &b);
    sum->terms += wq_abs(a.high * b.high);
}

/* The bound that a weight of this sign pushes against. */
WQ_RARE wq_ext wq_bound_for(const wq_stagewise *qp, int32_t t, int32_t row, wq_real weight)
{
    return (weight > WQ_ZERO) ? wq_datum(qp, WQ_UPPER, t, row) : wq_datum(qp, WQ_LOWER, t, row);
}

/* Has the holder of variable j take up what is left on it. Returns 0 if it cannot. */
WQ_RARE int32_t wq_take_up(const wq_stagewise *qp, int32_t t, int32_t j, wq_ext *ray, wq_ext *g)
{
    const int32_t row = wq_input_kinds[j - WQ_STATES].holder;
    int32_t usable = 0;
    if (row >= 0) {
        wq_ext extra = wq_negate(wq_datum(qp, WQ_COEFFICIENTS, t, (row * WQ_SIZE) + j));
        wq_ext total = ray[row];
        wq_invert(&extra);
        wq_multiply(&extra, &g[j]);
        wq_add_scaled(&total, WQ_ONE, &extra);
        if ((wq_is_moderate(extra.high) != 0) && (wq_abs(wq_bound_for(qp, t, row, total.high).high) < WQ_UNBOUNDED)) {
            ray[row] = total;
            wq_ext_add_row(qp, WQ_COEFFICIENTS, t, row, &extra, g);
            usable = 1;
        }
    }
    return usable;
}

/* Weighs the hard rows by the last change in their multipliers. What that leaves on an input is taken up by its
 * holder or, failing that, charged at a vast input. `spread` is how far the parameters are outside their box. */
WQ_RARE void wq_weigh_rows(const wq_stagewise *qp, wq_real spread, wq_proof *proof)
{
    wq_ext g[WQ_SIZE];
    wq_ext costate[WQ_STATES];
    wq_ext ray[WQ_ROWS];
    int32_t t;
    int32_t i;
    wq_sum_clear(&proof->value);
    proof->weight = WQ_ZERO;
    for (t = WQ_STAGES - 1; t >= 0; t--) {
        wq_ext_clear(WQ_SIZE, g);
        for (i = 0; i < WQ_ROWS; i++) {
            const wq_row *row = &qp->stages[t].rows[i];
            const int32_t grows = (((wq_real)row->region * row->force) > WQ_ZERO) ? 1 : 0;
            const int32_t equal = ((row->region != WQ_FREE) && ((row->gap[0] + row->gap[1]) >= WQ_ZERO)) ? 1 : 0;
            ray[i] = wq_extend(((wq_is_hard(i) != 0) && ((grows + equal) != 0)) ? row->force : WQ_ZERO);
            if (ray[i].high != WQ_ZERO) {
                wq_ext_add_row(qp, WQ_COEFFICIENTS, t, i, &ray[i], g);
            }
        }
        for (i = 0; (i < WQ_STATES) && (t < (WQ_STAGES - 1)); i++) {
            if (costate[i].high != WQ_ZERO) {
                wq_ext_add_row(qp, WQ_DYNAMICS, t + 1, i, &costate[i], g);
            }
        }
        for (i = WQ_SIZE - 1; i >= WQ_STATES; i--) {
            if ((g[i].high != WQ_ZERO) && (wq_take_up(qp, t, i, ray, g) == 0)) {
                const wq_ext left = wq_extend(wq_abs(g[i].high));
                wq_add_scaled(&proof->value.value, -wq_input_kinds[i - WQ_STATES].reach * spread, &left);
            }
        }
        for (i = 0; i < WQ_STATES; i++) {
            costate[i] = g[i];
            if (g[i].high != WQ_ZERO) {
                wq_add_product(&proof->value, g[i], wq_datum(qp, WQ_DRIFT, t, i));
            }
        }
        for (i = 0; i < WQ_ROWS; i++) {
            if (ray[i].high != WQ_ZERO) {
                wq_add_product(&proof->value, wq_negate(ray[i]), wq_bound_for(qp, t, i, ray[i].high));
                proof->weight += wq_abs(ray[i].high) / qp->norms[(t * WQ_ROWS) + i];
            }
        }
    }
}

/* Gaps that do not close make the multipliers run along a ray. Returns whether that proves the instance infeasible.
 * If rounded parameters could explain the conflict, the bounds are to be loosened instead. */
WQ_RARE int32_t wq_conflicts(wq_stagewise *qp, wq_real spread)
{
    wq_proof proof;
    wq_real needed;
    wq_real rounding;
    int32_t proved = 0;
    wq_weigh_rows(qp, spread, &proof);
    needed = (proof.value.value.high - ((WQ_POLISH_TABLE_NOISE * WQ_POLISH_ROUNDOFF) * proof.value.terms)) / proof.weight;
    rounding = ((WQ_FOUR * WQ_ROUNDOFF) * proof.value.terms) / proof.weight;
    if (wq_is_finite(needed) == 0) {
        /* No row has a weight, or the ray has overflowed. */
    } else if (needed > wq_min(rounding, WQ_MOST_LOOSENING * WQ_RADIUS)) {
        proved = 1;
    } else if (needed > ((wq_real)0.75 * qp->loosened)) {
        qp->loosened = WQ_TWO * needed;
    } else {
        /* Nothing is proved. */
    }
    return proved;
}

#endif
