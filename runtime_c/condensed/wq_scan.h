/* SPDX-License-Identifier: 0BSD */
/* Finding the row that the finish takes next. */
#ifndef WQ_SCAN_H
#define WQ_SCAN_H

#include "wq_cholesky.h"

typedef struct {
    int32_t row;    /* -1 if there is none */
    int32_t grazes; /* as wq_condensed has it */
    wq_real score;
    wq_real ignored; /* the whitened violation that rounding explains */
} wq_worst;

WQ_INLINE void wq_consider(wq_work *work, int32_t row, wq_real violation, wq_worst *worst)
{
    if (work->sides[row] == 0) {
        wq_tables tables;
        wq_real score;
        wq_bind_tables(work, &tables);
        score = violation * tables.scales[row];
        worst->grazes = 1;
        if ((tables.priorities != NULL) && (score > worst->ignored)) {
            score *= tables.priorities[row];
        }
        if (score > worst->score) {
            worst->score = score;
            worst->row = row;
        }
    }
}

WQ_INLINE void wq_compare(wq_work *work, int32_t row, wq_real value, wq_real lower, wq_real upper, wq_worst *worst)
{
    if (value > upper) {
        wq_consider(work, row, value - upper, worst);
    } else if (value < lower) {
        wq_consider(work, row, lower - value, worst);
    } else {
        /* It is met. */
    }
}

/* Before a verdict, no row is passed over for its usual length, which may be far from its length on this call. A violation
 * must be lost in the rounding of a move of one tolerance, which even a nearly dependent row does not magnify to that. */
WQ_SHARED int32_t wq_look_closely(wq_work *work)
{
    wq_tables tables;
    int32_t found = -1;
    int32_t row;
    wq_bind_tables(work, &tables);
    for (row = 0; (row < WQ_ROWS) && (found < 0); row++) {
        const wq_real above = work->values[row] - work->upper[row];
        const wq_real violation = (wq_has_lower(row) != 0) ? wq_max(above, work->lower[row] - work->values[row]) : above;
        if ((violation > WQ_ZERO) && (work->sides[row] == 0) && WQ_AFFORDS(work->budget, WQ_PRICE_SIZE) &&
            (violation > (WQ_TWO * WQ_ROUNDOFF * wq_row_size(work, row, tables.tolerances)))) {
            found = row;
        }
    }
    return found;
}

/* Sets the step and the rows' values from v, and returns the worst row of those that rounding does not explain, or -1.
 * No priority is below 1. */
WQ_SHARED int32_t wq_scan(wq_condensed *qp, wq_work *work)
{
    wq_tables tables;
    wq_worst worst;
    int32_t row = 0;
    wq_bind_tables(work, &tables);
    wq_backward(tables.L, WQ_VARIABLES, work->v, work->step);
    wq_form_values(work);
    worst.row = -1;
    worst.grazes = 0;
    worst.ignored = WQ_IGNORED_ROUNDINGS * WQ_ROUNDOFF * wq_rough_root(qp->size);
    worst.score = worst.ignored;
#if WQ_BURSTS && !WQ_UNROLLS_ROWS
    {
        const wq_real *from[3] = { work->values, work->lower, work->upper };
        for (; (row + 8) <= WQ_TWO_SIDED; row += 8) {
            wq_real values[8];
            wq_real lows[8];
            wq_real highs[8];
            int32_t lane;
            wq_next_eight(&from[0], values);
            wq_second_eight(&from[1], lows);
            wq_third_eight(&from[2], highs);
            WQ_UNROLL
            for (lane = 0; lane < 8; lane++) {
                wq_compare(work, row + lane, values[lane], lows[lane], highs[lane], &worst);
            }
        }
    }
#endif
    WQ_EACH_ROW
    for (; row < WQ_TWO_SIDED; row++) {
        wq_compare(work, row, work->values[row], work->lower[row], work->upper[row], &worst);
    }
    WQ_EACH_ROW
    for (row = WQ_TWO_SIDED; row < WQ_ROWS; row++) {
        if (work->values[row] > work->upper[row]) {
            wq_consider(work, row, work->values[row] - work->upper[row], &worst);
        }
    }
    if ((WQ_KEEPS_BEST != 0) && (worst.score < qp->least)) {
        qp->least = worst.score;
        (void)wq_scale(WQ_ONE, work->step, work->best);
    }
    qp->grazes = worst.grazes;
    if ((qp->centred != 0) && (worst.row < 0) && (worst.grazes != 0) && WQ_AFFORDS(work->budget, WQ_PRICE_CLOSELY)) {
        worst.row = wq_look_closely(work);
    }
    return worst.row;
}

#endif
