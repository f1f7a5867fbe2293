/* SPDX-License-Identifier: 0BSD */
/* The shape of wq_shape.h: a double integrator with the cost |x|^2 / 2 + u^2 / 20, and limits on the input, its rate
 * and the speed. The last two stages and the speed's rows are left out until the check. */
#include "expect.h"
#include "wq_stagewise.h"

#define NONE WQ_UNBOUNDED
#define INNER 0, 3, 0, 0, 0, 3, 3

static const float F[12] = { 1, 0.5f, 0, 0.125f, 0, 1, 0, 0.5f, 0, 0, 0, 1 };
static const float H[16] = { 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.1f };
static const float G[12] = { 0, 0, 0, 1, 0, 0, -1, 1, 0, 1, 0, 0 };
static const float q[4] = { 0 };
static const float upper[9] = { 1, 0.75f, NONE, 1, 0.75f, 1, NONE, NONE, 1 };
static const float lower[9] = { -1, -0.75f, -NONE, -1, -0.75f, -1, -NONE, -NONE, -1 };
static const wq_index starts[WQ_STAGES * WQ_PARTS] = { 0, 0, 0, 0, 0, 0, 0, INNER, INNER, INNER, INNER, 0, 3, 0, 0, 0, 6, 6 };
static const wq_index places[10] = { 0, 3, 1, 3, 2, 3, 3, 3, 4, 3 };
static float u[5];

static wq_status solve(float position, float speed, float last)
{
    static wq_stage stages[WQ_STAGES];
    const float c[6] = { position, speed, last, 0, 0, 0 };
    const float *const parts[WQ_PARTS] = { F, c, H, q, G, upper, lower };
    const wq_outputs outputs = { places, u, 5 };
    float ones[WQ_STAGES * WQ_ROWS], s[WQ_HEAD * WQ_ITERATED] = { 0 }, residuals[2];
    wq_stagewise qp;
    for (int i = 0; i < WQ_STAGES * WQ_ROWS; i++) {
        ones[i] = 1;
    }
    for (int part = 0; part < WQ_PARTS; part++) {
        qp.parts[part].high = parts[part];
        qp.parts[part].low = NULL;
    }
    qp.starts = starts;
    qp.norms = ones;
    qp.stages = stages;
    wq_begin(&qp, ones);
    wq_iterate(&qp, NULL, s);
    wq_iterate(&qp, ones, s);
    wq_first_guess(&qp, s);
    return wq_finish(&qp, 60, 1, &outputs, residuals);
}

int main(void)
{
    EXPECT(solve(0, 0, 0) == WQ_SOLVED && u[0] == 0 && u[4] == 0);

    /* From far away it speeds up as fast as the rate and then the input allow, and holds the speed at its limit. */
    EXPECT(solve(100, 0, 0) == WQ_SOLVED);
    EXPECT_NEAR(u[0], -0.75);
    EXPECT_NEAR(u[1], -1);
    EXPECT_NEAR(u[2], -0.25);
    EXPECT_NEAR(u[3], 0);
    EXPECT_NEAR(u[4], 0);

    EXPECT(solve(0, 1.375f, 0) == WQ_SOLVED); /* It can just brake in time. */
    EXPECT_NEAR(u[0], -0.75);
    EXPECT(solve(0, 1.38f, 0) == WQ_INFEASIBLE);
    EXPECT(solve(0, 0, 1.8f) == WQ_INFEASIBLE);
    EXPECT(solve(NAN, 0, 0) == WQ_INACCURATE);
    return 0;
}
