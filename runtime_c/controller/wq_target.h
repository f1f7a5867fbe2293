/* SPDX-License-Identifier: 0BSD */
/* Brings the input that an offset-free controller aims for within its limits, with the least harm to the outputs.
 *
 * The values are the inputs and then any rows on them. They move by `spread` times a multiplier for each. One that is
 * outside its ends is held there and exchanged for its multiplier, and is let go if that comes to pull the wrong way. */
#ifndef WQ_TARGET_H
#define WQ_TARGET_H

#include "wq_signals.h"

/* Each array has an entry for each value, but for `spread` and `table`, which have a row. */
typedef struct {
    const wq_real *spread;
    wq_real *table;
    wq_real *values; /* where one is held, its multiplier */
    wq_real *sides;  /* 1 or -1 where one is held at its high or its low end, and otherwise 0 */
    wq_real *low;
    wq_real *high;
    int32_t count;
} wq_target;

/* `room` holds count * (count + 4) reals. */
WQ_INLINE void wq_place_target(int32_t count, const wq_real *spread, wq_real *room, wq_target *target)
{
    target->spread = spread;
    target->values = room;
    target->sides = &room[count];
    target->low = &room[2 * count];
    target->high = &room[3 * count];
    target->table = &room[4 * count];
    target->count = count;
}

/* The ends of the inputs: their bounds, or the last input on a side to which its rate may not go. */
static inline void wq_bound_target(int32_t inputs, const wq_input_limits *limits, const wq_real *last, const wq_target *target)
{
    int32_t i;
    for (i = 0; i < inputs; i++) {
        const wq_real now = wq_clip(last[i], limits->u_min[i], limits->u_max[i]);
        target->low[i] = (limits->du_min[i] < WQ_ZERO) ? limits->u_min[i] : now;
        target->high[i] = (limits->du_max[i] > WQ_ZERO) ? limits->u_max[i] : now;
    }
}

/* The first held value that should be let go, or else the one that is furthest outside, or else -1. */
static inline int32_t wq_next_exchange(const wq_target *target)
{
    wq_real worst = WQ_ZERO;
    int32_t furthest = -1;
    int32_t wrong = -1;
    int32_t i;
    for (i = 0; i < target->count; i++) {
        const wq_real value = target->values[i];
        if (target->sides[i] == WQ_ZERO) {
            const wq_real beyond = value - wq_clip(value, target->low[i], target->high[i]);
            const wq_real score = (beyond * beyond) / target->spread[(i * target->count) + i];
            furthest = (score > worst) ? i : furthest;
            worst = wq_max(score, worst);
        } else if ((wrong < 0) && ((target->sides[i] * value) > WQ_ZERO) && (target->low[i] < target->high[i])) {
            wrong = i;
        } else {
            /* It is rightly held. */
        }
    }
    return (wrong >= 0) ? wrong : furthest;
}

WQ_INLINE wq_real wq_held_at(const wq_target *target, int32_t k)
{
    return (target->sides[k] > WQ_ZERO) ? target->high[k] : target->low[k];
}

static inline void wq_exchange_value(const wq_target *target, int32_t k)
{
    const int32_t count = target->count;
    const int32_t is_held = (target->sides[k] != WQ_ZERO) ? 1 : 0;
    const wq_real value = target->values[k];
    const wq_real step = ((is_held != 0) ? WQ_ZERO : wq_clip(value, target->low[k], target->high[k])) - value;
    wq_real *own = &target->table[k * count];
    const wq_real inverse = WQ_ONE / own[k];
    int32_t i;
    for (i = 0; i < count; i++) {
        if (i != k) {
            wq_real *row = &target->table[i * count];
            const wq_real share = row[k] * inverse;
            wq_add(count, row, -share, own, row);
            row[k] = share;
            target->values[i] += step * share;
        }
    }
    for (i = 0; i < count; i++) {
        own[i] *= -inverse;
    }
    own[k] = inverse;
    target->values[k] = (step * inverse) + ((is_held != 0) ? wq_held_at(target, k) : WQ_ZERO);
    target->sides[k] = (is_held != 0) ? WQ_ZERO : ((step < WQ_ZERO) ? WQ_ONE : -WQ_ONE);
}

/* Gives how far each input moves from where it is `wanted`. It ends within its ends even if the exchanges run out. */
static inline void wq_shift_target(int32_t inputs, int32_t exchanges, const wq_target *target, const wq_real *wanted, wq_real *shift)
{
    const int32_t count = target->count;
    int32_t i;
    wq_copy(count * count, target->spread, target->table);
    wq_copy(count, wanted, target->values);
    wq_fill(count, WQ_ZERO, target->sides);
    for (i = 0; i < exchanges; i++) {
        const int32_t k = wq_next_exchange(target);
        if ((k < 0) || !(target->table[(k * count) + k] > WQ_ZERO)) {
            break;
        }
        wq_exchange_value(target, k);
    }
    for (i = 0; i < inputs; i++) {
        const wq_real loose = wq_clip(target->values[i], target->low[i], target->high[i]);
        shift[i] = ((target->sides[i] == WQ_ZERO) ? loose : wq_held_at(target, i)) - wanted[i];
    }
}

#endif
