/* SPDX-License-Identifier: 0BSD */
#include <string.h>

#include "expect.h"
#include "wq_factor.h"

enum { CAPACITY = 12, SIZE = 10 };

static float L[CAPACITY * (CAPACITY + 4) / 2], inverse[CAPACITY], z[CAPACITY], x[2 * CAPACITY];

static float gram(int i, int j)
{
    return powf(0.6f, (float)abs(i - j));
}

static float right(int i)
{
    return sinf((float)i);
}

/* An odd row has its whole panels listed, in a table that is reversed. */
static float propose(const wq_factor *factor, int row, float value, float *pivot)
{
    float table[CAPACITY];
    int32_t places[CAPACITY];
    const wq_candidate candidate = { table, places, (row % 2) * (factor->count & ~3), x, 1 };
    for (int slot = 0; slot < factor->count; slot++) {
        places[slot] = CAPACITY - 1 - slot;
        table[places[slot]] = gram(row, slot);
        x[slot] = (slot < candidate.listed) ? NAN : gram(row, slot);
    }
    return wq_propose(factor, &candidate, value, pivot);
}

static void add(wq_factor *factor, int row)
{
    float pivot;
    EXPECT(propose(factor, row, right(row), &pivot) > 0.1f);
    wq_accept(factor, pivot);
}

static wq_factor filled(void)
{
    wq_factor factor = { L, inverse, z, 0 };
    memset(L, 0xFF, sizeof L); /* NaN: nothing may be read before it is written. */
    memset(inverse, 0xFF, sizeof inverse);
    memset(z, 0xFF, sizeof z);
    memset(x, 0xFF, sizeof x);
    for (int row = 0; row < SIZE; row++) {
        add(&factor, row);
    }
    return factor;
}

static void expect_solves_without(const wq_factor *factor, int first, int second)
{
    wq_complete(factor, factor->z, x);
    for (int i = 0; i < factor->count; i++) {
        float sum = 0;
        for (int j = 0; j < factor->count; j++) {
            sum += gram(i, j) * x[j];
        }
        if (i == first || i == second) {
            EXPECT(x[i] == 0);
        } else {
            EXPECT_NEAR(sum, right(i));
        }
    }
}

static void any_two_rows_can_go_and_more_can_come(void)
{
    for (int first = 0; first < SIZE; first++) {
        for (int second = 0; second < SIZE - 1; second++) {
            wq_factor factor = filled();
            expect_solves_without(&factor, -1, -1);
            wq_remove(&factor, second, x);
            if (first != second) {
                wq_remove(&factor, first, x);
            }
            expect_solves_without(&factor, first, second);
            if (factor.count == SIZE) {
                add(&factor, SIZE);
                expect_solves_without(&factor, first, second);
            }
        }
    }
}

static void closing_up_keeps_the_solution(void)
{
    wq_factor factor = filled();
    float before[CAPACITY];
    wq_remove(&factor, 1, x);
    wq_remove(&factor, 6, x);
    wq_complete(&factor, factor.z, before);
    wq_compact(&factor);
    wq_complete(&factor, factor.z, x);
    EXPECT(factor.count == SIZE - 2);
    for (int slot = 0; slot < factor.count; slot++) {
        EXPECT_NEAR(x[slot], before[slot + (slot >= 1) + (slot >= 5)]);
    }
}

static void a_repeated_row_has_no_pivot(void)
{
    wq_factor factor = filled();
    float pivot;
    EXPECT(propose(&factor, 4, 0, &pivot) < WQ_SMALL_PIVOT);
    expect_solves_without(&factor, -1, -1);
}

int main(void)
{
    any_two_rows_can_go_and_more_can_come();
    closing_up_keeps_the_solution();
    a_repeated_row_has_no_pivot();
    return 0;
}
