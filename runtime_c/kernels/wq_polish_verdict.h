/* SPDX-License-Identifier: 0BSD */
/* Judging a point of the polish, from the problem's own data: its KKT residual, how far rounding could have
 * moved its outputs, and whether a step proves that there is no feasible point.
 *
 * wq_system.h is the form's own. The constants that begin WQ_POLISH_ are explained in wq_constants.h. */
#ifndef WQ_POLISH_VERDICT_H
#define WQ_POLISH_VERDICT_H

#include "wq_system.h"
#include "wq_vector.h"

typedef struct {
    wq_system system;
    const wq_real *tolerances; /* for each output */
    int32_t outputs;
    int32_t max_steps;
    int32_t max_rounds;
    int32_t singular;      /* the cost may be flat in some direction */
    wq_real limit;         /* a move of the variables that no output would show */
    wq_real radius;        /* no feasible point is further out; unbounded if that is not known */
    wq_real dependent_radius; /* all that a proof need exclude, if its rows cancel */
    wq_real horizon;       /* a point further out than this may be sliding down an unbounded cost */

    /* Each of these is as long as a point. */
    wq_ext *point;
    wq_ext *step;
    wq_ext *direction;
    wq_ext *spare;
    wq_real *residual;
    wq_real *noise; /* how much of each residual rounding explains */
    wq_real *terms; /* scratch, one for each variable */

    int32_t steps;     /* rows added and dropped */
    int32_t touching;  /* a free row may be at its bound, to extended rounding */
    int32_t converged; /* the point meets the KKT conditions, to extended rounding */
} wq_polish;

/* The KKT residual of the held rows' problem at z: the gradient of the Lagrangian, then the gaps to the bounds.
 * Unless `affine`, it is the change in those along the direction z. */
WQ_SHARED void wq_kkt_residual(const wq_system *system, const wq_ext *z, int32_t affine, wq_ext *out, wq_real *terms)
{
    const wq_held *const held = &system->held;
    int32_t slot;
    wq_cost_gradient(system, z, affine, out, terms);
    for (slot = 0; slot < held->count; slot++) {
        const int32_t row = held->row[slot];
        const int32_t i = held->variables + slot;
        wq_sum gap;
        wq_add_row_to(system, row, &z[i], out, terms);
        wq_row_value(system, row, z, affine, &gap);
        if (affine != 0) {
            wq_subtract_bound(held, row, held->side[row], &gap);
        }
        out[i] = gap.value;
        terms[i] = gap.terms;
    }
}

/* Computes the point's residual and its noise, and leaves minus the residual in `step`. Returns the largest ratio
 * of the two, which is unbounded if anything is not finite. */
WQ_SHARED wq_real wq_measure(const wq_polish *finish)
{
    const int32_t n = finish->system.held.variables;
    const int32_t size = n + finish->system.held.count;
    wq_real most = WQ_ZERO;
    int32_t i;
    wq_kkt_residual(&finish->system, finish->point, 1, finish->step, finish->noise);
    for (i = 0; i < size; i++) {
        const wq_real unit = (i < n) ? finish->system.cost_size : wq_row_size(&finish->system, finish->system.held.row[i - n]);
        const wq_real terms = finish->noise[i] + (WQ_POLISH_FLOOR * finish->limit * unit);
        finish->residual[i] = finish->step[i].high;
        finish->noise[i] = WQ_POLISH_ROUNDOFF * terms;
        finish->step[i] = wq_negate(finish->step[i]);
        if (wq_is_moderate(terms + wq_abs(finish->residual[i])) == 0) {
            most = WQ_UNBOUNDED;
        } else if (finish->residual[i] != WQ_ZERO) {
            most = wq_max(most, wq_abs(finish->residual[i]) / finish->noise[i]);
        } else {
            /* Its noise may be zero too. */
        }
    }
    return most;
}

