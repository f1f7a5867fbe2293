/* SPDX-License-Identifier: 0BSD */
/* One call of a nonlinear controller: guess or shift a plan, and improve it by sequential quadratic programming.
 *
 * It linearises at most WQ_ROUNDS times, and shares at most WQ_PASSES Riccati passes and WQ_RETRIES shorter trials among
 * those QPs. The last QP's plan and step stay in *start, so the next call goes on from them, and the answer
 * can be checked from outside. */
#ifndef WQ_DRIVER_H
#define WQ_DRIVER_H

#include "wq_guess.h"
#include "wq_passes.h"
#include "wq_posing.h"

#define WQ_ASTRAY ((wq_real)2) /* a plan that is this many spans from obeying its dynamics is dropped */
#define WQ_ABSURD ((wq_real)16) /* and so is one whose step is this many spans long */
#define WQ_WHOLE_TOLERANCE ((wq_real)16) /* in the weights of wq_table_accuracy, which are for a quarter of it */
#define WQ_BOLD_ROUNDS 2
#define WQ_SHRINKS ((wq_real)0.8)
#define WQ_RECOVERY ((wq_real)1.3)
#define WQ_MOST_CAUTIOUS ((wq_real)0.15)

/* Copies parameter i within what it may be, or else the middle of its box. Returns 1 if it is outside that, and 3 if it is bad. */
WQ_INLINE uint32_t wq_check_parameter(int32_t i, wq_real *theta)
{
    const wq_real *range = &wq_table_box[4 * i];
    const uint32_t bits = wq_bits_of(theta[i]);
    uint32_t verdict = 0U;
    if ((bits << 1U) > (WQ_INFINITE_BITS << 1U)) {
        verdict = 3U;
    } else {
        const wq_real far = (bits >= WQ_SIGN_BIT) ? -WQ_UNBOUNDED : WQ_UNBOUNDED;
        const wq_real value = (wq_bits_are_below(bits, WQ_UNBOUNDED) != 0) ? theta[i] : far;
        if ((value < range[0]) || (value > range[1])) {
            verdict = ((value < range[2]) || (value > range[3])) ? 3U : 1U;
            theta[i] = value;
        }
    }
    if (verdict == 3U) {
        theta[i] = WQ_HALF * (range[0] + range[1]);
    }
    return verdict;
}

WQ_APART uint32_t wq_check_parameters(wq_real *theta)
{
    uint32_t verdict = 0U;
    int32_t i;
    for (i = 0; i < WQ_PARAMETER_COUNT; i++) {
        verdict |= wq_check_parameter(i, theta);
    }
    return verdict;
}

WQ_INLINE wq_real wq_first_input(const wq_start *start, int32_t i)
{
    return start->plan[WQ_WIDTH + WQ_STATES + i] + start->step[WQ_WIDTH + WQ_STATES + i];
}

/* The first record. The input before is the one that was given or, failing that, the one that was planned. */
WQ_APART void wq_anchor(const wq_params *params, wq_work *work, wq_start *start)
{
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        wq_real last = (start->valid == 1) ? wq_first_input(start, i) : wq_table_resting[i];
        last = (wq_is_reading(last) != 0) ? last : wq_table_resting[i];
#if WQ_HAS_RATES
        last = (wq_is_reading(params->u_prev[i]) != 0) ? params->u_prev[i] : last;
#endif
        start->plan[WQ_STATES + i] = last;
    }
    wq_copy_whole(WQ_STATES, work->theta, start->plan);
    wq_clear_whole(WQ_WIDTH, start->step);
    (void)params;
}

/* A step that is longer than WQ_RADIUS, in the variables that the plant is not linear in, is cut to that in the next plan. */
WQ_APART void wq_trust(const wq_work *work, wq_start *start)
{
    const wq_real length = wq_sqrt(wq_from_bits(work->moved));
    start->share = WQ_RADIUS / wq_max(WQ_RADIUS, length);
}

/* The QPs leave out the plant's curvature, so their steps may swing for ever. They are shortened while they do not shrink. */
WQ_APART void wq_go_round(wq_work *work, wq_start *start, int32_t rounds)
{
    const wq_real squares = wq_from_bits(work->moved);
    if (rounds <= WQ_BOLD_ROUNDS) {
        work->caution = WQ_ONE;
    } else {
        work->caution = wq_clip(work->caution * ((squares > (WQ_SHRINKS * work->before)) ? WQ_HALF : WQ_RECOVERY), WQ_MOST_CAUTIOUS, WQ_ONE);
    }
    work->before = squares;
    start->share *= work->caution;
    wq_take_step(work->theta, start, 0);
}

/* Returns whether the last QP was solved. Another is posed only while there are passes left for it. */
WQ_APART int32_t wq_iterate(wq_work *work, wq_start *start, wq_result *result)
{
    int32_t is_solved = 0;
    int32_t is_due = 1;
    int32_t retries = 0;
    while ((result->finish_steps < WQ_PASSES) && (is_solved == 0)) {
        if (is_due != 0) {
            if (result->iterations > 0) {
                wq_go_round(work, start, result->iterations);
            }
            wq_pose(work, start);
            start->valid = 1;
            result->iterations++;
        }
        if ((work->flags & WQ_UNDEFINED) != 0U) {
            break;
        }
        wq_factor(work, start);
        while ((wq_try(work, start) == 0) && (retries < WQ_RETRIES) && (work->length > WQ_SHORTEST)) {
            work->length *= WQ_SHORTER;
            retries++;
        }
        wq_accept(work, start);
        wq_trust(work, start);
        result->finish_steps++;
        is_due = 0;
        if ((result->iterations < WQ_ROUNDS) && (wq_bits_are_below(work->moved, WQ_STILL) == 0)) {
            is_due = (((work->flags & WQ_CHANGED) == 0U) || (work->passes >= WQ_PATIENCE)) ? 1 : 0;
        } else if ((work->flags & (WQ_CHANGED | WQ_UNSETTLED | WQ_SINGULAR)) == 0U) {
            is_solved = wq_bits_are_below(work->error, WQ_ONE);
        } else {
            /* It takes another pass. */
        }
    }
    return is_solved;
}

