/* SPDX-License-Identifier: 0BSD */
/* The plant over one sample: WQ_SUBSTEPS steps of its integrator, with or without their Jacobian.
 *
 * Each gives the change of the state, which keeps digits that the next state would lose. `k` is the stage whose row of
 * the previews applies. A `model` holds those entries of the Jacobian in (x, u) that are not constant. */
#ifndef WQ_MOTION_H
#define WQ_MOTION_H

#include "wq_model.h"

#if WQ_SUBSTEPS > 1
WQ_APART void wq_drift_on(const wq_real *x, const wq_real *u, const wq_real *theta, int32_t k, wq_real *change)
{
    wq_real now[WQ_STATES];
    wq_real more[WQ_STATES];
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        now[i] = x[i] + change[i];
    }
    wq_drift(now, u, theta, k, more);
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        change[i] += more[i];
    }
}

WQ_APART wq_real wq_slope_on(const wq_real *x, const wq_real *u, const wq_real *theta, int32_t k, wq_real *change, wq_real *model)
{
    wq_real now[WQ_STATES];
    wq_real more[WQ_STATES];
    wq_real part[WQ_PART];
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        now[i] = x[i] + change[i];
    }
    (void)wq_slope(now, u, theta, k, more, part);
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        change[i] += more[i];
    }
    return wq_chain(part, model);
}

WQ_APART void wq_move(const wq_real *x, const wq_real *u, const wq_real *theta, int32_t k, wq_real *change)
{
    int32_t step;
    wq_drift(x, u, theta, k, change);
    for (step = 1; step < WQ_SUBSTEPS; step++) {
        wq_drift_on(x, u, theta, k, change);
    }
}

/* Returns the sum of the model's entries, which is finite only if they are. */
WQ_APART wq_real wq_linearise(const wq_real *x, const wq_real *u, const wq_real *theta, int32_t k, wq_real *change, wq_real *model)
{
    wq_real part[WQ_PART];
    wq_real sum = wq_slope(x, u, theta, k, change, part);
    int32_t step;
    wq_begin_chain(part, model);
    for (step = 1; step < WQ_SUBSTEPS; step++) {
        sum = wq_slope_on(x, u, theta, k, change, model);
    }
    return sum;
}
#else
WQ_INLINE void wq_move(const wq_real *x, const wq_real *u, const wq_real *theta, int32_t k, wq_real *change)
{
    wq_drift(x, u, theta, k, change);
}

WQ_INLINE wq_real wq_linearise(const wq_real *x, const wq_real *u, const wq_real *theta, int32_t k, wq_real *change, wq_real *model)
{
    return wq_slope(x, u, theta, k, change, model);
}
#endif

#endif
