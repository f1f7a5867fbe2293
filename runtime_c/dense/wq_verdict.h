/* SPDX-License-Identifier: 0BSD */
/* How far a point of the finish can be from the optimum.
 *
 * Let v + M'y = g, with y of the right signs. If a move d puts each held row at its bound and leaves no other row
 * violated, then v is within |d| + |g| of the optimum, since the cost has unit curvature. So the estimate is the
 * longest move that the rows' gaps and their rounding can call for. */
#ifndef WQ_VERDICT_H
#define WQ_VERDICT_H

#include "wq_farkas.h"
#include "wq_pinned.h"

/* The squared length of the move whose effect on the rows is b, given z = L^-1 b. */
WQ_SHARED wq_real wq_move_square(const wq_factor *factor, const wq_real *z)
{
    wq_real sum = WQ_ZERO;
    int32_t slot;
    for (slot = 0; slot < factor->count; slot++) {
        sum += factor->inverse[slot] * (z[slot] * z[slot]);
    }
    return sum;
}

WQ_SHARED wq_real wq_move_length(const wq_factor *factor, const wq_real *z)
{
    return wq_root(wq_move_square(factor, z));
}

/* The longest move for errors of these sizes and any signs, by Hager's method: each solve gives the next its signs.
 * x is scratch. */
WQ_RARE wq_real wq_estimate_move(const wq_factor *factor, const wq_real *errors, wq_real *x)
{
    wq_real length = WQ_ZERO;
    int32_t pass;
    int32_t slot;
    for (slot = 0; slot < factor->count; slot++) {
        x[slot] = wq_scattered(slot);
    }
    for (pass = 0; pass < 2; pass++) {
        wq_complete(factor, x, x);
        for (slot = 0; slot < factor->count; slot++) {
            x[slot] = (x[slot] < WQ_ZERO) ? -errors[slot] : errors[slot];
        }
        wq_forward(factor, x);
        length = wq_max(length, wq_move_length(factor, x));
    }
    return length;
}

/* Whether a move of this length is within `enough`, and found with a factor that still has digits. */
WQ_INLINE int32_t wq_is_short(wq_finish *finish, wq_real length, wq_real least_error, wq_real enough)
{
    finish->amplification = length / least_error;
    return ((length <= enough) && ((WQ_ROUNDOFF * finish->amplification * finish->amplification) <= WQ_FACTOR_TRUST)) ? 1 : 0;
}

/* The longest move that the held rows can call for, or unbounded if that is over `enough`. The gaps are in
 * `target`. Two bounds and an estimate are tried, each sharper and dearer than the last. */
WQ_SHARED wq_real wq_held_move(wq_finish *finish, wq_real enough)
{
    const wq_set *const set = &finish->set;
    wq_real *const errors = set->x;
    wq_real *const z = &set->x[set->capacity];
    wq_real squares = WQ_ZERO;
    wq_real least = WQ_UNBOUNDED;
    /* Rows have unit length, so the least eigenvalue of M M' is at least its determinant over e. */
    wq_real square_bound = WQ_EULER;
    wq_real length;
    int32_t slot;
    for (slot = 0; slot < set->factor.count; slot++) {
        wq_real error = WQ_ZERO;
        if (set->side[slot] != WQ_ZERO) {
            error = wq_abs(set->target[slot]) + wq_noise(finish, set->row[slot], set->bound[slot]) + WQ_TIE_BREAK;
            squares += error * error;
            least = wq_min(least, error);
            square_bound *= set->factor.inverse[slot];
        }
        errors[slot] = error;
    }
    length = wq_root(square_bound * squares);
    if ((wq_is_short(finish, length, least, wq_min(enough, WQ_WINDOW_ROUNDINGS * wq_most_noise(finish))) == 0) &&
        WQ_AFFORDS(set->budget, WQ_PRICE_BOUND(set->factor.count))) {
        wq_forward_bound(&set->factor, errors, z);
        length = wq_move_length(&set->factor, z);
        if (wq_is_short(finish, length, least, enough) == 0) {
            length = ((WQ_COMPACT == 0) && ((finish->from_v != 0) || ((WQ_HOPEFUL * wq_root(squares)) < enough)) && WQ_AFFORDS(set->budget, WQ_PRICE_ESTIMATE(set->factor.count)))
                         ? wq_estimate_move(&set->factor, errors, z) : WQ_UNBOUNDED;
            length = (wq_is_short(finish, length, least, enough) != 0) ? length : WQ_UNBOUNDED;
        }
    }
    return length;
}

