/* SPDX-License-Identifier: 0BSD */
/* For a singular cost: proximal steps around the finish. The cost is |v - centre|^2 / 2, and the problem is
 * solved once the centre that the solution asks for is the centre that was used. */
#ifndef WQ_PROXIMAL_H
#define WQ_PROXIMAL_H

#include "wq_finish.h"

typedef struct {
    const wq_real *pull;  /* the next centre is offset + pull * v, with pull laid out for wq_matvec */
    const wq_real *offset;
    wq_real *centre; /* these three are as long as v */
    wq_real *move;
    wq_real *last_move;
    int32_t max_passes;
    int32_t vertex_rows; /* the rows that pin v to a point, or 0 if any optimum will do */
} wq_proximal;

/* How many times the proximal step to take. While the working set stays, the step is affine in the centre, so
 * two of them give a secant. It may only grow gradually, since it is infinite along the edge of an LP. */
WQ_INLINE wq_real wq_stride(const wq_proximal *proximal, int32_t count, wq_real last_stride)
{
    const wq_real square = wq_dot(count, proximal->last_move, proximal->last_move);
    const wq_real shrunk = square - wq_dot(count, proximal->last_move, proximal->move);
    const wq_real growth = ((WQ_FOUR * shrunk) > square) ? (square / shrunk) : WQ_FOUR;
    return wq_max(WQ_ONE, growth * last_stride);
}

/* Moves the centre, which shifts a0 and with it the set's right-hand side. */
WQ_INLINE void wq_move_centre(const wq_proximal *proximal, wq_finish *finish, wq_real stride)
{
    wq_set *const set = &finish->set;
    int32_t i;
    for (i = 0; i < set->variables; i++) {
        proximal->last_move[i] = proximal->move[i];
        proximal->move[i] *= stride;
        proximal->centre[i] += proximal->move[i];
    }
    finish->drift += wq_root(wq_dot(set->variables, proximal->move, proximal->move)) + finish->size;
    wq_stairs_matvec(&set->M, 0, finish->rows, proximal->move, set->variables, set->a0, set->a0);
    for (i = 0; i < set->factor.count; i++) {
        set->factor.z[i] = set->a0[set->row[i]] - set->bound[i];
    }
    wq_forward(&set->factor, set->factor.z);
}

/* Whether `count` held rows each push harder than an error of this length in the gradient could undo. Anywhere but at
 * such a vertex, a slope below the rounding could lead far along a flat edge. */
static inline int32_t wq_is_vertex(const wq_finish *finish, int32_t count, wq_real error)
{
    int32_t pushing = 0;
    int32_t slot;
    for (slot = 0; slot < finish->set.factor.count; slot++) {
        pushing += (wq_abs(finish->set.y[slot]) > (WQ_TWO * finish->amplification * error)) ? 1 : 0;
    }
    return (pushing >= count) ? 1 : 0;
}

/* Runs from the present set, with a centre of zero. Leaves the last point in finish->v and finish->a. */
static inline wq_status wq_proximal_run(const wq_proximal *proximal, wq_finish *finish)
{
    const int32_t count = finish->set.variables;
    wq_status status = WQ_INACCURATE;
    wq_real stride = WQ_ONE;
    wq_real longest = WQ_ONE;
    int32_t pass;
    finish->from_v = 1;
    finish->ignored = WQ_ZERO;
    wq_fill(count, WQ_ZERO, proximal->centre);
    for (pass = 0; pass < proximal->max_passes; pass++) {
        const int32_t steps = finish->set.steps;
        wq_real length;
        wq_real noise;
        status = wq_finish_run(finish);
        wq_add(count, finish->v, WQ_ONE, proximal->centre, finish->v);
        if ((status != WQ_SOLVED) || !WQ_AFFORDS(finish->set.budget, WQ_PRICE_PASS(finish->set.factor.count))) {
            /* Feasibility does not depend on the centre, so only the first pass can disprove it. */
            status = ((pass == 0) && (status == WQ_INFEASIBLE)) ? status : WQ_INACCURATE;
            break;
        }
        wq_add(count, proximal->offset, -WQ_ONE, proximal->centre, proximal->move);
        wq_matvec(count, count, proximal->pull, finish->v, proximal->move, proximal->move);
        length = wq_root(wq_dot(count, proximal->move, proximal->move));
        noise = finish->error + (WQ_ROUNDOFF * wq_root(wq_dot(count, finish->v, finish->v)));
        finish->residuals[1] += length;
        if ((pass > 0) && (finish->set.steps == steps)) {
            stride = wq_stride(proximal, count, stride);
            longest = wq_max(longest, stride);
        } else {
            stride = WQ_ONE;
            longest = WQ_ONE;
        }
        /* A short move may be a slow crawl along a nearly flat edge, so it must have sunk into the rounding. */
        if ((length <= (WQ_FOUR * noise)) && (((longest * length) + noise) <= finish->error_limit)) {
            status = (wq_is_vertex(finish, proximal->vertex_rows, length + noise) != 0) ? WQ_SOLVED : WQ_INACCURATE;
            break;
        }
        status = WQ_INACCURATE;
        wq_move_centre(proximal, finish, stride);
    }
    return status;
}

#endif
