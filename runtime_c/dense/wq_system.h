/* SPDX-License-Identifier: 0BSD */
/* The dense form as wq_polish.h sees it: the problem in extended precision, and the linear solve on its held rows,
 *
 *     [I, M'; M, -dual_shift] (dv, dy) = (first, second)
 *
 * The cost's true curvature is I - pull, so where that is singular the identity is its proximal term. */
#ifndef WQ_SYSTEM_H
#define WQ_SYSTEM_H

#include <stddef.h>

#include "wq_held.h"
#include "wq_ext_factor.h"
#include "wq_ext_rows.h"

typedef struct {
    wq_ext_rows rows;
    const wq_real *sizes;   /* how large the terms of each a0 get in the box */

    wq_ext_map pull; /* of v, with no rows unless the cost is singular */
    wq_ext_map pull_theta;

    const wq_index *output_rows; /* NULL unless each output is a row's value times a scale */
    const wq_real *output_scales;
    wq_ext_map origin;
    wq_ext_stairs basis;

    int32_t can_conflict; /* 0 if every instance is feasible */
} wq_ext_tables;

typedef struct {
    wq_held held;
    wq_ext_tables tables;
    const wq_ext *theta;
    const wq_real *plain_a0;
    wq_real scale; /* of the sizes */
    wq_real dual_shift;
    wq_real cost_size; /* 1, as the cost is whitened */
    wq_ext *L;
} wq_system;

/* Adds one row of the product with x, without the offset. */
WQ_SHARED void wq_sum_add_product(wq_sum *sum, const wq_ext_map *map, int32_t row, const wq_ext *x)
{
    wq_slice slice;
    wq_map_slice(map, row, &slice);
    wq_sum_add_dot(sum, &slice, x);
}

WQ_SHARED void wq_sum_add_map(wq_sum *sum, const wq_ext_map *map, int32_t row, const wq_ext *x)
{
    wq_sum_add(sum, WQ_ONE, &map->offset, row);
    wq_sum_add_product(sum, map, row, x);
}

/* out += weight times a row of M. If there are `terms`, they take the products' magnitudes. */
WQ_SHARED void wq_add_row_to(const wq_system *system, int32_t row, const wq_ext *weight, wq_ext *out, wq_real *terms)
{
    const wq_ext factor = *weight;
    wq_slice slice;
    int32_t i;
    wq_stairs_slice(&system->tables.rows.M, row, &slice);
    for (i = 0; i < slice.length; i++) {
        const wq_ext entry = wq_split_at(&slice.table, slice.first + (WQ_STAIR_ROWS * i));
        out[i] = wq_ext_fma(out[i], entry, factor);
        if (terms != NULL) {
            terms[i] += wq_abs(entry.high * factor.high);
        }
    }
}

/* A row's value at x. Unless `affine`, x is a direction and the parameters play no part. */
WQ_SHARED void wq_row_value(const wq_system *system, int32_t row, const wq_ext *x, int32_t affine, wq_sum *value)
{
    wq_slice slice;
    wq_sum_clear(value);
    if (affine != 0) {
        const int32_t beyond = row - system->tables.rows.a0.rows;
        wq_sum_add_map(value, (beyond < 0) ? &system->tables.rows.a0 : &system->tables.rows.a0_outside,
                       (beyond < 0) ? row : beyond, system->theta);
    }
    wq_stairs_slice(&system->tables.rows.M, row, &slice);
    wq_sum_add_dot(value, &slice, x);
}

/* The same in working precision, which is enough for a row that is far from its bounds. */
WQ_INLINE void wq_plain_row_value(const wq_system *system, int32_t row, const wq_ext *x, wq_sum *value)
{
    const wq_stairs M = { system->tables.rows.M.entries.high, system->tables.rows.M.starts };
    int32_t length;
    const wq_real *const entry = wq_stairs_row(&M, row, &length);
    wq_real sum = system->plain_a0[row];
    wq_real terms = wq_abs(sum) + (system->scale * system->tables.sizes[row]);
    int32_t i;
    for (i = 0; i < length; i++) {
        const wq_real product = entry[WQ_STAIR_ROWS * i] * x[i].high;
        sum += product;
        terms += wq_abs(product);
    }
    value->value = wq_extend(sum);
    value->terms = terms;
}