/* The slot whose multiplier first reaches zero along the ray of the last, or -1. As in Harris's test, a multiplier may
 * pass zero by `leeway`, so that an entry which is only rounding is not picked. */
WQ_SHARED int32_t wq_ratio_test(const wq_set *set, const wq_real *ray, wq_real leeway)
{
    wq_real least = WQ_UNBOUNDED;
    int32_t leaving = -1;
    int32_t slot;
    for (slot = 0; slot < (set->factor.count - 1); slot++) {
        if (((ray[slot] * set->side[slot]) < WQ_ZERO) && ((wq_abs(set->y[slot]) + leeway) < (least * wq_abs(ray[slot])))) {
            least = (wq_abs(set->y[slot]) + leeway) / wq_abs(ray[slot]);
            leaving = slot;
        }
    }
    return leaving;
}

/* The set's last row nearly depends on the others, by `ray`, and may be violated by `hidden`. Returns how far v
 * moves if it takes the place of the row that the ratio test picks. `normal` bounds the length of M' ray. */
static inline wq_real wq_exchange_move(wq_finish *finish, wq_real *ray, wq_real hidden, wq_real normal)
{
    const wq_set *const set = &finish->set;
    const int32_t last = set->factor.count - 1;
    const int32_t leaving = wq_ratio_test(set, ray, WQ_LEEWAY * finish->error_limit);
    wq_real length = WQ_UNBOUNDED;
    if (leaving >= 0) {
        int32_t slot;
        wq_factor others = set->factor;
        const wq_real release = hidden / wq_abs(ray[leaving]);
        const wq_real along = wq_abs(set->y[leaving] / ray[leaving]);
        if ((WQ_SQUEEZED != 0) && ((set->upper[set->row[leaving]] - set->lower[set->row[leaving]]) < release)) {
            finish->has_pins = 1; /* Its own bounds pin it. */
        }
        length = along * normal;
        for (slot = 0; slot < last; slot++) {
            length -= wq_min((set->y[slot] + (along * ray[slot])) * set->side[slot], WQ_ZERO);
        }
        others.count = last;
        wq_fill(last, WQ_ZERO, ray);
        ray[leaving] = WQ_ONE;
        wq_forward(&others, ray);
        length += release * wq_move_length(&others, ray);
    }
    return length;
}

/* How much further v moves for a free row that may be violated, whose violation is given. If it cannot be, the
 * result is negative: minus its least slack. A row that v can move along is left in the set, so that the next one is
 * judged with it. */
WQ_RARE wq_real wq_free_row_move(wq_finish *finish, int32_t row, wq_real side, wq_real violation)
{
    wq_set *const set = &finish->set;
    const int32_t last = set->factor.count;
    const int32_t independent = wq_add_row(set, row, side, 1);
    wq_real *const ray = &set->x[set->capacity];
    wq_tally tally = { violation, WQ_ZERO, WQ_ZERO };
    wq_real move;
    int32_t kept = 0;
    int32_t slot;
    set->target[last] = WQ_ZERO;
    wq_last_ray(set, ray);
    for (slot = 0; slot <= last; slot++) {
        wq_tally_row(&tally, wq_abs(ray[slot]), set->target[slot], wq_noise(finish, set->row[slot], set->bound[slot]));
    }
    move = tally.hidden;
    if ((wq_is_finite(move) != 0) && (move > WQ_ZERO)) {
        const wq_real unclear = WQ_RAY_ROUNDINGS * WQ_ROUNDOFF * tally.weight * finish->amplification * finish->amplification;
        if (independent != 0) {
            move *= wq_root(set->factor.inverse[last]);
            set->target[last] = wq_abs(violation);
            kept = 1;
        } else if (WQ_AFFORDS(set->budget, WQ_PRICE_PIN(last + 1)) && (wq_rows_pin_each_other(finish, ray, unclear) != 0)) {
            move = wq_pinned_move(finish, &tally);
        } else if (WQ_AFFORDS(set->budget, WQ_PRICE_EXCHANGE(last))) {
            const wq_real past = ((WQ_SQUEEZED != 0) && (finish->has_pins != 0)) ? wq_move_past_pins(finish, ray, unclear, tally.hidden) : WQ_ZERO;
            finish->has_exchanges = (finish->has_pins == 0) ? 1 : finish->has_exchanges;
            (void)wq_combine_rows(set, ray, finish->normal);
            move = wq_root(wq_dot(set->variables, finish->normal, finish->normal)) + (WQ_ROUNDOFF * tally.weight);
            move = past + wq_exchange_move(finish, ray, tally.hidden, move);
        } else {
            move = WQ_UNBOUNDED;
        }
    }
    set->factor.count = last + kept;
    return (wq_is_finite(move) != 0) ? move : WQ_UNBOUNDED;
}