/* How far a row is outside its bounds at x, beyond this share of its terms, and on which side. */
WQ_SHARED wq_real wq_polish_overshoot(wq_polish *finish, int32_t row, const wq_ext *x, wq_real share, wq_real *side)
{
    const wq_held *const held = &finish->system.held;
    wq_sum value;
    wq_real above;
    wq_real below;
    wq_plain_row_value(&finish->system, row, x, &value);
    above = (value.value.high - held->shift[row]) - held->upper.high[row];
    below = held->lower.high[row] - (value.value.high - held->shift[row]);
    if ((wq_abs(wq_max(above, below)) <= (WQ_POLISH_NEAR * (value.terms + finish->limit))) && WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_VALUE)) {
        wq_sum other;
        wq_real rounding;
        wq_row_value(&finish->system, row, x, 1, &value);
        rounding = share * (value.terms + (WQ_POLISH_FLOOR * finish->limit * wq_row_size(&finish->system, row)));
        other = value;
        wq_subtract_bound(held, row, WQ_ONE, &value);
        wq_subtract_bound(held, row, -WQ_ONE, &other);
        above = value.value.high - rounding;
        below = -other.value.high - rounding;
        finish->touching = (wq_abs(wq_max(above, below)) <= (WQ_TWO * rounding)) ? 1 : finish->touching;
    }
    *side = (above > below) ? WQ_ONE : -WQ_ONE;
    return wq_max(above, below);
}

/* The largest magnitude among the variables of a point or a step. */
WQ_SHARED wq_real wq_extent(const wq_polish *finish, const wq_ext *z)
{
    wq_real most = WQ_ZERO;
    int32_t i;
    for (i = 0; i < finish->system.held.variables; i++) {
        most = wq_max(most, wq_capped(wq_abs(z[i].high)));
    }
    return most;
}

/* Whether each output is within its tolerance, after its own rounding and `weight` times its move along `step`. */
WQ_SHARED int32_t wq_outputs_hold(const wq_polish *finish, wq_real weight)
{
    int32_t hold = WQ_AFFORDS(finish->system.held.budget, WQ_PRICE_POLISH_OUTPUTS((weight != WQ_ZERO) ? 2 : 1)) ? wq_is_finite(weight) : 0;
    int32_t k;
    for (k = 0; (k < finish->outputs) && (hold != 0); k++) {
        wq_sum value;
        wq_real error;
        wq_output_value(&finish->system, k, finish->point, 1, &value);
        error = (WQ_POLISH_VIOLATION * value.terms) + (WQ_TWO * WQ_ROUNDOFF * wq_abs(value.value.high));
        if (weight != WQ_ZERO) {
            wq_output_value(&finish->system, k, finish->step, 0, &value);
            error += weight * wq_abs(value.value.high);
        }
        hold = (wq_capped(error) <= finish->tolerances[k]) ? 1 : 0;
    }
    return hold;
}

/* The length of A' ray and its terms, for the multipliers of `ray`. A' ray takes the place of the variables of
 * `spare`, and spoils their noise. */
WQ_SHARED wq_real wq_normal_of(const wq_polish *finish, const wq_ext *ray, wq_real *terms)
{
    const wq_held *const held = &finish->system.held;
    wq_real normal = WQ_ZERO;
    int32_t i;
    *terms = WQ_ZERO;
    wq_ext_clear(held->variables, finish->spare);
    wq_fill(held->variables, WQ_ZERO, finish->noise);
    for (i = 0; i < held->count; i++) {
        wq_add_row_to(&finish->system, held->row[i], &ray[held->variables + i], finish->spare, finish->noise);
    }
    for (i = 0; i < held->variables; i++) {
        normal += wq_abs(finish->spare[i].high);
        *terms += finish->noise[i];
    }
    return normal;
}

