/* SPDX-License-Identifier: 0BSD */
/* Step sizes that follow the active rows, for the sparse form. rho grows on a row that is at a bound and shrinks
 * on one that is not, so the iterations turn into Newton steps as the rows settle. A row that changes sides moves
 * less each time, which ends any cycle. */
#ifndef WQ_RETUNE_H
#define WQ_RETUNE_H

#include "wq_sparse.h"

typedef struct {
    wq_real *step;     /* the array that qp->step points to */
    wq_real *diagonal; /* of the matrix, in the factor's order */
    wq_real *growth;   /* for each row, its last factor less 1: positive if rho grew, 0 at first */
    wq_real first_growth;
    wq_real damping;
    wq_real least_step; /* the limits of 1 / rho */
    wq_real most_step;
} wq_tuning;

/* After wq_sparse_residuals. The caller must then refactor, and may use the products as scratch. */
static inline void wq_retune(const wq_sparse *qp, const wq_tuning *tuning)
{
    const int32_t n = qp->variables;
    int32_t i;
    for (i = n; i < (n + qp->rows); i++) {
        const wq_real old = tuning->step[i];
        const wq_real last = tuning->growth[i - n];
        const wq_real t = qp->products[i] + (old * qp->point[i]);
        const wq_real held = wq_clip(t, qp->lower[i - n], qp->upper[i - n]);
        const wq_real side = ((t > qp->lower[i - n]) && (t < qp->upper[i - n])) ? -WQ_ONE : WQ_ONE;
        const wq_real kept = ((last * side) < WQ_ZERO) ? (tuning->damping * wq_abs(last)) : wq_abs(last);
        const wq_real growth = (last == WQ_ZERO) ? tuning->first_growth : kept;
        wq_real step = wq_min(old * (WQ_ONE + growth), wq_max(old, tuning->most_step));
        if (side > WQ_ZERO) {
            step = wq_max(old / (WQ_ONE + growth), wq_min(old, tuning->least_step));
            qp->state[i] = held - ((held - qp->state[i]) * (step / old)); /* which keeps its multiplier */
        }
        tuning->growth[i - n] = side * growth;
        tuning->step[i] = step;
        tuning->diagonal[qp->position[i]] = -step;
        qp->scratch[qp->position[i]] = (qp->state[i] - qp->products[i]) + (step * qp->point[i]);
    }
}

#endif
