/* SPDX-License-Identifier: 0BSD */
/* What a controller does when its problem is infeasible: interior-point steps on the same problem, with a price on its
 * state bounds. Nothing is claimed of the point. */
#ifndef WQ_SOFTEN_H
#define WQ_SOFTEN_H

#include "wq_stagewise.h"

/* Starts afresh, since the multipliers that proved the conflict are far too large. */
WQ_RARE void wq_begin_softened(wq_stagewise *qp, const wq_real *rho, const wq_real *softness)
{
    int32_t t;
    int32_t r;
    wq_begin(qp, rho);
    wq_rollout(qp);
    wq_copy(WQ_ROWS, softness, qp->gives);
    qp->whole = 1;
    for (t = 0; t < WQ_STAGES; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            wq_measure_row(qp, t, r, wq_row_value(qp, t, r));
        }
    }
}

/* Goes on until the inputs stand still, or the budget ends. The outputs change only if a step gives numbers. */
WQ_RARE void wq_solve_softened(wq_stagewise *qp, const wq_real *rho, const wq_real *softness, const wq_outputs *outputs)
{
    if (WQ_AFFORDS(qp->budget, WQ_PRICE_SOFTENED(WQ_STAGES))) {
        wq_interior interior = { WQ_ZERO, WQ_ZERO, WQ_ZERO, WQ_ZERO, 0, 0 };
        wq_headway progress = { WQ_ZERO, WQ_ZERO, WQ_ZERO, WQ_UNBOUNDED, 0, 0 };
        wq_begin_softened(qp, rho, softness);
        wq_interior_begin(qp, &interior);
        while ((progress.moved > WQ_SOFTENED_MOVE) && (qp->steps < WQ_SOFTENED_STEPS) && WQ_AFFORDS_INTERIOR(qp)) {
            (void)wq_interior_step(qp, &interior, &progress);
        }
        if ((qp->steps > 0) && (wq_is_moderate(interior.mu) != 0)) {
            wq_take_outputs(qp, outputs);
        }
    }
}

#endif