static inline void wq_output_value(const wq_system *system, int32_t output, const wq_ext *x, int32_t affine, wq_sum *value)
{
    if (system->tables.output_rows != NULL) {
        const wq_ext scale = wq_extend(system->tables.output_scales[output]);
        wq_row_value(system, (int32_t)system->tables.output_rows[output], x, affine, value);
        wq_multiply(&value->value, &scale);
        value->terms *= wq_abs(scale.high);
    } else {
        wq_slice slice;
        wq_sum_clear(value);
        if (affine != 0) {
            wq_sum_add_map(value, &system->tables.origin, output, system->theta);
        }
        wq_stairs_slice(&system->tables.basis, output, &slice);
        wq_sum_add_dot(value, &slice, x);
    }
}

/* out and terms, one for each variable, are set to the gradient of the cost at x. */
WQ_SHARED void wq_cost_gradient(const wq_system *system, const wq_ext *x, int32_t affine, wq_ext *out, wq_real *terms)
{
    int32_t i;
    for (i = 0; i < system->held.variables; i++) {
        wq_sum pulled;
        pulled.value = wq_negate(x[i]);
        pulled.terms = wq_abs(x[i].high);
        if (system->tables.pull.rows > 0) {
            wq_sum_add_product(&pulled, &system->tables.pull, i, x);
            if (affine != 0) {
                wq_sum_add_map(&pulled, &system->tables.pull_theta, i, system->theta);
            }
        }
        out[i] = wq_negate(pulled.value);
        terms[i] = pulled.terms;
    }
}

/* Every row has unit length. */
WQ_INLINE wq_real wq_row_size(const wq_system *system, int32_t row)
{
    (void)system;
    (void)row;
    return WQ_ONE;
}

/* Whether the row can be part of a proof of infeasibility. */
WQ_INLINE int32_t wq_can_conflict(const wq_system *system, int32_t row)
{
    (void)row;
    return system->tables.can_conflict;
}

/* After the last slot has been filled. `scratch` is as long as a point. */
static inline void wq_system_add(const wq_system *system, wq_ext *scratch)
{
    const wq_held *const held = &system->held;
    const int32_t last = held->count - 1;
    const wq_ext one = wq_extend(WQ_ONE);
    wq_ext *const entries = wq_ext_row(system->L, last);
    wq_slice added;
    int32_t slot;
    wq_ext_clear(held->variables, scratch);
    wq_add_row_to(system, held->row[last], &one, scratch, NULL);
    wq_stairs_slice(&system->tables.rows.M, held->row[last], &added);
    for (slot = 0; slot <= last; slot++) {
        wq_sum product;
        wq_slice slice;
        wq_sum_clear(&product);
        product.value.high = (slot == last) ? system->dual_shift : WQ_ZERO;
        wq_stairs_slice(&system->tables.rows.M, held->row[slot], &slice);
        slice.length = (slice.length < added.length) ? slice.length : added.length;
        wq_sum_add_dot(&product, &slice, scratch);
        entries[slot] = product.value;
    }
    wq_ext_factor_append(system->L, last, system->dual_shift);
}

/* Before a slot is emptied. Both scratch arrays are as long as a point. */
static inline void wq_system_drop(const wq_system *system, int32_t slot, wq_ext *scratch, wq_ext *more_scratch)
{
    wq_ext_factor_remove(system->L, system->held.count, slot, scratch, more_scratch);
}

/* Solves in place. Returns 0 if the budget is spent. */
WQ_SHARED int32_t wq_system_solve(const wq_system *system, wq_ext *right)
{
    const wq_held *const held = &system->held;
    wq_ext *const dy = &right[held->variables];
    const int32_t paid = WQ_AFFORDS(held->budget, WQ_PRICE_POLISH_SOLVE(held->count)) ? 1 : 0;
    const int32_t count = paid * held->count;
    int32_t slot;
    for (slot = 0; slot < count; slot++) {
        wq_sum moved;
        wq_row_value(system, held->row[slot], right, 0, &moved);
        wq_add_scaled(&moved.value, -WQ_ONE, &dy[slot]);
        dy[slot] = moved.value;
    }
    wq_ext_factor_solve(system->L, count, dy);
    for (slot = 0; slot < count; slot++) {
        const wq_ext weight = wq_negate(dy[slot]);
        wq_add_row_to(system, held->row[slot], &weight, right, NULL);
    }
    return paid;
}

#endif
