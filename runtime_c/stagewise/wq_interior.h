/* SPDX-License-Identifier: 0BSD */
/* Interior-point steps, which mend a bad guess of the rows that bind.
 *
 * Each is a whole Newton step, after which a multiplier or a slack that went too far is put back. That takes one solve
 * and no line search, and moves any number of rows. No status rests on these steps. */
#ifndef WQ_INTERIOR_H
#define WQ_INTERIOR_H

#include "wq_conflict.h"
#include "wq_riccati.h"
#include "wq_sweeps.h"

typedef struct {
    wq_real mu;       /* the mean product of a multiplier and its slack */
    wq_real target;   /* for each such product */
    wq_real tried_at; /* mu when a guess was last handed over */
    wq_real unmet;    /* the violations of the hard rows, times their norms */
    int32_t sides;    /* how many bounds there are in the rows that are begun */
    int32_t begun;    /* 1 once the rows that were iterated on are, and 2 once all are */
} wq_interior;

/* Sums over the rows, after a step. */
typedef struct {
    wq_real products;
    wq_real overshoot;
    wq_real unmet;
    wq_real moved;   /* as wq_sweep_forward returns it */
    int32_t changed; /* regions, since the step before */
    int32_t untried; /* regions that differ from the last that were tried */
} wq_headway;

/* One side, linearised: its bound gives by `given + yields * dy`, and `dy = (target + y (gap - given)) * inverse`. */
typedef struct {
    wq_real given;
    wq_real yields;
    wq_real inverse;
} wq_spring;

WQ_INLINE int32_t wq_is_bounded(wq_real gap)
{
    return (gap > (-WQ_HALF * WQ_UNBOUNDED)) ? 1 : 0;
}

/* Moves a side onto the curve where its product is mu. It holds a multiplier and, in the place of the slack, a gap. */
static inline void wq_centre_side(int32_t r, wq_real norm, wq_real mu, wq_real root, wq_side *side)
{
    const wq_real weight = WQ_START_WEIGHT * (norm * norm);
    const wq_real inward = (side->y > WQ_ZERO) ? (side->y / weight) : wq_min(side->slack, WQ_ZERO);
    const wq_real far = wq_abs(inward) + (root / norm);
#if WQ_LINEAR_PRICES
    const wq_row_kind *kind = &wq_row_kinds[r];
    const wq_real given = (side->y > kind->linear) ? wq_max(side->slack, WQ_ZERO) : WQ_ZERO;
#else
    (void)r;
#endif
    side->slack = (inward > WQ_ZERO) ? (mu / (weight * far)) : far;
    side->y = mu / side->slack;
#if WQ_LINEAR_PRICES
    side->room = wq_max((kind->linear + (kind->quadratic * given)) - side->y, (WQ_LEAST_SHARE * kind->linear) + WQ_TIE_BREAK);
    side->excess = wq_max(given, mu / side->room);
#endif
}

/* The mean product to start from. Each side holds the multiplier and the gap that the iterations left, and gets the
 * worse of that gap and the present one. */
static inline wq_real wq_first_product(const wq_stagewise *qp)
{
    wq_real sum = WQ_ZERO;
    int32_t count = 0;
    int32_t t;
    int32_t r;
    int32_t k;
    for (t = 0; t < WQ_HEAD; t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            if (wq_row_kinds[r].slot >= 0) {
                const wq_real curvature = qp->norms[(t * WQ_ROWS) + r] * qp->norms[(t * WQ_ROWS) + r];
                wq_row *row = &qp->stages[t].rows[r];
                WQ_UNROLL
                for (k = 0; k < 2; k++) {
                    const wq_real y = row->side[k].y;
                    const wq_real gap = wq_max(row->side[k].slack, row->gap[k]);
                    const wq_real violation = WQ_HALF * (gap + wq_abs(gap));
                    row->side[k].slack = gap;
                    count += wq_is_bounded(gap);
                    sum += (y * (wq_abs(gap) + (y / (WQ_START_WEIGHT * curvature)))) + ((violation * violation) * curvature);
                }
            }
        }
    }
    return (sum / (wq_real)((count > 0) ? count : 1)) + (WQ_RADIUS * WQ_RADIUS);
}

