/* SPDX-License-Identifier: 0BSD */
/* Posing the QP about the plan, and reading the answer from it. The QP's variables are the step from the plan.
 *
 * Its cost leaves out the plant's curvature, which matters in proportion to the plan's cost. So WQ_DAMPING times that is a
 * price on the step, in the variables that the plant is not linear in. It vanishes at rest, and moves no optimum. */
#ifndef WQ_POSING_H
#define WQ_POSING_H

#include "wq_motion.h"
#include "wq_rows.h"
#include "wq_signals.h"

WQ_INLINE void wq_bind_limits(const wq_real *values, wq_input_limits *limits)
{
    limits->u_min = values;
    limits->u_max = &values[WQ_INPUTS];
    limits->du_min = &values[2 * WQ_INPUTS];
    limits->du_max = &values[3 * WQ_INPUTS];
    limits->lower_wins = WQ_LOWER_WINS;
}

#if WQ_ROWS > 0
/* Leaves out each row that has no finite value or slope at the plan. Returns WQ_PATCHED if there was one. */
WQ_INLINE uint32_t wq_drop_undefined(wq_stage *stage)
{
    uint32_t flags = 0U;
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_ROWS; i++) {
        if ((wq_table_is_flat[i] == 0) && (wq_is_moderate(stage->rows[i].value) == 0)) {
            flags = WQ_PATCHED;
            stage->rows[i].lower = -WQ_UNBOUNDED;
            stage->rows[i].upper = WQ_UNBOUNDED;
        }
    }
#if WQ_NORMALS > 0
    if (flags != 0U) {
        WQ_WHOLE
        for (i = 0; i < WQ_NORMALS; i++) {
            if (wq_is_moderate(stage->normals[i]) == 0) {
                stage->normals[i] = WQ_ZERO;
            }
        }
    }
#endif
    return flags;
}
#endif

/* Where the plant has no finite value or slope at the plan, a stage borrows the model before it, and keeps its state. */
WQ_APART void wq_pose_stage(wq_work *work, wq_start *start, int32_t k)
{
    wq_stage *stage = &work->stages[k];
    const wq_real *plan = &start->plan[k * WQ_WIDTH];
    const wq_real *u = &plan[WQ_WIDTH + WQ_STATES];
    wq_real limits[4 * WQ_INPUTS];
    wq_real change[WQ_STATES];
    wq_real sum = wq_linearise(plan, u, work->theta, k, change, stage->model);
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        sum += change[i];
    }
    stage->source = k;
    if (wq_bits_are_below(wq_bits_of(sum), WQ_LARGEST_PARAMETER) == 0) {
        work->flags |= (k == 0) ? WQ_UNDEFINED : WQ_PATCHED;
        stage->source = (k == 0) ? 0 : work->stages[k - 1].source;
        wq_clear_whole(WQ_STATES, change);
    }
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        const WQ_ROUNDED wq_real planned = plan[WQ_WIDTH + i] - plan[i];
        stage->gap[i] = change[i] - planned;
    }
    wq_clear_whole(WQ_WIDTH, &start->step[(k + 1) * WQ_WIDTH]);
    wq_limits_at(work->theta, k, limits);
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        stage->lower[i] = limits[i] - u[i];
        stage->upper[i] = limits[WQ_INPUTS + i] - u[i];
        if ((WQ_CAN_CROSS != 0) && (limits[i] > limits[WQ_INPUTS + i])) {
            work->flags |= WQ_CROSSED;
            stage->lower[i] = (WQ_LOWER_WINS != 0) ? stage->lower[i] : stage->upper[i];
            stage->upper[i] = stage->lower[i];
        }
    }
    wq_pose_terms(plan, work->theta, k, stage);
    if (WQ_DAMPING > WQ_ZERO) {
        work->damping += (WQ_DAMPING / (wq_real)WQ_HORIZON) * stage->cost;
    }
#if WQ_ROWS > 0
    work->flags |= wq_drop_undefined(stage);
    WQ_WHOLE
    for (i = 0; i < WQ_ROWS; i++) {
        if ((WQ_CAN_CROSS != 0) && (stage->rows[i].lower > stage->rows[i].upper)) {
            work->flags |= (wq_table_is_hard[i] != 0) ? WQ_CROSSED : WQ_PATCHED;
        }
        wq_begin_row(&stage->rows[i], i, &wq_table_springs[(k * WQ_SPRING_STRIDE) + (2 * i)], 1 - start->valid, &start->forces[(k * WQ_ROWS) + i]);
    }
