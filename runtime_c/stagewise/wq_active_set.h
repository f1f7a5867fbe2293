/* SPDX-License-Identifier: 0BSD */
/* Newton steps that hold a guess of the rows, and the check.
 *
 * "Solved" needs every row in its region, held rows' gaps closed, and short steps since the residual was extended. */
#ifndef WQ_ACTIVE_SET_H
#define WQ_ACTIVE_SET_H

#include "wq_conflict.h"
#include "wq_riccati.h"
#include "wq_survey.h"
#include "wq_sweeps.h"

#define WQ_LEAST_GAP ((WQ_DEPENDENT * WQ_RADIUS) / WQ_FOUR)

typedef struct {
    wq_real moved;  /* the inputs' steps since the residual was extended, over their tolerances */
    wq_real noise;  /* what rounding has put into the multipliers since then, over the norms */
    wq_real left;   /* the held rows' gaps after the last step, over WQ_LEAST_GAP */
    int32_t source; /* of the next step's gradient */
    int32_t stale;  /* how many stages' factor is not that of the regions */
    int32_t wrong;  /* rows that the last step left in the wrong region */
} wq_attempt;

/* Gives each row of the first `count` stages the weight of its region, and factors them. */
static inline void wq_factor_regions(const wq_stagewise *qp, int32_t count)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < count; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            wq_row *row = &qp->stages[t].rows[r];
            row->weight = WQ_ZERO;
            if (row->region != WQ_FREE) {
                const wq_real norm = qp->norms[(t * WQ_ROWS) + r];
                row->weight = (wq_row_kinds[r].pivot >= 0) ? -row->stiffness : (row->stiffness * (norm * norm));
                if (wq_is_priced(r, row) != 0) {
                    row->weight = wq_row_kinds[r].quadratic;
                }
            }
        }
    }
    wq_factor(qp, count);
}

/* Sets the force that would close each row's gap. With no new gradient, a held row's last force does that. */
static inline void wq_set_forces(const wq_stagewise *qp, int32_t source)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < qp->span; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            wq_row *row = &qp->stages[t].rows[r];
            if ((row->region == WQ_FREE) || ((source == WQ_NO_GRADIENT) && (wq_is_priced(r, row) != 0))) {
                row->force = WQ_ZERO;
            } else if (source != WQ_NO_GRADIENT) {
                row->force = row->weight * ((row->region > 0) ? row->gap[0] : -row->gap[1]);
                if (wq_is_priced(r, row) != 0) {
                    const wq_real side = (row->region > 0) ? WQ_ONE : -WQ_ONE;
                    row->force -= side * wq_over_price(r, side, row->y);
                }
            } else {
                /* It stays. */
            }
        }
    }
}

/* The sum of the held rows' forces over their norms. `before` a step, only the share that a merged row
 * keeps is rounded. */
static inline wq_real wq_held_forces(const wq_stagewise *qp, int32_t before)
{
    wq_real sum = WQ_ZERO;
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_STAGES; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            const wq_row *row = &qp->stages[t].rows[r];
            if (wq_is_held(r, row) != 0) {
                sum += wq_abs(((wq_row_kinds[r].pivot >= 0) && (before != 0)) ? (row->kept * row->force) : row->force) / qp->norms[(t * WQ_ROWS) + r];
            }
        }
    }
    return sum;
}

/* Whether every held inequality's multiplier is clear of the noise. That of a cost that has shrunk may not be. */
static inline int32_t wq_signs_are_sure(const wq_stagewise *qp, wq_real noise)
{
    int32_t sure = 1;
    int32_t t;
    int32_t r;
    for (t = 0; (t < WQ_STAGES) && (WQ_COST_VARIES != 0) && (noise > WQ_ZERO); t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            const wq_row *row = &qp->stages[t].rows[r];
            if ((wq_is_held(r, row) != 0) && ((row->gap[0] + row->gap[1]) < WQ_ZERO) && (wq_abs(row->y.high) < ((WQ_SIGN_MARGIN * noise) * qp->norms[(t * WQ_ROWS) + r]))) {
                sure = 0;
            }
        }
    }
    return sure;
}