/* The passes cannot see what rounding did to the QP's own data. It is about a rounding of each state, which the feedback
 * turns into an error in the inputs. Returns whether that, and the outputs' own rounding, are within their tolerance. */
WQ_APART int32_t wq_is_precise(const wq_work *work, const wq_start *start)
{
    const wq_stage *first = &work->stages[0];
    wq_real sizes[WQ_SIZE];
    wq_real squares = WQ_ZERO;
    int32_t i;
    int32_t j;
    WQ_WHOLE
    for (i = 0; i < WQ_CARRIED; i++) {
        sizes[i] = WQ_ROUNDOFF * (wq_abs(start->plan[i]) + wq_abs(start->step[WQ_WIDTH + i]));
        if (i < WQ_STATES) {
            squares += wq_table_accuracy[i] * (WQ_FOUR * sizes[i] * sizes[i]);
        }
    }
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        wq_real size = WQ_ZERO;
        WQ_WHOLE
        for (j = 0; j < WQ_SIZE; j++) {
            if (j < (WQ_CARRIED + i)) {
                size += wq_abs(first->gains[i][j]) * sizes[j];
            }
        }
        sizes[WQ_CARRIED + i] = first->is_free[i] * size;
        size = (WQ_HALF * ((WQ_SHOWS_ALL != 0) ? size : sizes[WQ_CARRIED + i])) + (WQ_TWO * WQ_ROUNDOFF * wq_abs(wq_first_input(start, i)));
        squares += wq_table_accuracy[WQ_STATES + i] * size * size;
    }
    return wq_bits_are_below(wq_bits_of(squares), WQ_WHOLE_TOLERANCE);
}

WQ_APART void wq_clear_step(wq_start *start)
{
    wq_fill((WQ_HORIZON + 1) * WQ_WIDTH, WQ_ZERO, start->step);
    start->share = WQ_ONE;
}

/* `work->theta` has the parameters. With a bad one there is no QP: the last plan goes on, or else the last input is held. */
WQ_APART wq_status wq_solve_form(const wq_params *params, wq_start *start, wq_work *work, wq_result *result)
{
    const uint32_t verdict = wq_check_parameters(work->theta);
    const int32_t is_usable = (verdict != 3U) ? 1 : 0;
    wq_status status = WQ_BAD_INPUT;
    int32_t is_sound = 0;
    int32_t i;
    wq_real first[WQ_INPUTS];
    result->iterations = 0;
    result->finish_steps = 0;
    result->outside_training = (verdict != 0U) ? 1 : 0;
    work->moved = 0U;
    wq_anchor(params, work, start);
    if ((start->valid == 1) && ((is_usable == 0) || (wq_has_jumped(work->theta, start) == 0))) {
        wq_take_step(work->theta, start, 1);
        wq_extend(start);
    } else {
        start->valid = 0;
        wq_guess(work->theta, (is_usable != 0) ? wq_predict(work, start) : 0, start);
    }
    if (is_usable != 0) {
        status = (wq_iterate(work, start, result) != 0) ? WQ_SOLVED : WQ_INACCURATE;
        if ((work->flags & WQ_UNDEFINED) != 0U) {
            status = (result->iterations == 1) ? WQ_BAD_INPUT : WQ_INACCURATE;
        } else {
            is_sound = wq_is_moderate(work->mismatch) * wq_bits_are_below(work->moved, WQ_UNBOUNDED);
        }
        start->valid = is_sound;
        wq_expect(work->theta, start);
    }
    result->out_of_budget = ((status == WQ_INACCURATE) && (is_sound != 0)) ? 1 : 0;
    if (is_sound == 0) {
        wq_clear_step(start);
    }
    wq_conclude(work, start, result);
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        first[i] = wq_first_input(start, i);
    }
    wq_write_input(work->theta, start, 0, first, result->u);
    result->residuals[0] = wq_capped(wq_sqrt(wq_from_bits(work->defect)));
    result->residuals[1] = wq_capped(wq_sqrt(wq_from_bits(work->moved)));
    if ((is_usable != 0) && (!((result->residuals[0] * start->share * start->share) < WQ_ASTRAY) || (result->residuals[1] > WQ_ABSURD))) {
        start->valid = 0;
    }
    if (status == WQ_BAD_INPUT) {
        /* There was no QP. */
    } else if ((work->flags & WQ_CROSSED) != 0U) {
        status = WQ_INFEASIBLE;
        result->out_of_budget = 0;
    } else if (((work->flags & WQ_PATCHED) != 0U) || (is_sound == 0) || (wq_bits_are_below(work->defect, WQ_UNBOUNDED) == 0) ||
               ((status == WQ_SOLVED) && (wq_is_precise(work, start) == 0))) {
        status = WQ_INACCURATE;
    } else {
        /* It is as the passes left it. */
    }
    return status;
}

#endif
