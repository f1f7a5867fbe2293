/* SPDX-License-Identifier: 0BSD */
/* The nearest point to the origin in the plane, under bounds on v0, v1, (v0 + v1) / sqrt 2, v0 again, and 0. */
#include <string.h>

#include "expect.h"
#include "wq_best_point.h"
#include "wq_finish.h"

#define DIAGONAL 0.70710678f

static const float entries[16] = { 1, 0, DIAGONAL, 1, 0, 0, 0, 0, 0, 1, DIAGONAL, 0, 0, 0, 0, 0 };
static const int32_t starts[2] = { 0, 16 }, none = 0;
static const float sizes[8] = { 1, 1, 1, 1, 1, 1, 1, 1 };
static float gram[32], lower[8], upper[8], guess[8], a0[8];
static struct {
    float L[48], inverse[8], z[8], side[8], bound[8], y[8], target[8], x[16], v[4], normal[4], a[8], best_y[8];
    int32_t best_row[8], row[8], violated[8];
} work;

static wq_finish unbounded(void)
{
    const wq_finish finish = {
        .set = { .M = { entries, starts }, .gram = gram, .lower = lower, .upper = upper, .a0 = a0,
                 .variables = 4, .known = 4, .stride = 8, .factor = { work.L, work.inverse, work.z, 0 },
                 .row = work.row, .side = work.side, .bound = work.bound, .y = work.y, .target = work.target,
                 .x = work.x, .capacity = 8, .max_steps = 20 },
        .sizes = sizes, .rows = 8, .refinements = 3, .scale = 1, .largest = 1, .radius = 100, .noise_limit = 1,
        .best = { work.best_row, work.best_y, 0, WQ_UNBOUNDED }, .error_limit = 1e-4f,
        .v = work.v, .normal = work.normal, .a = work.a, .violated = work.violated
    };
    memset(&work, 0xFF, sizeof work);
    for (int k = 0; k < 32; k++) {
        gram[k] = wq_stairs_dot(&finish.set.M, k / 8, k % 8);
    }
    wq_fill(8, -WQ_UNBOUNDED, lower);
    wq_fill(8, WQ_UNBOUNDED, upper);
    wq_fill(8, 0, guess);
    wq_fill(8, 0, a0);
    return finish;
}

static wq_status run(wq_finish *finish)
{
    wq_status status;
    wq_finish_start(finish, 4, guess, &none);
    status = wq_finish_run(finish);
    wq_finish_v(finish);
    return status;
}

static void expect_point(wq_finish *finish, float first, float second)
{
    EXPECT(run(finish) == WQ_SOLVED);
    EXPECT_NEAR(work.v[0], first);
    EXPECT_NEAR(work.v[1], second);
}

static void a_wrong_guess_is_corrected(void)
{
    wq_finish finish = unbounded();
    upper[0] = guess[1] = 1;
    lower[1] = 0.5f;
    guess[0] = 2;
    expect_point(&finish, 0, 0.5f);
    EXPECT(finish.set.steps == 2);
}

static void a_dependent_row_pushes_another_out(void)
{
    wq_finish finish = unbounded();
    lower[0] = 1;
    lower[1] = 3;
    lower[2] = 5 * DIAGONAL;
    expect_point(&finish, 2, 3);
}

static void repeated_rows_and_three_through_one_vertex(void)
{
    wq_finish finish = unbounded();
    lower[0] = lower[3] = lower[1] = 1;
    upper[2] = 2 * DIAGONAL;
    expect_point(&finish, 1, 1);
}

static void contradictions_are_proved(void)
{
    wq_finish finish = unbounded();
    lower[0] = lower[1] = upper[2] = 1;
    EXPECT(run(&finish) == WQ_INFEASIBLE);
    finish = unbounded();
    lower[4] = 0.1f;
    EXPECT(run(&finish) == WQ_INFEASIBLE);
}

static void a_failed_solve_alters_no_data_and_returns_its_least_violated_point(void)
{
    wq_finish finish = unbounded();
    lower[0] = lower[1] = 1;
    upper[2] = 1.3f;
    EXPECT(run(&finish) == WQ_INFEASIBLE);
    work.v[0] = NAN;
    wq_take_best_point(&finish);
    EXPECT_NEAR(work.v[0], 1);
    EXPECT_NEAR(work.a[1], 1);
    for (int row = 0; row < 8; row++) {
        EXPECT(a0[row] == 0);
    }
}

static void the_cap_and_the_precision_are_not_hidden(void)
{
    wq_finish finish = unbounded();
    lower[0] = lower[1] = guess[0] = guess[1] = 1;
    finish.set.max_steps = 1;
    EXPECT(run(&finish) == WQ_INACCURATE);
    finish = unbounded();
    lower[0] = 1e6f;
    finish.radius = 1e9f;
    EXPECT(run(&finish) == WQ_INACCURATE);
}

static void dropped_rows_give_their_slots_back(void)
{
    wq_finish finish = unbounded();
    lower[0] = 1;
    lower[1] = 2;
    wq_finish_start(&finish, 0, guess, &none);
    for (int32_t slot = 0; slot < 8; slot++) {
        EXPECT(wq_add_row(&finish.set, slot % 2, -1, 0) == 1);
        if (slot > 0) {
            wq_drop_row(&finish.set, slot - 1);
        }
    }
    EXPECT(wq_make_room(&finish.set) == 1 && finish.set.factor.count == 1);
    EXPECT(wq_finish_run(&finish) == WQ_SOLVED);
    EXPECT_NEAR(work.a[2], 3 * DIAGONAL);
}

/* The error in the Gram matrix stands for rounding: by it the row holds, and by v it does not. */
static void a_row_that_is_dropped_as_it_enters_does_not_cycle(void)
{
    wq_finish finish = unbounded();
    lower[0] = 1;
    lower[2] = DIAGONAL + 1e-3f;
    guess[0] = -1;
    gram[2] = gram[16] = DIAGONAL + 1e-2f;
    wq_finish_start(&finish, 4, guess, &none);
    finish.from_v = 1;
    EXPECT(wq_finish_run(&finish) == WQ_INACCURATE && finish.set.steps < 8);
}

int main(void)
{
    a_wrong_guess_is_corrected();
    a_dependent_row_pushes_another_out();
    repeated_rows_and_three_through_one_vertex();
    contradictions_are_proved();
    a_failed_solve_alters_no_data_and_returns_its_least_violated_point();
    the_cap_and_the_precision_are_not_hidden();
    dropped_rows_give_their_slots_back();
    a_row_that_is_dropped_as_it_enters_does_not_cycle();
    return 0;
}
