/* SPDX-License-Identifier: 0BSD */
/* One Newton step on the QP, by a Riccati recursion that keeps the inputs within their bounds.
 *
 * Going backwards, each input is eliminated alone, or else pinned to a near bound that its own minimum lies beyond. Going
 * forwards, each takes that minimum for the state that it meets, clipped. If the two agree on every input, and no row
 * changes sides, the step ends at the optimum. If not, and the cost rose, a shorter one is tried under the same feedback.
 * A step is from the last iterate, so a second pass corrects the rounding of the first.
 *
 * A limit on an input's rate is such a bound too. Its row becomes a spring only after a bold pass, or where the input is held
 * at its bound and at its rate at once.
 *
 * A quadratic is held as rows of a gradient and then a lower triangle. */
#ifndef WQ_PASSES_H
#define WQ_PASSES_H

#include "wq_rows.h"

#define WQ_SIZE (WQ_CARRIED + WQ_INPUTS)
#define WQ_SHORTER ((wq_real)0.35)
#define WQ_SHORTEST ((wq_real)0.001)
#define WQ_NEAR ((wq_real)0.04) /* an input is pinned if its bound is within this share of its move */
#define WQ_BOLD_FOR_RATES 3
#define WQ_COST_ROUNDING ((wq_real)16 * WQ_ROUNDOFF)

typedef wq_real wq_cost_row[WQ_SIZE + 1];

/* What was decided for the inputs that are eliminated: each one's change at the iterate, and its slopes in the variables
 * before it if it is free. `follows` is 1 if it is pinned to its rate, and so moves with the input before it. */
typedef struct {
    wq_real moves[WQ_INPUTS];
    wq_real slopes[WQ_INPUTS][WQ_SIZE];
    wq_real follows[WQ_INPUTS];
} wq_choices;

WQ_INLINE int32_t wq_has_rate(int32_t input)
{
    return (wq_table_rate_rows[input] < WQ_ROWS) ? 1 : 0;
}

/* The first passes of a QP leave free inputs unclipped. A plan that keeps its rows by breaking those limits is the better one
 * to go on from, if there is no time for more. */
WQ_INLINE int32_t wq_bold_passes(int32_t input)
{
    return (wq_has_rate(input) != 0) ? WQ_BOLD_FOR_RATES : 1;
}

/* Puts the choice for one input, whose row is `gone`, into the row of variable i. */
WQ_INLINE void wq_substitute(const wq_choices *choices, int32_t input, const wq_real *gone, int32_t i, wq_real *row)
{
    const int32_t before = WQ_STATES + input;
    const wq_real pivot = gone[1 + WQ_CARRIED + input];
    int32_t j;
    row[0] += gone[1 + i] * choices->moves[input];
    if ((wq_has_rate(input) != 0) && (i == before)) {
        row[0] += choices->follows[input] * (gone[0] + (pivot * choices->moves[input]));
    }
    WQ_WHOLE
    for (j = 0; j < WQ_SIZE; j++) {
        if (j <= i) {
            row[1 + j] += choices->slopes[input][i] * gone[1 + j];
            if ((wq_has_rate(input) != 0) && ((i == before) || (j == before))) {
                const wq_real cross = gone[1 + ((i + j) - before)];
                const wq_real both = (cross + cross) + pivot;
                row[1 + j] += choices->follows[input] * ((i == j) ? both : cross);
            }
        }
    }
}