/* What is left of the gaps in `spare`, after `length` times the move in `step`. Returns whether all are well within their noise. */
WQ_SHARED int32_t wq_close_gaps(const wq_polish *finish, wq_real length)
{
    const wq_held *const held = &finish->system.held;
    const int32_t count = WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_MEASURE(held->count)) ? held->count : 0;
    int32_t closed = 1;
    int32_t slot;
    for (slot = 0; slot < count; slot++) {
        const int32_t i = held->variables + slot;
        wq_sum moved;
        wq_row_value(&finish->system, held->row[slot], finish->step, 0, &moved);
        wq_add_scaled(&finish->spare[i], -length, &moved.value);
        closed = (wq_capped(WQ_FOUR * wq_abs(finish->spare[i].high)) > finish->noise[i]) ? 0 : closed;
    }
    return closed;
}

/* Solves for the gaps in `spare`, into `step`. Returns the product of those and its multipliers. */
WQ_SHARED wq_real wq_solve_for_gaps(wq_polish *finish)
{
    const int32_t n = finish->system.held.variables;
    const int32_t size = n + finish->system.held.count;
    wq_real product = WQ_ZERO;
    int32_t i;
    for (i = 0; i < size; i++) {
        finish->step[i] = (i < n) ? wq_extend(WQ_ZERO) : finish->spare[i];
    }
    (void)wq_system_solve(&finish->system, finish->step);
    for (i = n; i < size; i++) {
        product += finish->step[i].high * finish->spare[i].high;
    }
    return wq_abs(product);
}

/* A combination of held rows, whose weights are the multipliers in `step`. */
typedef struct {
    wq_real push;      /* the most that the rows' noise can add to its value */
    wq_real curvature; /* what the move in `step` adds to it */
    wq_real least;     /* of the weights that take part */
    wq_real thickness; /* its length, over its terms */
} wq_wedge;

static inline void wq_weigh_wedge(const wq_polish *finish, wq_wedge *wedge)
{
    const int32_t n = finish->system.held.variables;
    const int32_t size = n + finish->system.held.count;
    wq_real terms;
    const wq_real normal = wq_normal_of(finish, finish->step, &terms);
    wq_real along = WQ_ZERO;
    int32_t i;
    wedge->push = WQ_ZERO;
    wedge->least = terms;
    for (i = 0; i < size; i++) {
        const wq_real part = wq_abs(finish->step[i].high);
        if (i < n) {
            along += finish->step[i].high * finish->spare[i].high;
        } else {
            wedge->push += part * finish->noise[i];
            wedge->least = (part > (WQ_POLISH_DEPENDENT * terms)) ? wq_min(wedge->least, part) : wedge->least;
        }
    }
    wedge->curvature = wq_abs(along);
    wedge->thickness = wq_capped(normal / (terms + WQ_TIE_BREAK));
}

/* Held rows that nearly cancel form a thin wedge, whose tip the noise moves further than a shifted solve shows. What the
 * last solve left of the noise, which is in `spare`, lies along such wedges. The thickest hides the others, so conjugate
 * gradients bring them out in turn. The factor only gives directions, since updates wear its least pivots: how far each
 * tip moves comes from the rows. Returns whether the outputs hold all the same. */