/* How far v must move for one free row, after moves of `held` and `pushed`. If it need not, this is minus its slack. */
WQ_INLINE wq_real wq_judge_free_row(wq_finish *finish, int32_t row, wq_real held, wq_real pushed, wq_real room)
{
    const wq_set *const set = &finish->set;
    wq_real side;
    const wq_real violation = wq_overshoot(finish, row, &side) + pushed;
    wq_real move = violation + held + wq_noise(finish, row, finish->a[row]);
    if ((move > (pushed - room)) && (row >= set->known) && (wq_rows_dot(set, row, row) == WQ_ZERO)) {
        /* A row that no variable reaches cannot move v, but must hold to within rounding. */
        move = ((violation - pushed) > wq_explained(finish)) ? WQ_UNBOUNDED : -WQ_UNBOUNDED;
#if WQ_PINS
    } else if ((move > WQ_ZERO) && (wq_is_listed(finish, row, side, violation, &move) != 0)) {
        /* The list has given the move. */
#endif
    } else if (move > WQ_ZERO) {
        move = ((set->factor.count < set->capacity) && WQ_AFFORDS_ROW(set, row) && WQ_AFFORDS(set->budget, WQ_PRICE_FREE_ROW(set->factor.count)))
                   ? wq_free_row_move(finish, row, side, violation) : WQ_UNBOUNDED;
    } else {
        /* It is too far from its bounds. */
    }
    return move;
}

/* How much further v moves for the free rows, after a move of `held` for the others. Those that cannot be violated
 * have some slack, which the moves for the rest may use up. Once recentred, they are then judged again as if those had. */
WQ_SHARED wq_real wq_judge_free_rows(wq_finish *finish, wq_real held)
{
    wq_set *const set = &finish->set;
    int32_t count = wq_scan(finish, finish->a, 0, finish->rows, -(wq_max(finish->error_limit, held) + wq_most_noise(finish)));
    const int32_t slots = set->factor.count;
    const int32_t uncached = set->uncached;
    const wq_real most = WQ_HALF * finish->error_limit;
    int32_t passes = (finish->rounding > WQ_ZERO) ? 2 : 1;
    wq_real total = WQ_ZERO;
    wq_real room; /* the total that the slack rows allow */
    do {
        const wq_real pushed = total;
        int32_t slack_rows = 0;
        int32_t next = 0; /* Most rows entered in order, so the next that is held is often in this slot. */
        int32_t k;
        passes--;
        room = WQ_UNBOUNDED;
        for (k = 0; (k < count) && (total <= most) && ((passes > 0) || (total <= room)) && WQ_AFFORDS(set->budget, WQ_PRICE_NEAR); k++) {
            const int32_t row = finish->violated[k];
            int32_t slot = next;
            if (((slot >= slots) || (set->row[slot] != row) || (set->side[slot] == WQ_ZERO)) && WQ_AFFORDS(set->budget, WQ_PRICE_FIND(set->factor.count))) {
                slot = wq_slot_of(set, row);
            }
            if (slot >= 0) {
                next = slot + 1;
            } else {
                const wq_real move = wq_judge_free_row(finish, row, held, pushed, room);
                if (move <= WQ_ZERO) {
                    room = wq_min(room, pushed - move);
                    finish->violated[slack_rows] = row;
                    slack_rows++;
                } else {
                    total += move;
                }
            }
        }
        count = slack_rows;
    } while ((passes > 0) && (total > room) && (total <= most));
    set->factor.count = slots;
    set->uncached = uncached;
    /* Each row was judged without the moves of those after it, which are allowed for by counting them twice. */
    return (total <= room) ? (WQ_TWO * total) : WQ_UNBOUNDED;
}

