/* SPDX-License-Identifier: 0BSD */
/* Finding the rows that a Newton step has left in the wrong region. */
#ifndef WQ_SURVEY_H
#define WQ_SURVEY_H

#include "wq_stage.h"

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
    int32_t tied;      /* the held rows that are not plain bounds */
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

/* How far y is beyond the row's linear price, on its side. */
WQ_INLINE wq_real wq_over_price(int32_t r, wq_real side, wq_ext y)
{
    const WQ_ROUNDED wq_real near = (side * y.high) - wq_row_kinds[r].linear;
    return near + ((side * y.low) - wq_row_kinds[r].linear_low);
}

WQ_INLINE int32_t wq_is_held(int32_t r, const wq_row *row)
{
    return ((row->region != WQ_FREE) && (wq_is_priced(r, row) == 0)) ? 1 : 0;
}

/* Whether it is the hard bound on one input. No set of those can conflict. */
WQ_INLINE int32_t wq_is_plain_bound(int32_t r)
{
    return ((wq_row_kinds[r].pivot >= 0) && (wq_row_kinds[r].rest < 0)) ? 1 : 0;
}

WQ_INLINE void wq_add_to_multiplier(wq_real change, wq_row *row)
{
    const wq_ext sum = { row->y.high, row->y.low + change };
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
    wq_survey survey = { WQ_ZERO, 0, { WQ_ZERO, 0, 0, 0, 0 }, { -WQ_ONE, 0, 0, 0, 0 } };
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
                    survey.tied += (wq_is_plain_bound(r) == 0) ? wq_is_held(r, row) : 0;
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
    qp->stages[first->stage].rows[first->row].y = wq_extend((first->to < 0) ? -price : price);
}

#endif
