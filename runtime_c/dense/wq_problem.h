/* SPDX-License-Identifier: 0BSD */
/* One solver in the dense form, `min |v|^2 / 2` with bounds on the rows a0 + M v: its tables and buffers, and the
 * products with them. The rows are in three runs, which end at WQ_STATE, WQ_CHECKED and WQ_ROWS: those that are iterated
 * on, those that are only checked, and those that cannot bind while the parameters are in their box. */
#ifndef WQ_PROBLEM_H
#define WQ_PROBLEM_H

#include "wq_binding.h"
#include "wq_dense.h"
#include "wq_warm_start.h"

/* Only functions that are inlined are given one, so that its members are constants to the compiler. */
typedef struct {
    const wq_real *a0_map; /* of theta, on the rows that are always checked */
    const wq_real *a0_outside;
    const wq_real *a0_offset;
    const wq_real *lower;
    const wq_real *upper;
    wq_stairs M;
    const wq_real *gain;       /* the start pushes on each row with this multiple of its violation */
    const wq_real *V;          /* from the state to v */
    const wq_real *reflection; /* 2 M V - I, unless WQ_FACTORED */
    const wq_real *alpha;
    const wq_real *rho;
    const wq_index *output_rows; /* with WQ_GATHERS, each output is a row's value times a scale */
    const wq_real *output_scales;
    const wq_real *origin; /* otherwise they are a map of theta, plus basis v */
    const wq_real *origin_offset;
    wq_stairs basis;
    const wq_index *earlier; /* for wq_copy_list */
    const wq_real *softness; /* for wq_solve_softened */
    wq_warm_start warm;

    const wq_real *theta;
    wq_real *a0;
    wq_real *state;
    wq_real *t;
    wq_real *v;
    wq_real *a;
    wq_real *outputs;
    int32_t *list; /* the finish's first set of rows, and then its last */
    int32_t *row;  /* this and the next are the finish's, and free once it is over */
    int32_t *violated;
    int32_t *budget;
} wq_dense;

WQ_BINDING(void wq_bind(wq_work *work, wq_dense *qp);)

/* What "solved" is held to. */
WQ_BINDING(wq_real wq_limit(const wq_reading *reading);)

WQ_INLINE int32_t wq_rows_to_check(const wq_reading *reading)
{
    return ((WQ_ROWS > WQ_CHECKED) && (reading->outside != 0)) ? WQ_ROWS : WQ_CHECKED;
}

WQ_INLINE wq_rows wq_iterated_rows(const wq_dense *qp)
{
    const wq_rows rows = { qp->a0, qp->lower, qp->upper, WQ_ACTIVE };
    return rows;
}

WQ_INLINE void wq_compute_a0(const wq_dense *qp, const wq_reading *reading)
{
    wq_matvec(WQ_CHECKED, WQ_THETA, qp->a0_map, qp->theta, qp->a0_offset, qp->a0);
    if (wq_rows_to_check(reading) > WQ_CHECKED) {
        wq_matvec(WQ_ROWS - WQ_CHECKED, WQ_THETA, qp->a0_outside, qp->theta, &qp->a0_offset[WQ_CHECKED], &qp->a0[WQ_CHECKED]);
    }
}

WQ_INLINE void wq_compute_v(const wq_dense *qp)
{
    wq_clear_fours(WQ_VARIABLES, qp->v);
    wq_matvec(WQ_VARIABLES, WQ_STATE, qp->V, qp->state, qp->v, qp->v);
}

/* a = a0 + M v, on rows first to last - 1. */
WQ_INLINE void wq_compute_a(const wq_dense *qp, int32_t first, int32_t last)
{
    const wq_stairs M = { qp->M.entries, qp->M.starts };
    wq_stairs_matvec(&M, first, last, qp->v, WQ_VARIABLES, qp->a0, qp->a);
}

/* From the rows' `values`, or from v. */
WQ_INLINE void wq_compute_outputs(const wq_dense *qp, const wq_real *values)
{
    if (WQ_GATHERS != 0) {
        wq_gather(WQ_OUTPUT_COUNT, qp->output_rows, qp->output_scales, values, qp->outputs);
    } else {
        const wq_stairs basis = { qp->basis.entries, qp->basis.starts };
        wq_matvec(WQ_OUTPUT_ROWS, WQ_THETA, qp->origin, qp->theta, qp->origin_offset, qp->outputs);
        wq_stairs_matvec(&basis, 0, WQ_OUTPUT_ROWS, qp->v, WQ_VARIABLES, qp->outputs, qp->outputs);
    }
}

#endif