/* Starts the rows that are newly looked at. A side with no bound gets a multiplier of zero. */
WQ_SHARED void wq_interior_begin(const wq_stagewise *qp, wq_interior *state)
{
    wq_real root;
    int32_t t;
    int32_t r;
    int32_t k;
    if (state->begun == 0) {
        state->mu = wq_first_product(qp);
        state->tried_at = state->mu;
        state->target = WQ_CENTRING * state->mu;
    }
    root = wq_root(state->mu / WQ_START_WEIGHT);
    for (t = 0; (t < qp->span) && (state->begun <= qp->whole); t++) {
        for (r = 0; r < WQ_ROWS; r++) {
            const int32_t late = ((t >= WQ_HEAD) || (wq_row_kinds[r].slot < 0)) ? 1 : 0;
            wq_row *row = &qp->stages[t].rows[r];
            if ((late != 0) ? (qp->whole != 0) : (state->begun == 0)) {
                WQ_UNROLL
                for (k = 0; k < 2; k++) {
                    if (late != 0) {
                        row->side[k].y = WQ_ZERO;
                        row->side[k].slack = row->gap[k];
                    }
                    if (wq_is_bounded(row->side[k].slack) != 0) {
                        wq_centre_side(r, qp->norms[(t * WQ_ROWS) + r], state->mu, root, &row->side[k]);
                        state->sides++;
                    }
                }
            }
        }
    }
    state->begun = 1 + qp->whole;
}

/* A hard bound gives a little too, by `softness`, which caps its weight. Only what it `gives` moves the optimum. */
WQ_INLINE wq_spring wq_linearise(int32_t r, const wq_side *side, wq_real softness, wq_real gives, wq_real target)
{
    wq_spring spring = { WQ_ZERO, WQ_EMPTY, WQ_ZERO };
    if (wq_is_square(r) != 0) {
        spring.yields = WQ_ONE / wq_row_kinds[r].quadratic;
        spring.given = spring.yields * side->y;
    }
    if ((WQ_SOFTENS != 0) && (wq_is_hard(r) != 0) && (wq_row_kinds[r].pivot < 0)) {
        spring.yields = gives;
        spring.given = gives * side->y;
    }
#if WQ_LINEAR_PRICES
    if (wq_has_linear_price(r) != 0) {
        const wq_real stiffness = side->room + (wq_row_kinds[r].quadratic * side->excess);
        spring.yields = side->excess / stiffness;
        spring.given = (target + (side->excess * ((side->room - wq_row_kinds[r].linear) + side->y))) / stiffness;
    }
#else
    (void)target;
#endif
    spring.inverse = WQ_ONE / ((wq_row_kinds[r].pivot >= 0) ? side->slack : (side->slack + ((spring.yields + softness) * side->y)));
    return spring;
}

WQ_INLINE wq_real wq_gives(const wq_stagewise *qp, int32_t r)
{
    return (WQ_SOFTENS != 0) ? qp->gives[r] : WQ_ZERO;
}

WQ_INLINE wq_real wq_softness(int32_t r, wq_real curvature)
{
    return (wq_is_square(r) != 0) ? WQ_EMPTY : ((WQ_ONE / WQ_HEAVIEST) / curvature);
}

WQ_INLINE void wq_interior_force(int32_t r, wq_real norm, wq_real gives, wq_real target, wq_row *row)
{
    wq_real push[2] = { WQ_ZERO, WQ_ZERO };
    wq_real weight = WQ_EMPTY;
    int32_t k;
    WQ_UNROLL
    for (k = 0; k < 2; k++) {
        const wq_side *side = &row->side[k];
        if (side->y > WQ_ZERO) {
            const wq_spring spring = wq_linearise(r, side, wq_softness(r, norm * norm), gives, target);
            weight += side->y * spring.inverse;
            push[k] = (target + (side->y * (row->gap[k] - spring.given))) * spring.inverse;
        }
    }
    row->y.high = row->side[0].y - row->side[1].y;
    row->weight = weight;
    row->force = push[0] - push[1];
}

