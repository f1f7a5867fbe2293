/* SPDX-License-Identifier: 0BSD */
/* Douglas-Rachford iterations on some of the rows. Their state, work->state, is measured from the rows' values at the
 * unconstrained optimum, work->a0. They have a factor of their own, work->K. */
#ifndef WQ_ITERATIONS_H
#define WQ_ITERATIONS_H

#include "wq_finish.h"
#include "wq_predict.h"

/* K = H + C' rho C. H must not have been factored yet. */
WQ_INLINE void wq_factor_iterations(wq_work *work)
{
    wq_tables tables;
    wq_real conditioning[2];
    int32_t k;
    int32_t i;
    wq_bind_tables(work, &tables);
    wq_copy(WQ_TRIANGLE(WQ_VARIABLES), (WQ_COST_VARIES != 0) ? work->L : tables.H, work->K);
    for (k = 0; k < WQ_ITERATED; k++) {
        const wq_span span = wq_span_of(work, (int32_t)tables.iterated[k]);
        for (i = 0; i < span.length; i++) {
            wq_real *const row = &work->K[WQ_TRIANGLE(span.first + i) + span.first];
            wq_add(i + 1, row, tables.rho[k] * span.entries[i], span.entries, row);
        }
    }
    (void)wq_factor(work, work->K, conditioning);
}

WQ_INLINE wq_real wq_within_bounds(const wq_work *work, int32_t row, wq_real value)
{
    return wq_min((wq_has_lower(row) != 0) ? wq_max(value, work->lower[row]) : value, work->upper[row]);
}

/* Sets work->values to the linear solve's, less a0. */
WQ_SHARED void wq_linear_step(wq_work *work)
{
    wq_tables tables;
    int32_t k;
    wq_bind_tables(work, &tables);
    wq_clear(work->normal);
    for (k = 0; k < WQ_ITERATED; k++) {
        wq_add_row(work, (int32_t)tables.iterated[k], tables.rho[k] * work->state[k], work->normal);
    }
    (void)wq_forward_whole(work->K, work->normal);
    wq_backward(work->K, WQ_VARIABLES, work->normal, work->step);
    wq_form_values(work);
}

/* From the unconstrained optimum, it predicts, iterates, and holds the rows whose last reflection is out of bounds. */
WQ_INLINE void wq_guess(wq_condensed *qp, wq_work *work)
{
    wq_tables tables;
    int32_t done;
    int32_t k;
    wq_bind_tables(work, &tables);
    wq_predict(work);
    for (k = 0; k < WQ_ITERATED; k++) {
        const int32_t row = (int32_t)tables.iterated[k];
        work->a0[k] = work->values[row];
        work->state[k] += tables.gain[k] * (wq_within_bounds(work, row, work->a0[k]) - work->a0[k]);
    }
    for (done = 1; done <= WQ_MAX_ITERATIONS; done++) {
        wq_linear_step(work);
        for (k = 0; k < WQ_ITERATED; k++) {
            const int32_t row = (int32_t)tables.iterated[k];
            const wq_real a = work->a0[k] + work->values[row];
            const wq_real t = (a + work->values[row]) - work->state[k];
            const wq_real within = wq_within_bounds(work, row, t);
            if (done < WQ_MAX_ITERATIONS) {
                work->state[k] += tables.alpha[k] * (within - a);
            } else if (wq_abs(t - within) > WQ_ZERO) {
                wq_hold_guessed(qp, work, row, ((t > within) || (wq_has_lower(row) == 0)) ? 1 : -1);
            } else {
                /* It is guessed to be slack. */
            }
        }
    }
}

#endif