static inline int32_t wq_wedges_hold(wq_polish *finish, wq_real drowning, int32_t drowned)
{
    const int32_t n = finish->system.held.variables;
    const int32_t size = n + finish->system.held.count;
    wq_real first = WQ_ZERO;
    wq_real last = WQ_ZERO;
    int32_t holds = 1;
    int32_t turn;
    int32_t i;
    (void)wq_solve_for_gaps(finish);
    for (i = n; i < size; i++) {
        finish->spare[i] = wq_extend(finish->system.dual_shift * finish->step[i].high);
    }
    for (turn = 0; (turn < WQ_POLISH_WEDGES) && WQ_AFFORDS(finish->system.held.budget, WQ_PRICE_POLISH_VERDICT(size - n)); turn++) {
        const wq_real product = wq_solve_for_gaps(finish);
        wq_wedge wedge;
        if ((turn > 0) && (wq_capped(product) <= (WQ_POLISH_STEP_ERROR * first))) {
            break;
        }
        for (i = 0; i < size; i++) {
            if (turn > 0) {
                wq_add_scaled(&finish->step[i], product / last, &finish->direction[i]);
            }
            finish->direction[i] = finish->step[i];
        }
        first = (turn == 0) ? product : first;
        last = product;
        wq_weigh_wedge(finish, &wedge);
        /* Dependent rows may miss each other by the tables' rounding, but they call for no huge multipliers. */
        if (wedge.thickness <= (((turn == 0) && (drowning == WQ_ZERO)) ? WQ_POLISH_DEPENDENT : WQ_POLISH_VIOLATION)) {
            /* The turns were closing in on dependent rows, which have no tip. If one has but a small part in them, the
             * others form a wedge without it. Multipliers that drown the cost are running away along such a one. */
            holds = ((drowned == 0) && ((turn > 0) || (wedge.push <= (finish->limit * wedge.least)))) ? 1 : 0;
            break;
        }
        holds = (holds != 0) ? wq_outputs_hold(finish, wedge.push / wedge.curvature) : 0;
        if ((holds == 0) && (turn == 0)) {
            break;
        }
        (void)wq_close_gaps(finish, product / wedge.curvature);
    }
    return holds;
}

/* The noise in the gradient, if multipliers that cancel have brought in so much that the cost may be lost in it. Else 0. */
static inline wq_real wq_drowning_noise(const wq_polish *finish)
{
    wq_real *const terms = finish->terms;
    wq_real cost = WQ_POLISH_FLOOR * finish->limit * finish->system.cost_size;
    wq_real noise = WQ_ZERO;
    int32_t i;
    wq_cost_gradient(&finish->system, finish->point, 1, finish->spare, terms);
    for (i = 0; i < finish->system.held.variables; i++) {
        cost = wq_max(cost, terms[i]);
        noise = wq_max(noise, finish->noise[i]);
    }
    return (noise > (WQ_POLISH_DROWNED * cost)) ? noise : WQ_ZERO;
}

/* Whether every multiplier that must have a sign keeps it, through its move along `step`. */
static inline int32_t wq_signs_hold(const wq_polish *finish)
{
    const wq_held *const held = &finish->system.held;
    int32_t hold = 1;
    int32_t slot;
    for (slot = 0; slot < held->count; slot++) {
        const int32_t i = held->variables + slot;
        const wq_real move = WQ_POLISH_SAFETY * wq_abs(finish->step[i].high * wq_required_sign(held, slot));
        hold = (wq_capped(move) > wq_abs(finish->point[i].high)) ? 0 : hold;
    }
    return hold;
}

/* Whether a residual as large as the noise would leave the outputs within their tolerances. That is solved for
 * twice, as in Hager's estimate of a norm: with scattered signs, and then with the signs of that solution. */
