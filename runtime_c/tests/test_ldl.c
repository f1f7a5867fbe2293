/* SPDX-License-Identifier: 0BSD */
/* The matrix [2 1 1; 1 3 0; 1 0 -1], whose factor fills in at (2, 1). */
#include "expect.h"
#include "wq_ldl.h"

static const wq_index starts[4] = { 0, 2, 3, 3 }, rows[3] = { 1, 2, 2 };
static const wq_index row_starts[4] = { 0, 0, 1, 3 }, columns[3] = { 0, 0, 1 };
static const wq_index entry_starts[4] = { 0, 1, 3, 4 }, entries[8] = { 0, 0, 0, 1, 1, 2, 0, 3 };
static const float diagonal[3] = { 1, 1, -1 };
static float L[3], inverse[3], scratch[3];
static wq_index next[3];
static const wq_ldl ldl = { 3, starts, rows, L, inverse };
static const wq_refactor with = { row_starts, columns, entry_starts, entries, L, inverse, scratch, next };

static int32_t factor(float corner, int32_t used)
{
    const float values[4] = { corner, 1, 2, 1 };
    scratch[0] = scratch[1] = scratch[2] = NAN;
    return wq_ldl_factor(&ldl, &with, diagonal, values, used);
}

int main(void)
{
    float x[3] = { 7, 7, -2 };
    EXPECT(factor(1, 4) == 1);
    wq_ldl_solve(&ldl, x);
    EXPECT_NEAR(x[0], 1);
    EXPECT_NEAR(x[1], 2);
    EXPECT_NEAR(x[2], 3);
    EXPECT(factor(1, 3) == 1 && inverse[2] == -1);
    EXPECT(factor(-1, 4) == 0); /* singular */
    EXPECT(factor(-3, 4) == 0); /* indefinite */
    EXPECT(factor(NAN, 4) == 0 && factor(INFINITY, 4) == 0);
    return 0;
}