/* The same, and once more if a pin turned up after an exchange that it may forbid. */
WQ_SHARED wq_real wq_free_rows_move(wq_finish *finish, wq_real held)
{
    wq_real move;
    finish->has_pins = 0;
    finish->has_exchanges = 0;
    move = wq_judge_free_rows(finish, held);
#if WQ_SQUEEZED
    if ((finish->has_pins != 0) && (finish->has_exchanges != 0)) {
        move = wq_judge_free_rows(finish, held);
    }
#endif
    return move;
}

/* The error of the point itself: in v + M'y = 0, and in storing v. */
WQ_INLINE wq_real wq_own_error(const wq_finish *finish)
{
    return finish->residuals[1] + (WQ_ROUNDOFF * finish->size);
}

/* Whether the outputs are within their tolerances, though v may not be within the limit. An output that is a held
 * row stays at its bound if its multiplier outlasts the error, so only the other outputs limit that. If so, the
 * held rows are put at their bounds. */
WQ_RARE int32_t wq_outputs_are_certain(wq_finish *finish)
{
    const wq_set *const set = &finish->set;
    const wq_real own = wq_own_error(finish);
    wq_real limit = WQ_UNBOUNDED;
    wq_real weakest = WQ_UNBOUNDED;
    int32_t certain = 0;
    int32_t k;
    for (k = 0; k < finish->outputs; k++) {
        const int32_t slot = wq_slot_of(set, (int32_t)finish->output_rows[k]);
        const wq_real allowed = finish->output_shares[k] * finish->error_limit;
        if ((slot >= 0) && ((wq_abs(set->target[slot]) + wq_noise(finish, set->row[slot], set->bound[slot])) <= allowed)) {
            weakest = wq_min(weakest, wq_abs(set->y[slot]));
        } else {
            limit = wq_min(limit, allowed);
        }
    }
    if (limit > finish->error_limit) {
        const wq_real move = wq_held_move(finish, wq_min(limit, weakest) - own);
        if ((move < WQ_UNBOUNDED) && ((WQ_TWO * finish->amplification * (own + move)) < weakest)) {
            certain = (wq_free_rows_move(finish, move) == WQ_ZERO) ? 1 : 0;
        }
    }
    for (k = 0; k < (certain * set->factor.count); k++) {
        finish->a[set->row[k]] -= set->target[k];
    }
    return certain;
}

/* Whether the point, at which no row is violated by more than is allowed, is the answer. If not, none is ignored again.
 * The held rows' gaps must be in `target`, and stay there. */
WQ_SHARED int32_t wq_is_certain(wq_finish *finish)
{
    const wq_real own = wq_own_error(finish);
    const wq_real held = WQ_AFFORDS(finish->set.budget, WQ_PRICE_VERDICT(finish->set.factor.count)) ? wq_held_move(finish, finish->error_limit - own) : WQ_UNBOUNDED;
    const wq_real further =
        ((held < WQ_UNBOUNDED) && ((finish->touching > 0) || (held > (WQ_WINDOW_ROUNDINGS * wq_most_noise(finish))))) ? wq_free_rows_move(finish, held) : WQ_ZERO;
    finish->error = own + held + further;
    finish->ignored = WQ_ZERO;
    return ((finish->error <= finish->error_limit) ||
            ((WQ_COMPACT == 0) && (finish->outputs > 0) && (further == WQ_ZERO) && WQ_AFFORDS(finish->set.budget, WQ_PRICE_CERTAIN(finish->set.factor.count)) &&
             (wq_outputs_are_certain(finish) != 0))) ? 1 : 0;
}

#endif
