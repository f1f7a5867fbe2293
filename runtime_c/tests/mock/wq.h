/* SPDX-License-Identifier: 0BSD */
/* The interface of a generated solver called wq, for testing and linting the code that calls one. */
#ifndef WQ_H
#define WQ_H

#include <stdint.h>

typedef float wq_real;

#define WQ_FINGERPRINT "0123456789abcdef"
#define WQ_OUTPUT_COUNT 2

typedef enum { WQ_SOLVED = 0, WQ_INACCURATE = 1, WQ_INFEASIBLE = 2, WQ_BAD_INPUT = 3 } wq_status;

typedef struct {
    wq_real x0[3];
} wq_params;

typedef struct {
    wq_real u[2];
    int32_t iterations;
    int32_t finish_steps;
    wq_real residuals[2];
    int32_t outside_training;
} wq_result;

typedef struct {
    wq_real scratch[4];
} wq_work;

typedef struct {
    uint32_t solves;
} wq_start;

wq_status wq_solve(const wq_params *params, wq_work *work, wq_result *result);
wq_status wq_solve_from(const wq_params *params, wq_start *start, wq_work *work, wq_result *result);

#endif