static inline void wq_hold_step(wq_stagewise *qp, wq_attempt *attempt)
{
    if (attempt->stale != 0) {
        wq_factor_regions(qp, attempt->stale);
    }
    if (attempt->source == WQ_EXTENDED) {
        qp->span = WQ_STAGES;
        qp->whole = 1;
        qp->extended = 1;
        attempt->moved = WQ_ZERO;
        attempt->noise = WQ_ZERO;
        wq_ext_rollout(qp);
        wq_ext_gradient(qp);
    }
    wq_set_forces(qp, attempt->source);
    if ((WQ_COST_VARIES != 0) && (qp->extended != 0)) {
        attempt->noise += WQ_ROUNDOFF * wq_held_forces(qp, 1);
    }
    attempt->moved += wq_root(wq_newton(qp, attempt->source));
    if ((WQ_COST_VARIES != 0) && (qp->extended != 0)) {
        attempt->noise += WQ_ROUNDOFF * wq_held_forces(qp, 0);
    }
    qp->steps++;
}

static inline void wq_regroup(const wq_stagewise *qp, const wq_worst *worst, wq_attempt *attempt)
{
    qp->stages[worst->stage].rows[worst->row].region = (int8_t)worst->to;
    attempt->wrong += (worst->count > 0) ? worst->count : 1;
    attempt->stale = (worst->stage >= attempt->stale) ? (worst->stage + 1) : attempt->stale;
}

/* Holds every plain bound that is clearly crossed. */
static inline void wq_hold_bounds(const wq_stagewise *qp, wq_attempt *attempt)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < qp->span; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            wq_row *row = &qp->stages[t].rows[r];
            if ((wq_is_plain_bound(r) != 0) && (wq_is_looked_at(qp, r) != 0) && ((wq_crossing(r, row) * qp->norms[(t * WQ_ROWS) + r]) > (WQ_LENIENT * WQ_RADIUS))) {
                row->region = (int8_t)((row->gap[0] > WQ_ZERO) ? WQ_HELD : -WQ_HELD);
                attempt->stale = t + 1;
            }
        }
    }
}

/* Multiplies the stiffness of the rows whose gaps, times their norms, are above `least`. */
WQ_RARE void wq_stiffen(const wq_stagewise *qp, wq_real least, wq_real factor)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < qp->span; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            wq_row *row = &qp->stages[t].rows[r];
            if (wq_gap_left(r, row, qp->norms[(t * WQ_ROWS) + r]) > least) {
                row->stiffness *= factor;
            }
        }
    }
}

/* The gaps close slowly, or a pivot was `lost`. Either the rows conflict, or they are too soft or too stiff. */
WQ_RARE wq_status wq_unstick(wq_stagewise *qp, int32_t lost, wq_real spread, wq_attempt *attempt)
{
    const wq_real before = qp->loosened;
    const int32_t proved = ((WQ_CAN_CONFLICT != 0) && WQ_AFFORDS(qp->budget, WQ_PRICE_FARKAS(WQ_STAGES))) ? wq_conflicts(qp, spread) : 0;
    attempt->stale = qp->span;
    attempt->source = (qp->extended != 0) ? WQ_EXTENDED : WQ_PLAIN;
    if (qp->loosened > before) {
        attempt->source = WQ_EXTENDED;
    } else if (lost != 0) {
        wq_stiffen(qp, WQ_ZERO, WQ_ONE / WQ_STIFFENING);
    } else {
        wq_stiffen(qp, (attempt->left * WQ_LEAST_GAP) / WQ_STIFFENING, WQ_STIFFENING);
        attempt->source = (attempt->left < ((wq_real)10 * WQ_NEAR)) ? WQ_EXTENDED : attempt->source;
    }
    return (proved != 0) ? WQ_INFEASIBLE : WQ_INACCURATE;
}

