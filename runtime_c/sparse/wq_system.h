/* SPDX-License-Identifier: 0BSD */
/* The sparse form as wq_polish.h sees it: the problem in extended precision, and the linear solve on its held rows,
 *
 *     [P + primal_shift, A'; A, -dual_shift] (dx, dy) = (first, second)
 *
 * The factor has the pattern of the whole matrix. A free row is left out of the values, and so is all zeros. */
#ifndef WQ_SYSTEM_H
#define WQ_SYSTEM_H

#include <stddef.h>

#include "wq_held.h"
#include "wq_ldl.h"

typedef struct {
    wq_held held;
    wq_real primal_shift;
    wq_real dual_shift;
    wq_real cost_size; /* from wq_cost_size */

    wq_split values; /* the upper triangle of P, then A by rows */
    wq_split q;
    const wq_index *places;       /* the (row, column) of each value in the whole matrix */
    const wq_index *spans;        /* where each row of A starts in the values, and where the last ends */
    const wq_index *can_conflict; /* for each row */
    const wq_index *output_variables;
    const wq_real *output_scales;

    const wq_index *position; /* of each variable and row in the factor's order */
    wq_ldl pattern;           /* only the patterns and `next` of these two are used */
    wq_refactor by_rows;
    wq_ext *L;
    wq_ext *inverse; /* 1 / D */
    wq_ext *x;       /* scratch, as long as that */
    int32_t factored;
} wq_system;

WQ_INLINE int32_t wq_column_of(const wq_system *system, int32_t entry)
{
    return (int32_t)system->places[(2 * entry) + 1];
}

/* out += weight times a row of A. `terms` take the products' magnitudes. */
WQ_SHARED void wq_add_row_to(const wq_system *system, int32_t row, const wq_ext *weight, wq_ext *out, wq_real *terms)
{
    const wq_ext factor = *weight;
    int32_t k;
    for (k = (int32_t)system->spans[row]; k < (int32_t)system->spans[row + 1]; k++) {
        const wq_ext entry = wq_split_at(&system->values, k);
        const int32_t column = wq_column_of(system, k);
        out[column] = wq_ext_fma(out[column], entry, factor);
        terms[column] += wq_abs(entry.high * factor.high);
    }
}

/* A row's value at x. It has no offset, so it is the same for a direction. */
WQ_SHARED void wq_row_value(const wq_system *system, int32_t row, const wq_ext *x, int32_t affine, wq_sum *value)
{
    wq_ext sum = wq_extend(WQ_ZERO);
    wq_real terms = WQ_ZERO;
    int32_t k;
    (void)affine;
    for (k = (int32_t)system->spans[row]; k < (int32_t)system->spans[row + 1]; k++) {
        const wq_ext entry = wq_split_at(&system->values, k);
        const wq_ext variable = x[wq_column_of(system, k)];
        sum = wq_ext_fma(sum, entry, variable);
        terms += wq_abs(entry.high * variable.high);
    }
    value->value = sum;
    value->terms = terms;
}

/* The same in working precision, which is enough for a row that is far from its bounds. */
WQ_INLINE void wq_plain_row_value(const wq_system *system, int32_t row, const wq_ext *x, wq_sum *value)
{
    int32_t k;
    wq_sum_clear(value);
    for (k = (int32_t)system->spans[row]; k < (int32_t)system->spans[row + 1]; k++) {
        const wq_real product = system->values.high[k] * x[wq_column_of(system, k)].high;
        value->value.high += product;
        value->terms += wq_abs(product);
    }
}

static inline void wq_output_value(const wq_system *system, int32_t output, const wq_ext *x, int32_t affine, wq_sum *value)
{
    (void)affine;
    wq_sum_clear(value);
    wq_add_scaled(&value->value, system->output_scales[output], &x[system->output_variables[output]]);
    value->terms = wq_abs(value->value.high);
}

/* out and terms, one for each variable, are set to the gradient of the cost at x. */
WQ_SHARED void wq_cost_gradient(const wq_system *system, const wq_ext *x, int32_t affine, wq_ext *out, wq_real *terms)
{
    int32_t k;
    for (k = 0; k < system->held.variables; k++) {
        out[k] = (affine != 0) ? wq_split_at(&system->q, k) : wq_extend(WQ_ZERO);
        terms[k] = wq_abs(out[k].high);
    }
    for (k = 0; k < (int32_t)system->spans[0]; k++) {
        const wq_ext entry = wq_split_at(&system->values, k);
        const int32_t row = (int32_t)system->places[2 * k];
        const int32_t column = wq_column_of(system, k);
        wq_accumulate(&out[row], &entry, &x[column]);
        terms[row] += wq_abs(entry.high * x[column].high);
        if (row != column) {
            wq_accumulate(&out[column], &entry, &x[row]);
            terms[column] += wq_abs(entry.high * x[row].high);
        }
    }
}

/* The largest magnitude among some entries, or 0. */
WQ_SHARED wq_real wq_largest(const wq_real *values, int32_t first, int32_t last)
{
    wq_real most = WQ_ZERO;
    int32_t k;
    for (k = first; k < last; k++) {
        most = wq_max(most, wq_abs(values[k]));
    }
    return most;
}

/* The data are equilibrated over the box, but those that vary can be far smaller than 1 in one instance. These two
 * give their present size, or 1 if they are zero. */
WQ_INLINE wq_real wq_row_size(const wq_system *system, int32_t row)
{
    const wq_real size = wq_largest(system->values.high, (int32_t)system->spans[row], (int32_t)system->spans[row + 1]);
    return (size > WQ_ZERO) ? size : WQ_ONE;
}