WQ_INLINE void wq_choose(wq_work *work, wq_stage *stage, const wq_real *step, int32_t input, const wq_real *row, wq_choices *choices)
{
    const wq_real now = step[WQ_WIDTH + WQ_STATES + input];
    wq_real pivot = row[1 + WQ_CARRIED + input];
    wq_real is_free = WQ_ONE;
    wq_real follows = WQ_ZERO;
    wq_real inverse;
    wq_real move;
    wq_real bound;
    int32_t j;
    if (!(pivot > wq_table_floors[input])) {
        pivot = wq_table_floors[input];
        work->flags |= WQ_SINGULAR;
    }
    inverse = -WQ_ONE / pivot;
    move = inverse * row[0];
    stage->wanted[input] = now + move;
    bound = now + move;
#if WQ_ROWS > 0
    if ((wq_has_rate(input) != 0) && (stage->rows[wq_table_rate_rows[input]].side == 0)) {
        const wq_row *rate = &stage->rows[wq_table_rate_rows[input]];
        bound = wq_clip(bound, step[WQ_STATES + input] + rate->lower, step[WQ_STATES + input] + rate->upper);
        follows = ((bound > stage->lower[input]) && (bound < stage->upper[input])) ? WQ_ONE : WQ_ZERO;
    }
#endif
    bound = wq_clip(bound, stage->lower[input], stage->upper[input]);
    /* The first factor is zero unless the minimum is beyond a bound, and then points outwards. */
    if ((((now + move) - bound) * ((now + (WQ_NEAR * move)) - bound)) > WQ_ZERO) {
        is_free = WQ_ZERO;
    } else {
        bound = now + move;
        follows = WQ_ZERO;
    }
    stage->within[input] = bound;
    stage->is_free[input] = is_free;
    if (wq_has_rate(input) != 0) {
        stage->follows[input] = follows;
    }
    choices->moves[input] = bound - now;
    choices->follows[input] = follows;
    WQ_WHOLE
    for (j = 0; j < WQ_SIZE; j++) {
        if (j < (WQ_CARRIED + input)) {
            stage->gains[input][j] = inverse * row[1 + j];
            choices->slopes[input][j] = is_free * stage->gains[input][j];
        }
    }
}

/* Takes work->value from the end of a stage to its start. */
WQ_APART void wq_eliminate(wq_work *work, wq_stage *stage, const wq_real *step)
{
    wq_cost_row cost[WQ_SIZE];
    wq_choices choices;
    int32_t i;
    int32_t j;
    wq_expand(stage, work->stages[stage->source].model, step, work->open, work->damping, work->value, cost);
    WQ_WHOLE
    for (i = WQ_SIZE - 1; i >= 0; i--) {
        WQ_WHOLE
        for (j = WQ_INPUTS - 1; j >= 0; j--) {
            if ((WQ_CARRIED + j) > i) {
                wq_substitute(&choices, j, cost[WQ_CARRIED + j], i, cost[i]);
            }
        }
        if (i >= WQ_CARRIED) {
            wq_choose(work, stage, step, i - WQ_CARRIED, cost[i], &choices);
        } else {
            WQ_WHOLE
            for (j = 0; j <= WQ_CARRIED; j++) {
                if (j <= (i + 1)) {
                    work->value[i][j] = cost[i][j];
                }
            }
        }
    }
}