#endif
}

/* The rates of the first input are bounds, since the input before it is known. If the two conflict, the bounds win. */
WQ_APART void wq_pose_ends(wq_work *work, const wq_start *start)
{
#if WQ_HAS_RATES
    wq_real values[4 * WQ_INPUTS];
    int32_t i;
    wq_limits_at(work->theta, 0, values);
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        wq_stage *first = &work->stages[0];
        const wq_real last = start->plan[WQ_STATES + i];
        const wq_real back = last - start->plan[WQ_WIDTH + WQ_STATES + i];
        const wq_real rounding = WQ_CROSSING_ROUNDINGS * WQ_ROUNDOFF * (wq_abs(last) + wq_abs(back));
        const wq_real lowest = back + values[(2 * WQ_INPUTS) + i];
        const wq_real highest = back + values[(3 * WQ_INPUTS) + i];
        const wq_real lower = wq_clip(lowest, first->lower[i], first->upper[i]);
        if (((lowest - first->upper[i]) > rounding) || ((first->lower[i] - highest) > rounding)) {
            work->flags |= WQ_CROSSED;
        }
        first->upper[i] = wq_clip(highest, lower, first->upper[i]);
        first->lower[i] = lower;
    }
#endif
    wq_pose_last(&start->plan[(WQ_HORIZON - 1) * WQ_WIDTH], work->theta, WQ_HORIZON - 1, work->last);
}

WQ_APART void wq_pose(wq_work *work, wq_start *start)
{
    int32_t k;
    work->flags = 0U;
    work->passes = 0;
    work->damping = WQ_ZERO;
    work->open = WQ_ONE;
    work->to_beat = WQ_UNBOUNDED;
    for (k = 0; k < WQ_HORIZON; k++) {
        wq_pose_stage(work, start, k);
    }
    wq_pose_ends(work, start);
}

/* An input that is not finite is replaced by the one before the plan. */
WQ_APART void wq_write_input(const wq_real *theta, const wq_start *start, int32_t k, const wq_real *u, wq_real *out)
{
    wq_real values[4 * WQ_INPUTS];
    wq_input_limits limits;
    int32_t i;
    wq_limits_at(theta, k, values);
    wq_bind_limits(values, &limits);
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        const wq_real last = start->plan[WQ_STATES + i];
        const wq_real wanted = (wq_is_moderate(u[i]) != 0) ? u[i] : last;
        out[i] = wq_limited(&limits, i, ((WQ_HAS_RATES != 0) && (k == 0)) ? last : wanted, wanted);
    }
}

/* Writes the outputs of stage k, and notes how far it is from obeying the dynamics. */
WQ_APART void wq_conclude_stage(wq_work *work, const wq_start *start, int32_t k, wq_result *result)
{
    const wq_real *plan = &start->plan[k * WQ_WIDTH];
    const wq_real *step = &start->step[k * WQ_WIDTH];
    wq_real now[2 * WQ_WIDTH];
    wq_real change[WQ_STATES];
    wq_real squares = WQ_ZERO;
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < (2 * WQ_WIDTH); i++) {
        if ((i < WQ_STATES) || (i >= WQ_WIDTH)) {
            now[i] = plan[i] + step[i];
        }
    }
    wq_move(now, &now[WQ_WIDTH + WQ_STATES], work->theta, k, change);
    WQ_WHOLE
    for (i = 0; i < WQ_STATES; i++) {
        const wq_real gap = wq_table_unspans[i] * (change[i] - (now[WQ_WIDTH + i] - now[i]));
        squares += gap * gap;
    }
    work->defect = wq_larger_bits(work->defect, squares);
#if WQ_SHOWN_INPUTS > 1
    wq_write_input(work->theta, start, k, &now[WQ_WIDTH + WQ_STATES], &result->u[k * WQ_INPUTS]);
#endif
#if WQ_SHOWS_STATES
    WQ_WHOLE
    for (i = WQ_WIDTH; i < (WQ_WIDTH + WQ_STATES); i++) {
        now[i] = (wq_is_reading(now[i]) != 0) ? now[i] : WQ_ZERO;
    }
#endif
    wq_show(&now[WQ_WIDTH], k, result);
}

WQ_APART void wq_conclude(wq_work *work, const wq_start *start, wq_result *result)
{
    int32_t k;
    work->defect = 0U;
    for (k = 0; k < WQ_HORIZON; k++) {
        wq_conclude_stage(work, start, k, result);
    }
}

#endif
