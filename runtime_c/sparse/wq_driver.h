/* SPDX-License-Identifier: 0BSD */
/* A solve in the sparse form: predict, iterate with a check after each group, finish. It is at the end of this file. */
#ifndef WQ_DRIVER_H
#define WQ_DRIVER_H

#include "wq_binding.h"
#include "wq_matvec.h"
#include "wq_meter.h"
#include "wq_predict.h"
#include "wq_retune.h"
#include "wq_warm_start.h"
#if WQ_POLISHES
#include "wq_polish.h"
#endif

/* What the driver needs besides a wq_sparse. Each function binds its own, so its members are constants to the compiler. */
typedef struct {
    const wq_real *gain; /* the start pushes on each row with this multiple of its violation */
    const wq_index *output_rows;
    const wq_real *output_scales;
    const wq_index *can_conflict;
    wq_real radius; /* a proof of infeasibility covers points up to this, in the box */
    wq_real *outputs;
    int32_t *budget;

    /* With WQ_REFACTORS. The diagonals are in the factor's order. */
    const wq_real *values;
    const wq_real *diagonal; /* sigma and -1 / rho, before any retuning */
    const wq_real *shift;    /* P counts as semidefinite if adding this makes it definite */
    wq_ldl pattern;
    wq_refactor by_rows;
    wq_tuning tuning;
} wq_tables;

WQ_BINDING(void wq_bind(wq_work *work, wq_sparse *qp);)
WQ_BINDING(void wq_bind_tables(wq_work *work, wq_tables *tables);)

/* What the residuals are held to. */
WQ_BINDING(wq_real wq_limit(const wq_reading *reading);)

/* Factors the first `used` values with this diagonal. Returns 0 if the factor is unusable. */
static inline int32_t wq_factor(wq_work *work, const wq_real *diagonal, int32_t used)
{
    wq_tables tables;
    wq_bind_tables(work, &tables);
    return wq_ldl_factor(&tables.pattern, &tables.by_rows, diagonal, tables.values, used);
}

/* Factors the matrix, unless that was done when the tables were made. Returns WQ_INACCURATE if there is a problem to solve. */
WQ_INLINE wq_status wq_prepare_form(wq_work *work, wq_sparse *qp)
{
    wq_tables tables;
    int32_t usable = 1;
    wq_bind_tables(work, &tables);
    if (WQ_COST_VARIES != 0) {
        /* The constraints could hide an indefinite P, so it is first factored alone. */
        usable = wq_factor(work, tables.shift, WQ_COST_ENTRIES);
    }
    if ((WQ_REFACTORS != 0) && (usable != 0)) {
        usable = wq_factor(work, tables.diagonal, WQ_ENTRIES);
    }
    wq_bind(work, qp);
    if (WQ_RETUNES != 0) {
        wq_copy(WQ_STATE, qp->first_step, tables.tuning.step);
        wq_copy(WQ_STATE, tables.diagonal, tables.tuning.diagonal);
        wq_fill(WQ_ROWS, WQ_ZERO, tables.tuning.growth);
    }
    return (usable != 0) ? WQ_INACCURATE : WQ_BAD_INPUT;
}

WQ_INLINE void wq_start_cold(const wq_sparse *qp, wq_work *work)
{
    wq_tables tables;
    wq_bind_tables(work, &tables);
    wq_predict(work);
    if (WQ_NUDGES != 0) {
        wq_fill(WQ_ROWS, WQ_ZERO, qp->scratch);
        wq_nudge(WQ_ROWS, qp->scratch, qp->lower, qp->upper, tables.gain, &qp->state[WQ_VARIABLES]);
    }
    if (WQ_PREDICTS_POINT != 0) {
        wq_sparse_lift(qp);
    }
}

/* Returns the larger of the point's KKT residuals, on every row. The point gives the outputs and the residuals if that is
 * the least so far, or if it `replaces` what there is. */
static wq_real wq_check(const wq_sparse *qp, int32_t replaces, wq_work *work, wq_result *result)
{
    wq_real residuals[2];
    wq_real larger;
    wq_tables tables;
    wq_bind_tables(work, &tables);
    wq_sparse_residuals(qp, residuals);
    larger = wq_max(residuals[0], residuals[1]);
    if ((replaces != 0) || (larger < wq_max(result->residuals[0], result->residuals[1]))) {
        wq_copy(2, residuals, result->residuals);
        wq_gather(WQ_OUTPUT_COUNT, tables.output_rows, tables.output_scales, qp->point, tables.outputs);
    }
    return larger;
}