/* Stage k of a trial that goes work->length of the way. */
WQ_APART void wq_try_stage(wq_work *work, wq_stage *stage, const wq_real *step, wq_real *trial, int32_t k)
{
    wq_real change[WQ_SIZE];
    wq_real next[WQ_STATES + WQ_ROWS];
    wq_real mismatch = work->mismatch;
    wq_real cost = WQ_ZERO;
    int32_t i;
    int32_t j;
    WQ_WHOLE
    for (i = 0; i < WQ_CARRIED; i++) {
        change[i] = trial[i] - step[i];
    }
    WQ_WHOLE
    for (i = 0; i < WQ_INPUTS; i++) {
        const wq_real now = step[WQ_WIDTH + WQ_STATES + i];
        wq_real feedback = stage->gains[i][0] * change[0];
        wq_real assumed;
        wq_real u;
        WQ_WHOLE
        for (j = 1; j < WQ_SIZE; j++) {
            if (j < (WQ_CARRIED + i)) {
                feedback += stage->gains[i][j] * change[j];
            }
        }
        assumed = stage->within[i] + (stage->is_free[i] * feedback);
        if (wq_has_rate(i) != 0) {
            assumed += stage->follows[i] * change[WQ_STATES + i];
        }
        u = stage->wanted[i] + feedback;
        if ((WQ_RETRIES > 0) && (work->length < WQ_ONE)) {
            u = assumed + ((work->length - WQ_ONE) * (stage->within[i] - now));
        }
#if WQ_ROWS > 0
        if (wq_has_rate(i) != 0) {
            const wq_real is_bounded = (WQ_ONE - stage->is_free[i]) - stage->follows[i];
            const wq_real beyond = is_bounded * (WQ_FOUR * wq_table_slacks[wq_table_rate_rows[i]]);
            u = wq_within_rate(&stage->rows[wq_table_rate_rows[i]], beyond, trial[WQ_STATES + i], u);
        }
#endif
        u = wq_clip(u, stage->lower[i], stage->upper[i]);
        mismatch += wq_table_strictness[i] * wq_abs(assumed - u);
        if ((work->passes < wq_bold_passes(i)) && (k > 0) && (stage->is_free[i] > WQ_ZERO)) {
            u = ((wq_has_rate(i) == 0) || (work->passes == 0)) ? assumed : wq_clip(assumed, stage->lower[i], stage->upper[i]);
        }
        change[WQ_CARRIED + i] = u - now;
        trial[WQ_WIDTH + WQ_STATES + i] = u;
    }
    work->mismatch = mismatch;
    wq_follow(stage, work->stages[stage->source].model, trial, next);
    wq_copy_whole(WQ_STATES, next, &trial[WQ_WIDTH]);
#if WQ_ROWS > 0
    WQ_WHOLE
    for (i = 0; i < WQ_ROWS; i++) {
        cost += wq_try_row(&stage->rows[i], i, &wq_table_springs[(k * WQ_SPRING_STRIDE) + (2 * i)], next[WQ_STATES + i]);
        work->flags |= (stage->rows[i].tried != stage->rows[i].side) ? WQ_CHANGED : 0U;
    }
#else
    (void)k;
#endif
    if (WQ_RETRIES > 0) {
        work->cost += cost + wq_stage_cost(stage, trial, work->damping);
    }
}

/* Returns whether the trial may be taken: it is what the pass assumed, or else it costs less than the iterate. */
WQ_APART int32_t wq_try(wq_work *work, const wq_start *start)
{
    int32_t k;
    work->flags &= ~WQ_CHANGED;
    work->mismatch = WQ_ZERO;
    work->cost = WQ_ZERO;
    for (k = 0; k < WQ_HORIZON; k++) {
        wq_try_stage(work, &work->stages[k], &start->step[k * WQ_WIDTH], &work->trial[k * WQ_WIDTH], k);
    }
    if (WQ_RETRIES > 0) {
        work->cost += wq_last_cost(work->last, &work->trial[(WQ_HORIZON - 1) * WQ_WIDTH]);
    }
    if ((work->length < WQ_ONE) || (wq_bits_are_below(wq_bits_of(work->mismatch), WQ_ONE) == 0)) {
        work->flags |= WQ_CHANGED;
    }
    return (((work->flags & WQ_CHANGED) == 0U) || (work->cost < work->to_beat)) ? 1 : 0;
}

WQ_APART void wq_accept_stage(wq_work *work, wq_start *start, int32_t k)
{
    const wq_real *trial = &work->trial[(k + 1) * WQ_WIDTH];
    wq_real *record = &start->step[(k + 1) * WQ_WIDTH];
    wq_real error = WQ_ZERO;
    wq_real moved = WQ_ZERO;
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_WIDTH; i++) {
        const wq_real now = trial[i];
        if (wq_table_accuracy[i] > WQ_ZERO) {
            error += (wq_table_accuracy[i] * (now - record[i])) * (now - record[i]);
        }
        if (wq_table_curving[i] > WQ_ZERO) {
            moved += (wq_table_curving[i] * now) * now;
        }
        record[i] = now;
    }
    if ((WQ_SHOWS_ALL != 0) || (k == 0)) {
        work->error = wq_larger_bits(work->error, error);
    }
    work->moved = wq_larger_bits(work->moved, moved);
