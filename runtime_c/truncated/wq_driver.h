/* SPDX-License-Identifier: 0BSD */
/* A solve in the truncated form: predict, iterate, and answer. There is no finish, so the work has a fixed ceiling, and
 * the next call goes on from where this one stopped.
 *
 * Douglas-Rachford splitting runs on a few of the rows, each measured from its value at the unconstrained optimum. With W
 * the baked matrix, one iteration on the state s is
 *
 *     a = W s;   s += alpha (clip(2a - s) - a)
 *
 * and the outputs are those of the unconstrained optimum, plus a map of s. Every product is copied into its place, so
 * that its count does not depend on what the compiler chooses to inline. */
#ifndef WQ_DRIVER_H
#define WQ_DRIVER_H

#include "wq_binding.h"
#include "wq_predict.h"
#include "wq_read_evenly.h"
#include "wq_warm_start.h"

/* Only functions that are inlined are given one, so that its members are constants to the compiler. */
typedef struct {
    const wq_real *a0_map; /* the rows' unconstrained values, as a map of theta */
    const wq_real *a0_offset;
    const wq_real *lower;
    const wq_real *upper;
    const wq_real *gate;  /* what each row's violation counts for, in opening the gate */
    const wq_real *gain;  /* the start pushes on each row with this multiple of its violation, */
    const wq_real *carry; /* and keeps this share of the last state of the row `later` */
    const wq_index *later;
    const wq_real *reflection; /* 2W - 2I */
    const wq_real *alpha;
    const wq_real *origin; /* the unconstrained outputs, as a map of theta */
    const wq_real *origin_offset;
    const wq_real *closing; /* what the state adds to them */
    const wq_real *check;   /* a map of theta. If all of it is below 1 in size, no row of the whole problem binds. */
    const wq_real *check_offset;

    const wq_real *theta;
    wq_real *pushes; /* this and `last` follow theta among the network's features */
    wq_real *last;
    wq_real *fall; /* how far each row may fall and rise */
    wq_real *rise;
    wq_real *state;
    wq_real *t;
    wq_real *outputs;
} wq_truncated;

WQ_BINDING(void wq_bind(wq_work *work, wq_truncated *qp);)

/* All that needs only the matrices was computed when the tables were. Returns WQ_INACCURATE, as there is a problem to solve. */
WQ_INLINE wq_status wq_prepare_form(wq_work *work, wq_truncated *qp)
{
    wq_bind(work, qp);
    return WQ_INACCURATE;
}

/* Finds what would bring each row within its bounds. Returns how far that opens the gate, which is 0 if all hold. */
WQ_INLINE wq_real wq_find_pushes(const wq_truncated *qp)
{
    wq_real open = WQ_ZERO;
    int32_t i;
    wq_exact_matvec(WQ_STATE, WQ_THETA, qp->a0_map, qp->theta, qp->a0_offset, qp->t);
    WQ_ROLLED
    for (i = 0; i < WQ_STATE; i++) {
        const wq_real fall = qp->lower[i] - qp->t[i];
        const wq_real rise = qp->upper[i] - qp->t[i];
        const wq_real push = wq_clip(WQ_ZERO, fall, rise);
        qp->fall[i] = fall;
        qp->rise[i] = rise;
        qp->pushes[i] = push;
        open += qp->gate[i] * wq_abs(push);
    }
    return wq_min(open, WQ_ONE);
}

/* A state in the caller's hands could hold anything, and one that has wound up is no better than none. */
WQ_INLINE void wq_take_start(const wq_truncated *qp, wq_real open, const wq_start *start, wq_work *work)
{
    const wq_real *const kept = (wq_has_last(start) != 0) ? start->state : qp->pushes;
    const wq_real limit = (wq_has_last(start) != 0) ? WQ_LARGEST_STATE : WQ_ZERO;
    int32_t i;
    WQ_ROLLED
    for (i = 0; i < WQ_STATE; i++) {
        const wq_real value = kept[qp->later[i]];
        qp->last[i] = (wq_bits_are_below(wq_bits_of(value), limit) != 0) ? value : WQ_ZERO;
    }
    if (WQ_PREDICTS != 0) {
        wq_predict(work);
    }
    WQ_ROLLED
    for (i = 0; i < WQ_STATE; i++) {
        const wq_real guess = (WQ_PREDICTS != 0) ? qp->state[i] : WQ_ZERO;
        qp->state[i] = (qp->gain[i] * qp->pushes[i]) + (open * (guess + (qp->carry[i] * qp->last[i])));
    }
}

WQ_SHARED void wq_iterate(wq_work *work)
{
    wq_truncated qp;
    int32_t i;
    wq_bind(work, &qp);
    wq_exact_matvec(WQ_STATE, WQ_STATE, qp.reflection, qp.state, qp.state, qp.t);
    WQ_ROLLED
    for (i = 0; i < WQ_STATE; i++) {
        const wq_real a = WQ_HALF * (qp.t[i] + qp.state[i]);
        qp.state[i] += qp.alpha[i] * (wq_clip(qp.t[i], qp.fall[i], qp.rise[i]) - a);
    }
}

/* Whether the unconstrained answer keeps every row. The check leaves out those that it keeps anywhere in the box. */
WQ_INLINE int32_t wq_is_unconstrained(const wq_truncated *qp, const wq_reading *reading)
{
    int32_t holds = (reading->outside == 0) ? 1 : 0;
    int32_t i;
    wq_exact_matvec(WQ_CHECKED, WQ_THETA, qp->check, qp->theta, qp->check_offset, qp->t);
    WQ_ROLLED
    for (i = 0; i < WQ_CHECKED; i++) {
        holds &= wq_bits_are_below(wq_bits_of(qp->t[i]), WQ_ONE);
    }
    return holds;
}

/* `start` may be NULL. The check runs in the time that the iterations leave when no row is violated. */
WQ_INLINE wq_status wq_solve_form(const wq_truncated *qp, const wq_reading *reading, wq_start *start, wq_work *work, wq_result *result)
{
    const wq_real open = (WQ_STATE > 0) ? wq_find_pushes(qp) : WQ_ZERO;
    const int32_t is_open = ((WQ_STATE > 0) && (wq_bits_of(open) != 0U)) ? 1 : 0;
    wq_status status = WQ_INACCURATE;
    int32_t i;
    wq_exact_matvec(WQ_OUTPUT_ROWS, WQ_THETA, qp->origin, qp->theta, qp->origin_offset, qp->outputs);
    if (is_open != 0) {
        wq_take_start(qp, open, start, work);
        for (i = 0; i < WQ_MAX_ITERATIONS; i++) {
            wq_iterate(work);
        }
        wq_exact_matvec(WQ_OUTPUT_ROWS, WQ_STATE, qp->closing, qp->state, qp->outputs, qp->outputs);
        result->iterations = WQ_MAX_ITERATIONS;
    } else if ((WQ_CHECKED > 0) && (wq_is_unconstrained(qp, reading) != 0)) {
        status = WQ_SOLVED;
    } else {
        /* Nothing is known of the other rows. */
    }
    result->residuals[0] = (status == WQ_SOLVED) ? WQ_ZERO : WQ_UNBOUNDED;
    if (start != NULL) {
        WQ_ROLLED
        for (i = 0; i < WQ_STATE; i++) {
            start->state[i] = (is_open != 0) ? qp->state[i] : WQ_ZERO;
        }
    }
    return status;
}

#endif
