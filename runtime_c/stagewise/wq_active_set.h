/* SPDX-License-Identifier: 0BSD */
/* Newton steps that hold a guess of the rows, and the check.
 *
 * "Solved" needs every row in its region, held rows' gaps closed, and short steps since the residual was wide. */
#ifndef WQ_ACTIVE_SET_H
#define WQ_ACTIVE_SET_H

#include "wq_conflict.h"
#include "wq_riccati.h"
#include "wq_sweeps.h"

#define WQ_LEAST_GAP ((WQ_DEPENDENT * WQ_RADIUS) / WQ_FOUR)

typedef struct {
    wq_real moved;  /* the inputs' steps since the residual was wide, over their tolerances */
    wq_real noise;  /* what rounding has put into the multipliers since then, over the norms */
    wq_real left;   /* the held rows' gaps after the last step, over WQ_LEAST_GAP */
    int32_t source; /* of the next step's gradient */
    int32_t stale;  /* how many stages' factor is not that of the regions */
    int32_t wrong;  /* rows that the last step left in the wrong region */
} wq_attempt;

/* The row that is the most wrong in one way, and how many are. */
typedef struct {
    wq_real amount;
    int32_t count;
    int32_t stage;
    int32_t row;
    int32_t to; /* its new region */
} wq_worst;

/* What one look at the rows finds. */
typedef struct {
    wq_real left;      /* the held rows' gaps, times their norms */
    wq_worst crossing; /* values that are beyond the bound of their region, times their norms */
    wq_worst leaving;  /* multipliers that are outside theirs, by the share of the step since they left */
} wq_survey;

WQ_INLINE void wq_note(wq_worst *worst, wq_real amount, int32_t t, int32_t r, int32_t to)
{
    if (amount > worst->amount) {
        worst->amount = amount;
        worst->stage = t;
        worst->row = r;
        worst->to = to;
    }
}

WQ_INLINE int32_t wq_is_priced(int32_t r, const wq_row *row)
{
    return ((wq_is_hard(r) == 0) && ((row->region * row->region) > WQ_HELD)) ? 1 : 0;
}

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