#if WQ_ROWS > 0
    WQ_WHOLE
    for (i = 0; i < WQ_ROWS; i++) {
        const wq_real *spring = &wq_table_springs[(k * WQ_SPRING_STRIDE) + (2 * i)];
        const int32_t settles = ((work->flags & WQ_CHANGED) == 0U) ? 1 : 0;
        work->flags |= wq_accept_row(&work->stages[k].rows[i], i, spring, settles, &start->forces[(k * WQ_ROWS) + i]);
    }
#endif
}

/* The next trial has no cost to beat after a bold pass, whose inputs may break their limits, nor after new multipliers. */
WQ_APART void wq_accept(wq_work *work, wq_start *start)
{
    int32_t k;
    work->error = 0U;
    work->moved = 0U;
    for (k = 0; k < WQ_HORIZON; k++) {
        wq_accept_stage(work, start, k);
    }
    work->open = WQ_ZERO;
    work->passes++;
    work->to_beat = work->cost + (WQ_COST_ROUNDING * wq_abs(work->cost));
    if (((work->flags & WQ_UNSETTLED) != 0U) || (work->passes <= ((WQ_LIMITS_RATES != 0) ? WQ_BOLD_FOR_RATES : 1))) {
        work->to_beat = WQ_UNBOUNDED;
    }
}

WQ_APART void wq_begin_pass(wq_work *work, const wq_start *start)
{
    work->flags &= ~(WQ_UNSETTLED | WQ_SINGULAR);
    work->length = WQ_ONE;
    wq_clear_whole(WQ_WIDTH, work->trial);
    wq_expand_last(work->last, &start->step[(WQ_HORIZON - 1) * WQ_WIDTH], work->value);
}

#if WQ_LOOKS_AHEAD
/* Tries the first stage alone, and starts the spring of each row that this breaks. Returns whether there was one. */
WQ_APART int32_t wq_look_at_first(wq_work *work, const wq_start *start)
{
    wq_stage *first = &work->stages[0];
    int32_t is_broken = 0;
    int32_t i;
    work->mismatch = WQ_ZERO;
    work->cost = WQ_ZERO;
    wq_try_stage(work, first, start->step, work->trial, 0);
    WQ_WHOLE
    for (i = 0; i < WQ_ROWS; i++) {
        wq_row *row = &first->rows[i];
        if ((wq_table_is_rate[i] == 0) && (row->side == 0) && (row->tried != 0)) {
            wq_set_side(row, i, &wq_table_springs[2 * i], row->tried, row->now);
            is_broken = 1;
        }
    }
    return is_broken;
}

WQ_APART void wq_copy_value(wq_real from[WQ_CARRIED][WQ_CARRIED + 1], wq_real to[WQ_CARRIED][WQ_CARRIED + 1])
{
    int32_t i;
    WQ_WHOLE
    for (i = 0; i < WQ_CARRIED; i++) {
        int32_t j;
        WQ_WHOLE
        for (j = 0; j <= WQ_CARRIED; j++) {
            if (j <= (i + 1)) {
                WQ_OWN_LOOP
                to[i][j] = from[i][j];
            }
        }
    }
}
#endif

/* The first input is the one that is applied, so a row that it would break is not left for the next pass to find. */
WQ_APART void wq_eliminate_first(wq_work *work, const wq_start *start)
{
#if WQ_LOOKS_AHEAD
    wq_real value[WQ_CARRIED][WQ_CARRIED + 1];
    wq_copy_value(work->value, value);
#endif
    wq_eliminate(work, &work->stages[0], start->step);
#if WQ_LOOKS_AHEAD
    if (wq_look_at_first(work, start) != 0) {
        wq_copy_value(value, work->value);
        wq_eliminate(work, &work->stages[0], start->step);
    }
#endif
}

WQ_APART void wq_factor(wq_work *work, const wq_start *start)
{
    int32_t k;
    wq_begin_pass(work, start);
    for (k = WQ_HORIZON - 1; k > 0; k--) {
        wq_eliminate(work, &work->stages[k], &start->step[k * WQ_WIDTH]);
    }
    wq_eliminate_first(work, start);
}

#endif