/* Judges the point after a step, and decides what follows. */
static inline wq_status wq_judge(wq_stagewise *qp, wq_real spread, wq_attempt *attempt)
{
    const wq_real lenient = WQ_LENIENT * WQ_RADIUS;
    const wq_real before = attempt->left;
    const int32_t lost = (qp->stages[0].stiffest >= WQ_UNBOUNDED) ? 1 : 0;
    const wq_survey survey = wq_survey_rows(qp, (qp->extended != 0) ? WQ_ZERO : lenient);
    const wq_real allowed = (qp->extended != 0) ? wq_min(lenient, WQ_FOUR * wq_max(survey.left, WQ_LEAST_GAP)) : lenient;
    wq_status status = WQ_INACCURATE;
    attempt->left = wq_capped(survey.left / WQ_LEAST_GAP);
    attempt->wrong = 0;
    attempt->stale = 0;
    if (survey.leaving.count > 0) {
        wq_go_back(qp, &survey.leaving);
    }
    /* Many rows at once could make a set that conflicts, unless all are plain bounds. */
    if ((survey.tied == 0) && (survey.crossing.count > 1)) {
        wq_hold_bounds(qp, attempt);
    }
    if (survey.leaving.count > 0) {
        wq_regroup(qp, &survey.leaving, attempt);
    }
    if (survey.crossing.amount > allowed) {
        wq_regroup(qp, &survey.crossing, attempt);
    }
    if (attempt->wrong > 0) {
        attempt->source = (qp->extended != 0) ? WQ_EXTENDED : WQ_PLAIN;
    } else if ((lost != 0) || ((attempt->source == WQ_NO_GRADIENT) && (attempt->left > wq_max(WQ_SLOW * before, WQ_ONE)))) {
        status = wq_unstick(qp, lost, spread, attempt);
    } else {
        const int32_t sure = ((qp->extended != 0) && (wq_capped(attempt->moved * (WQ_TWO + wq_doubt(qp))) <= WQ_ONE)) ? wq_signs_are_sure(qp, attempt->noise) : 0;
        attempt->source = ((sure == 0) && (attempt->left <= WQ_NEAR)) ? WQ_EXTENDED : WQ_NO_GRADIENT;
        status = ((sure != 0) && (attempt->left <= WQ_ONE)) ? WQ_SOLVED : WQ_INACCURATE;
    }
    return status;
}

/* Steps until the instance is decided, or the guess proves poor. Each `earlier` try allows more. `residuals` are the
 * held rows' gaps, and the last steps over the tolerances. */
static inline wq_status wq_try_guess(wq_stagewise *qp, int32_t earlier, int32_t max_steps, wq_real spread,
                                     wq_real *residuals)
{
    wq_attempt attempt = { WQ_UNBOUNDED, WQ_UNBOUNDED, WQ_UNBOUNDED, WQ_PLAIN, qp->span, 0 };
    wq_status status = WQ_INACCURATE;
    int32_t changes = 0;
    int32_t rounds = 0;
    while ((status == WQ_INACCURATE) && (qp->steps < max_steps) && ((attempt.wrong <= (WQ_FIRST_WRONG + earlier)) || (qp->extended != 0)) && (changes <= (WQ_FIRST_CHANGES + earlier)) && (rounds < WQ_MOST_ROUNDS) &&
           WQ_AFFORDS(qp->budget, WQ_PRICE_FACTORED(attempt.stale) + ((attempt.source == WQ_EXTENDED) ? (WQ_PRICE_EXTENDED(WQ_STAGES) + WQ_PRICE_JUDGED(WQ_STAGES)) : WQ_PRICE_JUDGED(qp->span)))) {
        wq_hold_step(qp, &attempt);
        status = wq_judge(qp, spread, &attempt);
        changes += (attempt.wrong > 0) ? 1 : 0;
        rounds += (attempt.wrong > 0) ? 0 : 1;
        residuals[0] = attempt.left * WQ_LEAST_GAP;
        residuals[1] = attempt.moved;
    }
    return status;
}

#endif
