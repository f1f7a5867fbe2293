/* SPDX-License-Identifier: 0BSD */
/* Extended precision against double, and its factor on a matrix that float32 cannot solve with. */
#include "expect.h"
#include "wq_ext_factor.h"

static wq_ext extended(double x)
{
    const wq_ext result = { (float)x, (float)(x - (double)(float)x) };
    return result;
}

static double value(wq_ext x)
{
    return (double)x.high + (double)x.low;
}

static wq_ext drawn(void)
{
    return extended(ldexp((double)rand() / RAND_MAX - 0.5, rand() % 40 - 20));
}

static void sums_and_quotients_keep_45_bits(void)
{
    for (int k = 0; k < 10000; k++) {
        const wq_ext a = drawn(), b = drawn();
        const double product = value(a) * value(b);
        const wq_ext sum = (k % 2) ? drawn() : extended(-product * (1 + 1e-9));
        wq_ext inverse = a;
        EXPECT(fabs(value(wq_ext_fma(sum, a, b)) - (value(sum) + product)) <= ldexp(fabs(value(sum)) + fabs(product), -45));
        wq_invert(&inverse);
        EXPECT(fabs(value(inverse) * value(a) - 1) <= ldexp(1, -45));
    }
}

/* The Hilbert matrix of order 7, whose condition number is 5e8, without its third row and column. */
static void a_row_leaves_an_ill_conditioned_factor(void)
{
    const int kept[6] = { 0, 1, 3, 4, 5, 6 };
    wq_ext L[28], p[7], beta[7], x[6];
    for (int row = 0; row < 7; row++) {
        for (int column = 0; column <= row; column++) {
            wq_ext_row(L, row)[column] = extended(1.0 / (1 + row + column));
        }
        wq_ext_factor_append(L, row, 1e-13f);
    }
    wq_ext_factor_remove(L, 7, 2, p, beta);
    for (int row = 0; row < 6; row++) {
        double sum = 0;
        for (int column = 0; column < 6; column++) {
            sum += (1.0 + column) / (1 + kept[row] + kept[column]);
        }
        x[row] = extended(sum);
    }
    wq_ext_factor_solve(L, 6, x);
    for (int row = 0; row < 6; row++) {
        EXPECT_NEAR(value(x[row]), 1 + row);
    }
}

int main(void)
{
    sums_and_quotients_keep_45_bits();
    a_row_leaves_an_ill_conditioned_factor();
    return 0;
}