/* Fits the step sizes to the rows that are now at their bounds. Returns 0 if the new factor is unusable. */
WQ_INLINE int32_t wq_adapt(const wq_sparse *qp, wq_work *work)
{
    wq_tables tables;
    wq_bind_tables(work, &tables);
    wq_retune(qp, &tables.tuning);
    return wq_factor(work, tables.tuning.diagonal, WQ_ENTRIES);
}

/* Runs groups of iterations, each with a check, which also feeds back what rounding has left unmet. The meter does not
 * charge for the first group, nor for any if their number is fixed. */
WQ_INLINE wq_status wq_iterate(const wq_sparse *qp, const wq_reading *reading, wq_work *work, wq_result *result)
{
    wq_status status = WQ_INACCURATE;
    int32_t done = 0;
    int32_t going;
    wq_tables tables;
    wq_bind_tables(work, &tables);
    wq_sparse_begin(qp);
    do {
        const int32_t usable = ((WQ_RETUNES != 0) && (done > 0)) ? wq_adapt(qp, work) : 1;
        /* An unusable factor has had the products as scratch, so the check is made again. */
        const int32_t end = done + (usable * WQ_CHECK_EVERY);
        for (; (done < end) && (done < WQ_MAX_ITERATIONS); done++) {
            wq_sparse_iterate(qp);
        }
        going = ((usable != 0) && (done < WQ_MAX_ITERATIONS)) ? 1 : 0;
        if ((WQ_STOPS_EARLY == 0) && (going != 0)) {
            wq_sparse_residuals(qp, result->residuals);
        } else {
            const int32_t replaces = ((WQ_STOPS_EARLY == 0) || (done <= WQ_CHECK_EVERY)) ? 1 : 0;
            status = (wq_check(qp, replaces, work, result) <= wq_limit(reading)) ? WQ_SOLVED : WQ_INACCURATE;
            going = ((going != 0) && (status != WQ_SOLVED) && WQ_AFFORDS(tables.budget, WQ_PRICE_ITERATIONS)) ? 1 : 0;
        }
    } while (going != 0);
    result->iterations = done;
    return status;
}

#if WQ_POLISHES
WQ_BINDING(void wq_bind_polish(const wq_reading *reading, wq_work *work, wq_polish *finish);)

/* Takes the active rows from the last iteration, corrects them, and checks the result in extended precision. If it is
 * stopped on the way, its last point competes with the iterations' best. */
static inline wq_status wq_run_polish(const wq_sparse *qp, const wq_reading *reading, wq_work *work, wq_result *result)
{
    wq_real *const y = &qp->point[WQ_VARIABLES];
    wq_polish finish;
    wq_status status;
    wq_tables tables;
    int32_t k;
    wq_bind_tables(work, &tables);
    wq_bind_polish(reading, work, &finish);
    finish.system.factored = 0;
    finish.system.cost_size = wq_cost_size(&finish.system, finish.limit);
    wq_polish_begin(&finish, qp->point);
    for (k = 0; k < WQ_ROWS; k++) {
        wq_hold(&finish, k, wq_sparse_side(qp, k), y[k]);
    }
    status = wq_polish_run(&finish);
    result->finish_steps = finish.steps;
    wq_polish_end(&finish, qp->point, tables.outputs, result->residuals);
    wq_fill(WQ_ROWS, WQ_ZERO, y);
    for (k = 0; k < finish.system.held.count; k++) {
        y[finish.system.held.row[k]] = finish.point[WQ_VARIABLES + k].high;
    }
    if (finish.converged != 0) {
        wq_sparse_products(qp, qp->point); /* The next solve may start from here. */
    } else {
        (void)wq_check(qp, 0, work, result);
    }
    return status;
}
#endif

/* `start` may be NULL. Whatever the status, the outputs are those of the best point. */
WQ_INLINE wq_status wq_solve_form(const wq_sparse *qp, const wq_reading *reading, wq_start *start, wq_work *work, wq_result *result)
{
    wq_status status;
    wq_tables tables;
    wq_bind_tables(work, &tables);
    if (wq_has_last(start) != 0) {
        wq_copy(WQ_STATE, start->state, qp->state);
    } else {
        wq_start_cold(qp, work);
    }
#if WQ_POLISHES
    (void)wq_iterate(qp, reading, work, result);
    status = WQ_AFFORDS(tables.budget, WQ_PRICE_POLISH_START) ? wq_run_polish(qp, reading, work, result) : WQ_INACCURATE;
#else
    status = wq_iterate(qp, reading, work, result);
    if ((status != WQ_SOLVED) && (wq_sparse_infeasible(qp, tables.can_conflict, tables.radius * reading->spread) != 0)) {
        status = WQ_INFEASIBLE;
    }
#endif
    if ((start != NULL) && (status == WQ_SOLVED)) {
        wq_sparse_remember(qp, start->state);
    }
    return status;
}

#endif