static inline void wq_interior_forces(const wq_stagewise *qp, wq_real target)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < qp->span; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            if (wq_is_looked_at(qp, r) != 0) {
                wq_interior_force(r, qp->norms[(t * WQ_ROWS) + r], wq_gives(qp, r), target, &qp->stages[t].rows[r]);
            }
        }
    }
}

WQ_INLINE wq_real wq_kept_positive(wq_real value, wq_real old)
{
    const wq_real least = WQ_LEAST_SHARE * old;
    return (value < least) ? wq_max(least, -WQ_REFLECTION * value) : value;
}

/* Takes side k of a row through the step. Sets *y to where the step alone leads, and returns the likely region. */
WQ_INLINE int32_t wq_move_side(int32_t r, int32_t k, wq_real norm, wq_real gives, wq_real target, wq_row *row, wq_real *y,
                               wq_headway *progress)
{
    const wq_real curvature = norm * norm;
    const wq_real softness = wq_softness(r, curvature);
    wq_side *side = &row->side[k];
    const wq_spring spring = wq_linearise(r, side, softness, gives, target);
    const wq_real dy = (target + (side->y * (row->gap[k] - spring.given))) * spring.inverse;
    const wq_real least = WQ_LEAST_SHARE * side->slack;
    wq_real slack = (wq_row_kinds[r].pivot >= 0) ? -row->gap[k] : (((spring.yields + softness) * dy) + (spring.given - row->gap[k]));
    int32_t region = WQ_FREE;
    int32_t violated = 0;
    *y = side->y + dy;
    if ((wq_is_hard(r) != 0) && (row->gap[k] > WQ_ZERO)) {
        progress->unmet += row->gap[k] * norm;
        violated = 1;
    }
    /* It is likely to bind if its weight is above its curvature, and grows or cannot. */
    if (((slack * curvature) < *y) && ((violated != 0) || ((slack * side->y) < (*y * side->slack)))) {
        region = WQ_HELD + wq_is_square(r);
    }
    progress->overshoot += wq_abs(*y * slack) - (*y * slack);
#if WQ_LINEAR_PRICES
    if (wq_has_linear_price(r) != 0) {
        const wq_real excess = spring.given + (spring.yields * dy);
        const wq_real room = (wq_row_kinds[r].linear + (wq_row_kinds[r].quadratic * excess)) - *y;
        region *= ((room * side->excess) < (excess * side->room)) ? WQ_PRICED : WQ_HELD;
        progress->overshoot += wq_abs(excess * room) - (excess * room);
        side->excess = wq_max(excess, WQ_LEAST_SHARE * side->excess);
        side->room = wq_kept_positive(room, side->room);
    }
#endif
    if (slack < least) {
        slack = least;
    } else if ((wq_is_hard(r) != 0) && (row->gap[1 - k] > WQ_ZERO)) {
        /* It is beyond its other bound. A wider slack would let the next step swing back. */
        slack = wq_min(slack, wq_abs(row->gap[0] + row->gap[1]) + least);
    } else {
        /* It stands. */
    }
    side->slack = slack;
    side->y = wq_kept_positive(*y, side->y);
    progress->products += side->y * slack;
    return region;
}

WQ_INLINE void wq_move_row(int32_t r, wq_real norm, wq_real gives, wq_real target, wq_row *row, wq_headway *progress)
{
    wq_real y[2] = { WQ_ZERO, WQ_ZERO };
    int32_t regions[2] = { WQ_FREE, WQ_FREE };
    int32_t region;
    int32_t k;
    WQ_UNROLL
    for (k = 0; k < 2; k++) {
        if (row->side[k].y > WQ_ZERO) {
            regions[k] = wq_move_side(r, k, norm, gives, target, row, &y[k], progress);
        }
    }
    region = ((regions[0] != WQ_FREE) && ((regions[1] == WQ_FREE) || (y[1] <= y[0]))) ? regions[0] : -regions[1];
    if (region != row->guess) {
        progress->changed++;
        progress->untried += ((region != row->tried) ? 1 : 0) - ((row->guess != row->tried) ? 1 : 0);
        row->guess = (int8_t)region;
    }
    row->region = (int8_t)region;
    row->y.high = y[0] - y[1];
}

