/* SPDX-License-Identifier: 0BSD */
/* The check. The centre moves to the point, where the gradient and the bounds are computed in extended precision from the
 * problem as it was given. The finish then goes on, so its step is the point's error, but for the rounding of a number
 * that is itself small. The step is applied, and if it was too long the centre moves again. */
#ifndef WQ_VERDICT_H
#define WQ_VERDICT_H

#include "wq_exact_sums.h"
#include "wq_finish.h"

WQ_INLINE wq_outcome wq_recentre(wq_condensed *qp, wq_work *work)
{
    wq_outcome outcome;
    (void)wq_move_along(work->x, WQ_ONE, work->step, work->x);
    wq_clear(work->step);
    wq_set_forces(qp, work, WQ_ONE, work->y);
    wq_form_exactly(work);
    wq_forget_implied(qp, work);
    qp->centred = 1;
    qp->least = WQ_UNBOUNDED;
    outcome = wq_uncross_bounds(qp, work);
    if (outcome == WQ_GO_ON) {
        wq_settle(qp, work);
        outcome = wq_finish(qp, work, wq_scan(qp, work));
    }
    return outcome;
}

/* No comparison finds a row violated whose value or bound has overflowed. */
WQ_INLINE int32_t wq_rows_are_finite(const wq_work *work)
{
    wq_real sum = WQ_ZERO;
    int32_t row;
    for (row = 0; (WQ_ROWS_CAN_OVERFLOW != 0) && (row < WQ_ROWS); row++) {
        sum += work->values[row] - work->upper[row];
    }
    return wq_is_moderate(sum);
}

/* The sum of the squares of the step's entries, each in its tolerance. An output also has its own rounding, and the gradient's. */
WQ_INLINE wq_real wq_step_error(wq_work *work)
{
    wq_tables tables;
    wq_real variables = WQ_ZERO;
    wq_real outputs = WQ_ZERO;
    wq_real rounding;
    int32_t i;
    wq_bind_tables(work, &tables);
    rounding = WQ_ROUNDOFF + (WQ_EXACT_ROUNDOFF * tables.conditioning[WQ_GROWTH]);
    WQ_EACH
    for (i = 0; (WQ_OUTPUTS_ARE_VARIABLES == 0) && (i < WQ_VARIABLES); i++) {
        const wq_real error = work->step[i] * tables.per_tol[i];
        variables += error * error;
    }
    WQ_EACH
    for (i = 0; i < WQ_OUTPUT_COUNT; i++) {
        const wq_real error = (wq_abs(work->moves[i]) + (rounding * wq_abs(work->outputs[i]))) * tables.per_tol[WQ_VARIABLES + i];
        outputs += error * error;
    }
    return wq_capped(outputs + (variables / (wq_real)WQ_VARIABLES));
}

/* Whether the step is right to within half the tolerance. The factor's error grows with the step, and rounding with all
 * that was added up to make it. */
WQ_INLINE int32_t wq_step_is_sure(const wq_condensed *qp, wq_work *work)
{
    wq_tables tables;
    wq_real doubt;
    wq_real squares = wq_scale(WQ_ONE, work->v, work->normal);
    wq_bind_tables(work, &tables);
    doubt = WQ_FACTOR_ROUNDINGS * WQ_ROUNDOFF * tables.conditioning[WQ_GROWTH];
    squares = ((doubt * doubt) * squares) + ((WQ_NOISE_ROUNDINGS * WQ_ROUNDOFF * WQ_NOISE_ROUNDINGS * WQ_ROUNDOFF) * qp->size);
    return ((tables.conditioning[WQ_GROWTH] <= WQ_MOST_GROWTH) && (wq_capped(squares * tables.conditioning[WQ_REACH_OF_V]) <= WQ_ERROR_SHARE) &&
            (wq_rows_are_finite(work) != 0)) ? 1 : 0;
}

/* Goes on from where the first finish ended. */
WQ_SHARED wq_status wq_check(wq_condensed *qp, wq_work *work, wq_outcome first)
{
    wq_status status = (first == WQ_DISPROVED) ? WQ_INFEASIBLE : WQ_INACCURATE;
    wq_real last = WQ_UNBOUNDED;
    int32_t round;
    for (round = 0; (status == WQ_INACCURATE) && (round < WQ_MAX_CENTRES) && (qp->steps < WQ_MAX_STEPS) &&
                    WQ_AFFORDS(work->budget, WQ_PRICE_CENTRE(qp->count) + WQ_PRICE_LOOK); round++) {
        const wq_outcome outcome = wq_recentre(qp, work);
        if (outcome == WQ_DISPROVED) {
            status = WQ_INFEASIBLE;
        } else if ((outcome == WQ_ARRIVED) && !WQ_IS_SPENT(work->budget)) {
            wq_real error;
            wq_form_moves(work);
            error = wq_step_error(work);
            /* Steps that shrink slowly add up to far more than the last. */
            if ((error <= WQ_ERROR_SHARE) && (error <= wq_max(WQ_ERROR_SHARE * last, WQ_FAINT)) && (wq_step_is_sure(qp, work) != 0)) {
                status = WQ_SOLVED;
            }
            last = error;
        } else {
            /* The next centre may mend it. */
        }
    }
    return status;
}

#endif
