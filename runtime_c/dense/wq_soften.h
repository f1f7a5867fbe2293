/* SPDX-License-Identifier: 0BSD */
/* What a controller does when its problem is infeasible: the same problem, with a price on its state bounds.
 *
 * A row that gives way by `softness` times its multiplier has that much more on its diagonal of M M'. The limits on the
 * inputs give way a little too, so that no row depends on the others. Nothing is claimed of the point. */
#ifndef WQ_SOFTEN_H
#define WQ_SOFTEN_H

#include "wq_verdict.h"

/* The softness of a limit on the inputs. */
#define WQ_FIRM ((wq_real)0.0001)
/* Such a row enters beside the worst only with a pivot this large. Most of the others would soon leave again. */
#define WQ_CLEARLY_NEW ((wq_real)0.05)

/* Holds a row that is not held yet, if there is room for it. Returns whether it did. */
WQ_RARE int32_t wq_hold_softly(wq_finish *finish, int32_t row, wq_real softness, int32_t forced)
{
    wq_set *const set = &finish->set;
    int32_t held = 0;
    if ((wq_make_room(set) != 0) && WQ_AFFORDS_ROW(set, row)) {
        wq_real side;
        (void)wq_overshoot(finish, row, &side);
        set->softness = softness + WQ_FIRM;
        held = wq_add_row(set, row, side, forced) | forced;
        set->steps += held;
    }
    return held;
}

/* Of the `count` violated rows, the free one that would raise the cost most, or -1. The others that could enter are left
 * in the list. State bounds may take only the slots that the inputs' limits cannot need. */
WQ_RARE int32_t wq_worst_softened(wq_finish *finish, const wq_real *softness, int32_t count)
{
    const wq_set *const set = &finish->set;
    int32_t room = set->capacity - WQ_FREE_VARIABLES;
    int32_t worst = -1;
    wq_real most = WQ_ZERO;
    int32_t k;
    for (k = 0; k < set->factor.count; k++) {
        if (set->side[k] != WQ_ZERO) {
            room -= (softness[set->row[k]] > WQ_ZERO) ? 1 : 0;
            finish->a[set->row[k]] = set->bound[k];
        }
    }
    for (k = 0; k < count; k++) {
        const int32_t row = finish->violated[k];
        wq_real side;
        const wq_real violation = wq_overshoot(finish, row, &side);
        const wq_real rise = (violation * wq_abs(violation)) / (WQ_ONE + softness[row]);
        if ((rise > most) && ((room > 1) || (softness[row] == WQ_ZERO))) {
            most = rise;
            worst = row;
        }
    }
    return worst;
}

/* Starts from no rows, and goes on while the budget lasts. Returns whether it has left a point in v. That is the last
 * which it evaluated, unless that was the unconstrained one. */
WQ_RARE int32_t wq_solve_softened(wq_finish *finish, const wq_real *softness)
{
    wq_set *const set = &finish->set;
    int32_t rounds = 0;
    int32_t going = 1;
    set->factor.count = 0;
    set->uncached = 0;
    set->steps = 0;
    set->base = set->a0;
    set->least_pivot = WQ_CLEARLY_NEW;
    while ((going != 0) && (set->steps < set->max_steps)) {
        wq_settle(set);
        going = 0;
        if (WQ_AFFORDS(set->budget, WQ_PRICE_COMBINE(set->factor.count)) && WQ_AFFORDS_VALUES(finish, 0, finish->rows)) {
            int32_t count;
            (void)wq_combine_rows(set, set->y, finish->normal);
            wq_values_at(finish, finish->normal, finish->rows);
            if (set->factor.count > 0) {
                wq_copy(set->variables, finish->normal, finish->v);
                rounds++;
            }
            count = wq_scan(finish, finish->a, 0, finish->rows, finish->error_limit);
            if (WQ_AFFORDS(set->budget, WQ_PRICE_SOFTENED(set->factor.count + count))) {
                const int32_t worst = wq_worst_softened(finish, softness, count);
                int32_t k;
                going = (worst >= 0) ? wq_hold_softly(finish, worst, softness[worst], 1) : 0;
                for (k = 0; k < (going * count); k++) {
                    const int32_t row = finish->violated[k];
                    wq_real side;
                    if ((row != worst) && (softness[row] == WQ_ZERO) && (wq_overshoot(finish, row, &side) > WQ_ZERO)) {
                        (void)wq_hold_softly(finish, row, WQ_ZERO, 0);
                    }
                }
            }
        }
    }
    return (rounds > 0) ? 1 : 0;
}

#endif
