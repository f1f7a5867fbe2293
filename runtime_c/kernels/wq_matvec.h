/* SPDX-License-Identifier: 0BSD */
/* Dense products. A matrix is cut into panels of a few rows, each stored column by column, so that a panel's
 * sums stay in registers and one pointer walks the table. */
#ifndef WQ_MATVEC_H
#define WQ_MATVEC_H

#include "wq_lanes.h"

#define WQ_STAIR_ROWS 8

#if WQ_HELIUM
/* sum + weight times the four numbers at *entry, which it steps over. Left to itself, GCC loads a whole panel's first,
 * and runs out of registers. */
WQ_INLINE wq_lanes wq_add_next_four(wq_lanes sum, const wq_real **entry, wq_real weight)
{
    float32x4_t total = sum;
    float32x4_t four;
    __asm__("vldrw.u32 %q1, [%2], #16\n\tvfma.f32 %q0, %q1, %3"
            : "+w"(total), "=&w"(four), "+r"(*entry)
            : "r"(weight), "m"(WQ_LOAD(**entry)));
    return total;
}
#endif

/* out = start + panel * x, on the first `used` of a panel's `width` <= 16 rows, a multiple of 4, or on up to
 * three more. The number of columns is even, and at least two. */
WQ_INLINE void wq_panel(int32_t width, int32_t used, int32_t columns, const wq_real *panel,
                        const wq_real *x, const wq_real *start, wq_real *out)
{
    wq_lanes sum[16 / WQ_LANES];
    const wq_real *entry = panel;
    const wq_real *input = x;
    const wq_real *const end = &x[columns];
    int32_t i;
    WQ_UNROLL
    for (i = 0; i < used; i += WQ_LANES) {
        sum[i / WQ_LANES] = WQ_LOAD(start[i]);
    }
    WQ_ROLLED
    do {
#if WQ_HELIUM
        wq_real pair[2];
        __asm__("ldrd %0, %1, [%2], #8" : "=&r"(pair[0]), "=&r"(pair[1]), "+r"(input) : "m"(input[0]), "m"(input[1]));
        WQ_UNROLL
        for (i = 0; i < (2 * width); i += 4) {
            sum[(i % width) / 4] = wq_add_next_four(sum[(i % width) / 4], &entry, pair[i / width]);
        }
#elif WQ_BURSTS
        const wq_real pair[2] = { input[0], input[1] };
        wq_real eight[8];
        WQ_UNROLL
        for (i = 0; i < (2 * width); i++) {
            if ((i % 8) == 0) {
                wq_next_eight(&entry, eight);
            }
            if ((i % width) < used) {
                wq_add_now(&sum[i % width], eight[i % 8], pair[i / width]);
            }
        }
        input = &input[2];
#else
        WQ_UNROLL
        for (i = 0; i < used; i += WQ_LANES) {
#if WQ_LANES > 1
            /* One more operation, but a far shorter chain of them that wait for each other. */
            sum[i / WQ_LANES] += (WQ_LOAD(entry[i]) * input[0]) + (WQ_LOAD(entry[width + i]) * input[1]);
#else
            sum[i] = (sum[i] + (entry[i] * input[0])) + (entry[width + i] * input[1]);
#endif
        }
        entry = &entry[2 * width];
        input = &input[2];
#endif
    } while (input != end);
    WQ_UNROLL
    for (i = 0; i < used; i += WQ_LANES) {
        WQ_STORE(out[i], sum[i / WQ_LANES]);
    }
}

/* out = start + matrix * x. `rows` is a multiple of 4, in panels of 16, then 8, then 4; `columns` is even and
 * positive. out may be start, but not x. */
static inline void wq_matvec(int32_t rows, int32_t columns, const wq_real *matrix, const wq_real *x,
                             const wq_real *start, wq_real *out)
{
    int32_t row = 0;
    WQ_ROLLED
    while ((row + 16) <= rows) {
        wq_panel(16, 16, columns, &matrix[row * columns], x, &start[row], &out[row]);
        row += 16;
    }
    if ((row + 8) <= rows) {
        wq_panel(8, 8, columns, &matrix[row * columns], x, &start[row], &out[row]);
        row += 8;
    }
    if (row < rows) {
        wq_panel(4, 4, columns, &matrix[row * columns], x, &start[row], &out[row]);
    }
}

/* The same for any number of rows, known at compile time, in panels of 16 and then one of the rest. It is copied
 * into its caller and does no work on padding, so it suits a product that every iteration repeats. */
WQ_INLINE void wq_exact_matvec(int32_t rows, int32_t columns, const wq_real *matrix, const wq_real *x,
                               const wq_real *start, wq_real *out)
{
    const int32_t rest = rows % 16;
    int32_t row;
    for (row = 0; row < (rows - rest); row += 16) {
        wq_panel(16, 16, columns, &matrix[row * columns], x, &start[row], &out[row]);
    }
    if (rest > 0) {
        wq_panel(4 * ((rest + 3) / 4), rest, columns, &matrix[row * columns], x, &start[row], &out[row]);
    }
}

