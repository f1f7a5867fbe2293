/* SPDX-License-Identifier: 0BSD */
/* A check in working precision, for parameters in the box, where every row bounds one variable. It rests on nothing that the
 * finish computed but the point: see solver/condensed/quick_check.py. */
#ifndef WQ_QUICK_CHECK_H
#define WQ_QUICK_CHECK_H

#include "wq_problem.h"

/* Where two rows bound one variable, putting it at one bound can take it past the other. */
WQ_INLINE int32_t wq_meets_the_others(wq_work *work)
{
    int32_t meets = 1;
    int32_t row;
    wq_form_values(work);
    for (row = 0; row < WQ_ROWS; row++) {
        const int32_t is_out = ((work->values[row] > work->upper[row]) || ((wq_has_lower(row) != 0) && (work->values[row] < work->lower[row]))) ? 1 : 0;
        meets = ((is_out != 0) && (work->sides[row] == 0)) ? 0 : meets;
    }
    return meets;
}

/* The first finish has arrived. Puts the step exactly at the held bounds, and returns whether it is within the tolerance. */
WQ_INLINE int32_t wq_check_quickly(wq_condensed *qp, wq_work *work)
{
    int32_t passes = 0;
    if ((qp->grazes == 0) && (qp->implied == 0) && WQ_AFFORDS(work->budget, WQ_PRICE_QUICK(qp->count))) {
        wq_tables tables;
        wq_real error;
        int32_t slot;
        int32_t i;
        wq_bind_tables(work, &tables);
        for (slot = 0; slot < qp->count; slot++) {
            const int32_t row = work->row[slot];
            const wq_span span = wq_span_of(work, row);
            work->step[span.first] = ((work->sides[row] > 0) ? work->upper[row] : work->lower[row]) / span.entries[0];
        }
        wq_form_quickly(work);
        for (slot = 0; slot < qp->count; slot++) {
            const int32_t row = work->row[slot];
            const wq_span span = wq_span_of(work, row);
            if ((((wq_real)work->sides[row] * span.entries[0] * work->gradient[span.first]) < WQ_ZERO) || (wq_bounds_meet(work, row) != 0)) {
                work->gradient[span.first] *= WQ_ZERO;
            }
        }
        error = work->spare[0];
        WQ_EACH
        for (i = 0; i < WQ_VARIABLES; i++) {
            error += (work->gradient[i] * work->gradient[i]) * tables.quick[i];
        }
        passes = ((wq_bits_are_below(wq_bits_of(error), WQ_ONE) != 0) && ((WQ_BOUNDS_REPEAT == 0) || (qp->count == 0) || (wq_meets_the_others(work) != 0))) ? 1 : 0;
        qp->size = (passes != 0) ? error : qp->size;
    }
    return passes;
}

#endif