/* How far y is beyond the row's linear price, on its side. */
WQ_INLINE wq_real wq_over_price(int32_t r, wq_real side, wq_wide y)
{
    const WQ_ROUNDED wq_real near = (side * y.high) - wq_row_kinds[r].linear;
    return near + ((side * y.low) - wq_row_kinds[r].linear_low);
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

WQ_INLINE int32_t wq_is_held(int32_t r, const wq_row *row)
{
    return ((row->region != WQ_FREE) && (wq_is_priced(r, row) == 0)) ? 1 : 0;
}

/* The sum of the forces of the held rows that are not merged, over their norms. */
static inline wq_real wq_stiff_forces(const wq_stagewise *qp)
{
    wq_real sum = WQ_ZERO;
    int32_t t;
    int32_t r;
    for (t = 0; t < WQ_STAGES; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            const wq_row *row = &qp->stages[t].rows[r];
            if ((wq_row_kinds[r].pivot < 0) && (wq_is_held(r, row) != 0)) {
                sum += wq_abs(row->force) / qp->norms[(t * WQ_ROWS) + r];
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
    if (attempt->source == WQ_WIDE) {
        qp->span = WQ_STAGES;
        qp->whole = 1;
        qp->wide = 1;
        attempt->moved = WQ_ZERO;
        attempt->noise = WQ_ZERO;
        wq_wide_rollout(qp);
        wq_wide_gradient(qp);
    }
    wq_set_forces(qp, attempt->source);
    if ((WQ_COST_VARIES != 0) && (qp->wide != 0)) {
        attempt->noise += WQ_ROUNDOFF * wq_stiff_forces(qp);
    }
    attempt->moved += wq_root(wq_newton(qp, attempt->source));
    qp->steps++;
}

WQ_INLINE void wq_add_to_multiplier(wq_real change, wq_row *row)
{
    const wq_wide sum = { row->y.high, row->y.low + change };
    row->y = wq_settled(sum);
}

/* Notes a row that is held or priced, if its multiplier is more than `leeway` outside its region. */
WQ_INLINE void wq_survey_multiplier(int32_t t, int32_t r, wq_real leeway, wq_row *row, wq_survey *survey)
{
    const int32_t priced = wq_is_priced(r, row);
    wq_real side = (row->region > 0) ? WQ_ONE : -WQ_ONE;
    wq_real past = -side * row->y.high;
    int32_t to = WQ_FREE;
    if ((past > WQ_ZERO) && ((row->gap[0] + row->gap[1]) >= WQ_ZERO) && ((priced == 0) || (wq_is_square(r) != 0))) {
        row->region = (int8_t)-row->region; /* Its two bounds are one. */
        side = -side;
        past = -past;
    }
    if (wq_has_linear_price(r) != 0) {
        const wq_real over = wq_over_price(r, side, row->y);
        if (priced != 0) {
            past = WQ_ZERO;
        } else if (over > WQ_ZERO) {
            past = over;
            to = row->region * WQ_PRICED;
        } else {
            /* It is below its price. */
        }
    }
    if (past > leeway) {
        wq_note(&survey->leaving, past / (wq_abs(row->force) + WQ_TIE_BREAK), t, r, to);
        survey->leaving.count++;
    }
}

/* How far a row's value has crossed the bound that ends its region, if it is the value that does. Beyond a linear
 * price the multiplier may not move at all. */
WQ_INLINE wq_real wq_crossing(int32_t r, const wq_row *row)
{
    wq_real crossing = WQ_ZERO;
    if (row->region == WQ_FREE) {
        crossing = (row->gap[0] > WQ_ZERO) ? row->gap[0] : row->gap[1];
    } else if ((wq_has_linear_price(r) != 0) && (wq_is_priced(r, row) != 0)) {
        crossing = -row->gap[(row->region > 0) ? 0 : 1];
    } else {
        /* Its multiplier ends its region. */
    }
    return crossing;
}

/* The gap that a held row is left with, times its norm. */
WQ_INLINE wq_real wq_gap_left(int32_t r, const wq_row *row, wq_real norm)
{
    return (wq_is_held(r, row) != 0) ? ((wq_abs(row->force) / row->weight) * norm) : WQ_ZERO;
}

WQ_INLINE void wq_survey_value(int32_t t, int32_t r, wq_real crossing, const wq_row *row, wq_survey *survey)
{
    const int32_t region = WQ_HELD + wq_is_square(r);
    const int32_t upper = ((row->region > 0) || ((row->region == WQ_FREE) && (row->gap[0] > WQ_ZERO))) ? 1 : 0;
    wq_note(&survey->crossing, crossing, t, r, (upper != 0) ? region : -region);
    survey->crossing.count += (crossing > (WQ_LENIENT * WQ_RADIUS)) ? 1 : 0;
}

/* Adds the step to the multipliers, and looks for rows in the wrong region. */
static inline wq_survey wq_survey_rows(const wq_stagewise *qp, wq_real leeway)
{
    wq_survey survey = { WQ_ZERO, { WQ_ZERO, 0, 0, 0, 0 }, { -WQ_ONE, 0, 0, 0, 0 } };
    int32_t t;
    int32_t r;
    for (t = 0; t < qp->span; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            const wq_real *norm = &qp->norms[(t * WQ_ROWS) + r];
            wq_row *row = &qp->stages[t].rows[r];
            if (wq_is_looked_at(qp, r) != 0) {
                if (row->region != WQ_FREE) {
                    wq_add_to_multiplier(row->force, row);
                    survey.left += wq_gap_left(r, row, *norm);
                    wq_survey_multiplier(t, r, leeway * *norm, row, &survey);
                }
                if (wq_crossing(r, row) > WQ_ZERO) {
                    wq_survey_value(t, r, wq_crossing(r, row) * *norm, row, &survey);
                }
            }
        }
    }
    return survey;
}

static inline void wq_regroup(const wq_stagewise *qp, const wq_worst *worst, wq_attempt *attempt)
{
    qp->stages[worst->stage].rows[worst->row].region = (int8_t)worst->to;
    attempt->wrong += (worst->count > 0) ? worst->count : 1;
    attempt->stale = (worst->stage >= attempt->stale) ? (worst->stage + 1) : attempt->stale;
}

/* Takes all the multipliers back to where the first left its region. */
static inline void wq_go_back(const wq_stagewise *qp, const wq_worst *first)
{
    const wq_real back = wq_min(first->amount, WQ_ONE);
    const wq_real price = (first->to == WQ_FREE) ? WQ_ZERO : wq_row_kinds[first->row].linear;
    int32_t t;
    int32_t r;
    for (t = 0; t < qp->span; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            wq_row *row = &qp->stages[t].rows[r];
            if (row->region != WQ_FREE) {
                wq_add_to_multiplier(-back * row->force, row);
            }
        }
    }
    qp->stages[first->stage].rows[first->row].y = wq_widen((first->to < 0) ? -price : price);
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
    const int32_t proved = (WQ_CAN_CONFLICT != 0) ? wq_conflicts(qp, spread) : 0;
    attempt->stale = qp->span;
    attempt->source = (qp->wide != 0) ? WQ_WIDE : WQ_NARROW;
    if (qp->loosened > before) {
        attempt->source = WQ_WIDE;
    } else if (lost != 0) {
        wq_stiffen(qp, WQ_ZERO, WQ_ONE / WQ_STIFFENING);
    } else {
        wq_stiffen(qp, (attempt->left * WQ_LEAST_GAP) / WQ_STIFFENING, WQ_STIFFENING);
        attempt->source = (attempt->left < ((wq_real)10 * WQ_NEAR)) ? WQ_WIDE : attempt->source;
    }
    return (proved != 0) ? WQ_INFEASIBLE : WQ_INACCURATE;
}

/* Judges the point after a step, and decides what follows. */
static inline wq_status wq_judge(wq_stagewise *qp, wq_real spread, wq_attempt *attempt)
{
    const wq_real lenient = WQ_LENIENT * WQ_RADIUS;
    const wq_real before = attempt->left;
    const int32_t lost = (qp->stages[0].stiffest >= WQ_UNBOUNDED) ? 1 : 0;
    const wq_survey survey = wq_survey_rows(qp, (qp->wide != 0) ? WQ_ZERO : lenient);
    const wq_real allowed = (qp->wide != 0) ? wq_min(lenient, WQ_FOUR * wq_max(survey.left, WQ_LEAST_GAP)) : lenient;
    wq_status status = WQ_INACCURATE;
    attempt->left = survey.left / WQ_LEAST_GAP;
    attempt->wrong = 0;
    attempt->stale = 0;
    /* One row enters and one leaves. Many at once would make a set of rows that conflict. */
    if (survey.leaving.count > 0) {
        wq_go_back(qp, &survey.leaving);
        wq_regroup(qp, &survey.leaving, attempt);
    }
    if (survey.crossing.amount > allowed) {
        wq_regroup(qp, &survey.crossing, attempt);
    }
    if (attempt->wrong > 0) {
        attempt->source = (qp->wide != 0) ? WQ_WIDE : WQ_NARROW;
    } else if ((lost != 0) || ((attempt->source == WQ_NO_GRADIENT) && (attempt->left > wq_max(WQ_SLOW * before, WQ_ONE)))) {
        status = wq_unstick(qp, lost, spread, attempt);
    } else {
        const int32_t sure = ((qp->wide != 0) && ((attempt->moved * (WQ_TWO + wq_doubt(qp))) <= WQ_ONE)) ? wq_signs_are_sure(qp, attempt->noise) : 0;
        attempt->source = ((sure == 0) && (attempt->left <= WQ_NEAR)) ? WQ_WIDE : WQ_NO_GRADIENT;
        status = ((sure != 0) && (attempt->left <= WQ_ONE)) ? WQ_SOLVED : WQ_INACCURATE;
    }
    return status;
}

/* Steps until the instance is decided, or the guess proves poor. Each `earlier` try allows more. `residuals` are the
 * held rows' gaps, and the last steps over the tolerances. */
static inline wq_status wq_try_guess(wq_stagewise *qp, int32_t earlier, int32_t max_steps, wq_real spread,
                                     wq_real *residuals)
{
    wq_attempt attempt = { WQ_UNBOUNDED, WQ_UNBOUNDED, WQ_UNBOUNDED, WQ_NARROW, qp->span, 0 };
    wq_status status = WQ_INACCURATE;
    int32_t changes = 0;
    int32_t rounds = 0;
    while ((status == WQ_INACCURATE) && (qp->steps < max_steps) && ((attempt.wrong <= (WQ_FIRST_WRONG + earlier)) || (qp->wide != 0)) && (changes <= (WQ_FIRST_CHANGES + earlier)) && (rounds < WQ_MOST_ROUNDS)) {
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
