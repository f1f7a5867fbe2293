/* SPDX-License-Identifier: 0BSD */
/* Sums of a table in two parts times plain numbers. The second part of such a sum only gathers the errors, and is not kept
 * small, which makes it quicker than the polish's arithmetic. */
#ifndef WQ_EXT_SUMS_H
#define WQ_EXT_SUMS_H

#include "wq_ext_rows.h"
#include "wq_finish_state.h"

#if !WQ_DOUBLE
/* *sum += the product of x and a slice, which is not empty. */
WQ_SHARED void wq_gather_dot(wq_ext *sum, const wq_slice *slice, const wq_real *x)
{
    wq_ext total = *sum;
    const wq_real *const high = slice->table.high;
    const wq_low *const low = slice->table.low;
    const wq_real *const end = &x[slice->length];
    const wq_real *input = x;
    const int32_t stride = slice->stride;
    int32_t index = slice->first;
    wq_real from_lows = WQ_ZERO;
    WQ_ROLLED
    do {
        const wq_ext product = wq_two_product(high[index], *input);
        const wq_ext head = wq_two_sum(total.high, product.high);
        total.high = head.high;
        total.low += head.low + product.low;
        from_lows += (wq_real)low[index] * ((WQ_SHORT_LOWS != 0) ? product.high : *input);
        index += stride;
        input = &input[1];
    } while (input != end);
    total.low += (WQ_SHORT_LOWS != 0) ? (WQ_LOW_UNIT * from_lows) : from_lows;
    *sum = total;
}

WQ_INLINE wq_ext wq_exact_map(const wq_ext_map *map, int32_t row, const wq_real *x)
{
    wq_ext value = wq_split_at(&map->offset, row);
    wq_slice slice;
    wq_map_slice(map, row, &slice);
    wq_gather_dot(&value, &slice, x);
    return value;
}
#endif

/* Adds weight times a row of M to `normal`, whose second half is the second part. */
WQ_SHARED void wq_gather_row(const wq_finish *finish, int32_t row, wq_real weight)
{
#if WQ_DOUBLE
    (void)wq_stairs_subtract(&finish->set.M, row, -weight, finish->normal);
#else
    int32_t length;
    const wq_real *const high = wq_stairs_row(&finish->set.M, row, &length);
    const wq_stairs rest = { finish->M_low, finish->set.M.starts };
    const wq_real *const low = wq_stairs_row(&rest, row, &length);
    wq_real *const sum = finish->normal;
    wq_real *const errors = &sum[finish->set.variables];
    const int32_t end = WQ_AFFORDS(finish->set.budget, WQ_PRICE_CANCEL_ROW(length)) ? length : 0;
    int32_t i;
    for (i = 0; i < end; i++) {
        const wq_ext product = wq_two_product(high[WQ_STAIR_ROWS * i], weight);
        const wq_ext head = wq_two_sum(sum[i], product.high);
        sum[i] = head.high;
        errors[i] += head.low + (product.low + (low[WQ_STAIR_ROWS * i] * weight));
    }
#endif
}

#endif