static inline void wq_interior_move(const wq_stagewise *qp, wq_real target, wq_headway *progress)
{
    int32_t t;
    int32_t r;
    progress->products = WQ_ZERO;
    progress->overshoot = WQ_ZERO;
    progress->unmet = WQ_ZERO;
    progress->changed = 0;
    for (t = 0; t < qp->span; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            if (wq_is_looked_at(qp, r) != 0) {
                wq_move_row(r, qp->norms[(t * WQ_ROWS) + r], wq_gives(qp, r), target, &qp->stages[t].rows[r], progress);
            }
        }
    }
}

/* Readies the rows for a try of the last step's guess. */
static inline void wq_hand_over(const wq_stagewise *qp)
{
    int32_t t;
    int32_t r;
    for (t = 0; t < qp->span; t++) {
        WQ_EACH_ROW
        for (r = 0; r < WQ_ROWS; r++) {
            wq_row *row = &qp->stages[t].rows[r];
            row->tried = row->guess;
            row->y = wq_extend((row->guess == WQ_FREE) ? WQ_ZERO : row->y.high);
            row->stiffness = WQ_STIFF;
        }
    }
}

WQ_INLINE int32_t wq_is_stuck(const wq_interior *before, wq_real unmet, wq_real mu)
{
    const int32_t stagnant = (wq_abs(unmet - before->unmet) < (WQ_STAGNANT * before->unmet)) ? 1 : 0;
    return ((unmet > (WQ_LENIENT * WQ_RADIUS)) && ((stagnant != 0) || (mu > (WQ_RUNAWAY * before->mu)))) ? 1 : 0;
}

#define WQ_AFFORDS_INTERIOR(qp) WQ_AFFORDS((qp)->budget, WQ_PRICE_FACTORED((qp)->span) + WQ_PRICE_INTERIOR((qp)->span))

/* Takes one step, and sets the target of the next. Returns whether the rows may be in conflict. */
WQ_SHARED int32_t wq_interior_step(wq_stagewise *qp, wq_interior *state, wq_headway *progress)
{
    const wq_real sides = (wq_real)((state->sides > 0) ? state->sides : 1);
    wq_headway sums = *progress; /* A local copy can stay in registers. */
    int32_t stuck;
    wq_interior_forces(qp, state->target);
    wq_factor(qp, qp->span);
    sums.moved = wq_newton(qp, WQ_PLAIN);
    wq_interior_move(qp, state->target, &sums);
    qp->steps++;
    stuck = wq_is_stuck(state, sums.unmet, sums.products / sides);
    state->unmet = sums.unmet;
    state->mu = sums.products / sides;
    state->target = (WQ_CENTRING * state->mu) + wq_min(((WQ_HALF * WQ_REFLECTION) * sums.overshoot) / sides, state->mu);
    *progress = sums;
    return stuck;
}

/* Steps until there is a guess that is worth trying. Returns whether the instance proved infeasible instead. */
static inline int32_t wq_improve_guess(wq_stagewise *qp, int32_t max_steps, wq_real spread, wq_interior *state)
{
    wq_headway progress = { WQ_ZERO, WQ_ZERO, WQ_ZERO, WQ_ZERO, 0, 0 };
    int32_t ready = 0;
    int32_t proved = 0;
    wq_interior_begin(qp, state);
    while (((ready + proved) == 0) && WQ_AFFORDS_INTERIOR(qp)) {
        const int32_t stuck = wq_interior_step(qp, state, &progress);
        if ((WQ_CAN_CONFLICT != 0) && (stuck != 0) && WQ_AFFORDS(qp->budget, WQ_PRICE_FARKAS(WQ_STAGES))) {
            proved = wq_conflicts(qp, spread);
        }
        ready = ((progress.untried > 0) || !(state->mu >= (WQ_COOLING * state->tried_at))) ? 1 : 0;
        ready = (((ready != 0) && (progress.changed <= WQ_STEADY_ROWS)) || (qp->steps >= max_steps)) ? 1 : 0;
    }
    state->tried_at = state->mu;
    wq_hand_over(qp);
    return proved;
}

#endif