static inline int32_t wq_is_accurate(wq_polish *finish)
{
    const int32_t size = finish->system.held.variables + finish->system.held.count;
    int32_t accurate = ((finish->singular == 0) || (wq_extent(finish, finish->point) <= finish->horizon)) ? 1 : 0;
    const wq_real drowning = wq_drowning_noise(finish);
    /* With unit curvature, the noise itself bounds its effect. */
    const int32_t drowned = (drowning > ((finish->singular != 0) ? WQ_ZERO : finish->limit)) ? 1 : 0;
    int32_t trial;
    int32_t i;
    for (i = 0; i < size; i++) {
        finish->noise[i] = wq_max(finish->noise[i], wq_abs(finish->residual[i]));
    }
    for (trial = 0; (trial < 2) && (accurate != 0); trial++) {
        for (i = 0; i < size; i++) {
            const wq_real sign = (trial == 0) ? wq_scattered(i) : ((finish->step[i].high < WQ_ZERO) ? -WQ_ONE : WQ_ONE);
            finish->step[i] = wq_extend(sign * finish->noise[i]);
            finish->spare[i] = finish->step[i];
        }
        accurate = wq_system_solve(&finish->system, finish->step);
        if (drowned != 0) {
            /* A vertex does not move with the gradient, but it may be the wrong one. */
            accurate *= wq_signs_hold(finish);
        }
        if (accurate != 0) {
            /* A move that no output could show is not followed to each, and their own rounding is checked once. */
            const wq_real move = WQ_POLISH_SAFETY * (wq_real)finish->system.held.variables * wq_extent(finish, finish->step);
            if (move > finish->limit) {
                accurate = wq_outputs_hold(finish, WQ_POLISH_SAFETY);
            } else if (trial == 0) {
                accurate = wq_outputs_hold(finish, WQ_ZERO);
            } else {
                accurate = 1;
            }
        }
    }
    return ((accurate != 0) && (wq_close_gaps(finish, WQ_ONE) == 0)) ? wq_wedges_hold(finish, drowning, drowned) : accurate;
}

typedef enum {
    WQ_CONFLICT_NONE,     /* the held rows may yet be met together */
    WQ_CONFLICT_ROUNDING, /* they cannot, but by no more than the rounding of the parameters */
    WQ_CONFLICT_PROVED
} wq_conflict;

/* Farkas' lemma, on the bounds as they were given. The ray is the step of the multipliers, less its entries of the
 * wrong sign, and is left in `spare`. The residual must be the point's. */
static inline wq_conflict wq_find_conflict(const wq_polish *finish)
{
    const wq_held *const held = &finish->system.held;
    const int32_t n = held->variables;
    wq_ext *const ray = finish->spare;
    wq_real largest = WQ_ZERO;
    wq_real gap = WQ_ZERO;
    wq_real noise = WQ_ZERO;
    wq_real normal;
    wq_real terms;
    wq_conflict conflict = WQ_CONFLICT_NONE;
    int32_t i;
    wq_ext_clear(n + held->count, ray);
    for (i = n; i < (n + held->count); i++) {
        const int32_t row = held->row[i - n];
        const wq_real entry = finish->step[i].high;
        if (((entry * wq_required_sign(held, i - n)) >= WQ_ZERO) && (wq_can_conflict(&finish->system, row) != 0)) {
            ray[i] = finish->step[i];
            largest = wq_max(largest, wq_abs(entry));
            gap += entry * (finish->residual[i] + held->shift[row]);
            gap -= (WQ_FOUR * WQ_ROUNDOFF * wq_abs(entry * finish->residual[i]));
            noise += wq_abs(entry) * finish->noise[i];
        }
    }
    normal = wq_normal_of(finish, ray, &terms);
    if ((largest > WQ_ZERO) && (wq_is_moderate(largest + terms) != 0)) {
        const int32_t cancels = (normal <= (WQ_POLISH_DEPENDENT * terms)) ? 1 : 0;
        const wq_real radius = (cancels != 0) ? wq_min(finish->radius, finish->dependent_radius) : finish->radius;
        /* A feasible point would be at least gap / normal away from this one. */
        const wq_real excused = (radius + wq_extent(finish, finish->point)) * (normal + (WQ_POLISH_ROUNDOFF * terms));
        if ((cancels != 0) && (gap <= (WQ_DATA_NOISE * noise)) &&
            ((WQ_POLISH_SAFETY * finish->system.dual_shift * largest) <= finish->limit)) {
            conflict = WQ_CONFLICT_ROUNDING;
        } else if ((wq_is_finite(gap - excused) != 0) && (gap > (excused + (WQ_POLISH_TABLE_NOISE * noise)))) {
            conflict = WQ_CONFLICT_PROVED;
        } else {
            conflict = WQ_CONFLICT_NONE;
        }
    }
    return conflict;
}

#endif