/* `limit` is the allowed error in the variables. */
static inline wq_real wq_cost_size(const wq_system *system, wq_real limit)
{
    const wq_real slope = wq_largest(system->q.high, 0, system->held.variables);
    const wq_real size = wq_largest(system->values.high, 0, (int32_t)system->spans[0]) + (slope / (WQ_POLISH_FLOOR * limit));
    return (size > WQ_ZERO) ? wq_min(size, WQ_ONE) : WQ_ONE;
}

/* Whether the row can be part of a proof of infeasibility. */
WQ_INLINE int32_t wq_can_conflict(const wq_system *system, int32_t row)
{
    return (int32_t)system->can_conflict[row];
}

/* Any change of the held rows means a new factor, which waits for the next solve. */
static inline void wq_system_add(wq_system *system, const wq_ext *scratch)
{
    (void)scratch;
    system->factored = 0;
}

static inline void wq_system_drop(wq_system *system, int32_t slot, const wq_ext *scratch, const wq_ext *more_scratch)
{
    (void)slot;
    (void)more_scratch;
    wq_system_add(system, scratch);
}

/* x -= known times the entries of a column of L, from `first` to `last` - 1. Zeros are common, and free. */
WQ_SHARED void wq_eliminate(const wq_system *system, int32_t first, int32_t last, const wq_ext *known)
{
    const wq_ext factor = wq_negate(*known);
    int32_t at;
    for (at = first; (at < last) && (factor.high != WQ_ZERO); at++) {
        wq_ext *const target = &system->x[system->pattern.rows[at]];
        *target = wq_ext_fma(*target, system->L[at], factor);
    }
}

/* Adds one row of the matrix, as far as its diagonal, to x. */
WQ_INLINE void wq_scatter_row(const wq_system *system, int32_t row)
{
    const wq_refactor *const with = &system->by_rows;
    int32_t k;
    for (k = (int32_t)with->entry_starts[row]; k < (int32_t)with->entry_starts[row + 1]; k++) {
        const int32_t index = (int32_t)with->entries[(2 * k) + 1];
        const int32_t constraint = (int32_t)system->places[2 * index] - system->held.variables;
        if ((constraint < 0) || (system->held.side[constraint] != WQ_ZERO)) {
            const wq_ext entry = wq_split_at(&system->values, index);
            wq_add_scaled(&system->x[with->entries[2 * k]], WQ_ONE, &entry);
        }
    }
}

/* As wq_ldl_factor. Returns whether every pivot has the sign that a quasi-definite matrix gives it. */
static inline int32_t wq_system_factor(const wq_system *system)
{
    const wq_refactor *const with = &system->by_rows;
    wq_ext *const x = system->x;
    int32_t good = 1;
    int32_t row;
    int32_t k;
    for (k = 0; k < system->pattern.size; k++) {
        x[system->position[k]] = wq_extend((k < system->held.variables) ? system->primal_shift : -system->dual_shift);
    }
    for (row = 0; (row < system->pattern.size) && (good != 0); row++) {
        const wq_real sign = x[row].high;
        with->next[row] = system->pattern.starts[row];
        wq_scatter_row(system, row);
        for (k = (int32_t)with->row_starts[row]; k < (int32_t)with->row_starts[row + 1]; k++) {
            const wq_index column = with->columns[k];
            const int32_t end = (int32_t)with->next[column];
            system->L[end] = x[column];
            if (x[column].high != WQ_ZERO) {
                wq_multiply(&system->L[end], &system->inverse[column]);
                wq_eliminate(system, (int32_t)system->pattern.starts[column], end + 1, &x[column]);
                x[column] = wq_extend(WQ_ZERO);
            }
            with->next[column]++;
        }
        good = (((x[row].high * sign) > WQ_ZERO) && (wq_is_moderate(x[row].high) != 0)) ? 1 : 0;
        system->inverse[row] = x[row];
        wq_invert(&system->inverse[row]);
        x[row] = wq_extend(WQ_ZERO);
    }
    return good;
}

/* The entry of the scratch vector that stands for entry i of a point. */
WQ_SHARED wq_ext *wq_in_order(const wq_system *system, int32_t i)
{
    const int32_t n = system->held.variables;
    return &system->x[system->position[(i < n) ? i : (n + system->held.row[i - n])]];
}

/* Solves in place. Returns 0 if the factor is unusable, or the budget is spent. */
WQ_SHARED int32_t wq_system_solve(wq_system *system, wq_ext *right)
{
    const wq_ldl *const ldl = &system->pattern;
    const int32_t size = system->held.variables + system->held.count;
    if (!WQ_AFFORDS(system->held.budget, WQ_PRICE_POLISH_SOLVE(system->held.count))) {
        system->factored = 0;
    }
    if ((system->factored == 0) && WQ_AFFORDS(system->held.budget, WQ_PRICE_POLISH_FACTOR)) {
        system->factored = wq_system_factor(system);
    }
    if (system->factored != 0) {
        int32_t i;
        int32_t at;
        wq_ext_clear(ldl->size, system->x);
        for (i = 0; i < size; i++) {
            *wq_in_order(system, i) = right[i];
        }
        for (i = 0; i < ldl->size; i++) {
            wq_eliminate(system, (int32_t)ldl->starts[i], (int32_t)ldl->starts[i + 1], &system->x[i]);
            wq_multiply(&system->x[i], &system->inverse[i]);
        }
        for (i = ldl->size - 1; i >= 0; i--) {
            wq_ext sum = system->x[i];
            for (at = (int32_t)ldl->starts[i]; at < (int32_t)ldl->starts[i + 1]; at++) {
                sum = wq_ext_fma(sum, wq_negate(system->L[at]), system->x[ldl->rows[at]]);
            }
            system->x[i] = sum;
        }
        for (i = 0; i < size; i++) {
            right[i] = *wq_in_order(system, i);
        }
    }
    return system->factored;
}

#endif