/* A matrix whose rows end in zeros, which are not stored: panel k holds rows 8k to 8k + 7, lies between
 * entries[starts[k]] and entries[starts[k + 1]], and has an even, positive number of columns. */
typedef struct {
    const wq_real *entries;
    const int32_t *starts;
} wq_stairs;

WQ_INLINE int32_t wq_stair_length(const int32_t *starts, int32_t panel)
{
    const uint32_t length = ((uint32_t)starts[panel + 1] - (uint32_t)starts[panel]) / 8U;
    return (int32_t)length;
}

/* out = start + matrix * x on rows first to last - 1, both multiples of 8. x is zero beyond `length`, which is even and
 * positive. out may be start. */
WQ_SHARED void wq_stairs_matvec(const wq_stairs *matrix, int32_t first, int32_t last, const wq_real *x, int32_t length,
                                const wq_real *start, wq_real *out)
{
    int32_t panel;
    for (panel = first / WQ_STAIR_ROWS; (panel * WQ_STAIR_ROWS) < last; panel++) {
        const int32_t row = panel * WQ_STAIR_ROWS;
        const int32_t columns = wq_stair_length(matrix->starts, panel);
        wq_panel(WQ_STAIR_ROWS, WQ_STAIR_ROWS, (columns < length) ? columns : length, &matrix->entries[matrix->starts[panel]], x, &start[row], &out[row]);
    }
}

/* Returns a row's first entry, and its length. Its entries lie WQ_STAIR_ROWS apart. */
WQ_INLINE const wq_real *wq_stairs_row(const wq_stairs *matrix, int32_t row, int32_t *length)
{
    const uint32_t panel = (uint32_t)row / 8U;
    const uint32_t lane = (uint32_t)row % 8U;
    *length = wq_stair_length(matrix->starts, (int32_t)panel);
    return &matrix->entries[matrix->starts[panel] + (int32_t)lane];
}

/* out -= weight * row. Returns the row's length. */
WQ_INLINE int32_t wq_stairs_subtract(const wq_stairs *matrix, int32_t row, wq_real weight, wq_real *out)
{
    int32_t length;
    const wq_real *entry = wq_stairs_row(matrix, row, &length);
    wq_real *target = out;
    int32_t left;
    int32_t i;
    WQ_ROLLED
    for (left = length; left >= 8; left -= 8) {
#if WQ_BURSTS
        const wq_real *from = target;
        wq_real eight[8];
        wq_next_eight(&from, eight);
        WQ_UNROLL
        for (i = 0; i < 8; i++) {
            eight[i] -= weight * entry[WQ_STAIR_ROWS * i];
        }
        wq_put_eight(&target, eight);
#else
        WQ_UNROLL
        for (i = 0; i < 8; i++) {
            target[i] -= weight * entry[WQ_STAIR_ROWS * i];
        }
        target = &target[8];
#endif
        entry = &entry[8 * WQ_STAIR_ROWS];
    }
    WQ_ROLLED
    for (; left > 0; left -= 2) {
        target[0] -= weight * entry[0];
        target[1] -= weight * entry[WQ_STAIR_ROWS];
        entry = &entry[2 * WQ_STAIR_ROWS];
        target = &target[2];
    }
    return length;
}

/* The product of a row and `length` numbers that lie `stride` apart. */
WQ_INLINE wq_real wq_strided_dot(const wq_real *row, const wq_real *other, int32_t stride, int32_t length)
{
    const wq_real *left = row;
    const wq_real *right = other;
    wq_real even = WQ_ZERO;
    wq_real odd = WQ_ZERO;
    int32_t left_over = length;
    WQ_ROLLED
    do {
        even += left[0] * right[0];
        odd += left[WQ_STAIR_ROWS] * right[stride];
        left = &left[2 * WQ_STAIR_ROWS];
        right = &right[2 * stride];
        left_over -= 2;
    } while (left_over > 0);
    return even + odd;
}

WQ_INLINE wq_real wq_stairs_times(const wq_stairs *matrix, int32_t row, const wq_real *x)
{
    int32_t length;
    const wq_real *const entry = wq_stairs_row(matrix, row, &length);
    return wq_strided_dot(entry, x, 1, length);
}

/* The product of two rows. */
WQ_SHARED wq_real wq_stairs_dot(const wq_stairs *matrix, int32_t row, int32_t other)
{
    int32_t length;
    int32_t other_length;
    const wq_real *const left = wq_stairs_row(matrix, row, &length);
    const wq_real *const right = wq_stairs_row(matrix, other, &other_length);
    return wq_strided_dot(left, right, WQ_STAIR_ROWS, (length < other_length) ? length : other_length);
}

#endif
