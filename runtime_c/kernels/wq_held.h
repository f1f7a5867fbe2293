/* SPDX-License-Identifier: 0BSD */
/* The rows that the polish holds at a bound. A point is the variables, then a multiplier for each slot. */
#ifndef WQ_HELD_H
#define WQ_HELD_H

#include "wq_meter.h"
#include "wq_extended.h"

typedef struct {
    wq_split lower;
    wq_split upper;
    int32_t *row;   /* of each slot */
    wq_real *side;  /* of each row: 1 at the upper bound, -1 at the lower, 0 if it is free */
    wq_real *shift; /* of each row's bounds, where rounding alone has made them conflict */
    int32_t variables;
    int32_t rows;
    int32_t capacity;
    int32_t count;
    int32_t *budget;
} wq_held;

/* The sign that the multiplier in a slot must have, or 0 for an equality. */
WQ_SHARED wq_real wq_required_sign(const wq_held *held, int32_t slot)
{
    const int32_t row = held->row[slot];
    const wq_ext lower = wq_split_at(&held->lower, row);
    const wq_ext upper = wq_split_at(&held->upper, row);
    return ((lower.high == upper.high) && (lower.low == upper.low)) ? WQ_ZERO : held->side[row];
}

/* Turns a row's value into its distance above its bound on that side. */
WQ_SHARED void wq_subtract_bound(const wq_held *held, int32_t row, wq_real side, wq_sum *value)
{
    const wq_ext shift = wq_extend(held->shift[row]);
    wq_sum_add(value, -WQ_ONE, (side > WQ_ZERO) ? &held->upper : &held->lower, row);
    wq_add_scaled(&value->value, -WQ_ONE, &shift);
}

#endif
