/* SPDX-License-Identifier: 0BSD */
/* Runs a candidate of the search and reads its meter, for search/compiled.py. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "wq.h"
#include "wq_export.h"

static int32_t wq_cap;
#undef WQ_MAX_INSTRUCTIONS
#define WQ_MAX_INSTRUCTIONS wq_cap

#include "wq.c"

/* Where the search writes the solver's tables, so that one build serves every candidate of a shape. */
WQ_EXPORTED void *wq_table_at(int64_t index);

/* Sets the cap for the solves that follow, and returns the size of a wq_start. */
WQ_EXPORTED int64_t wq_set_cap(int64_t cap);

/* Solves params[count], each from the one before unless it is `fresh`, or else each from its own of `starts`. Gives the
 * outputs, and five counts: the status, the iterations, the finish's steps, whether it was outside the box, and what the
 * meter charged. It also gives `width` numbers for the rows that are held: the dense form's list, or the side of each
 * row of each stage. */
WQ_EXPORTED void wq_run_candidate(int64_t count, int64_t width, wq_start *starts, const wq_params *params,
                                  const uint8_t *fresh, wq_real *outputs, int32_t *held, int64_t *counts);

void *wq_table_at(int64_t index)
{
    static void *const tables[] = { WQ_TABLES };
    return tables[index];
}

int64_t wq_set_cap(int64_t cap)
{
    wq_cap = (int32_t)cap;
    return (int64_t)sizeof(wq_start);
}

void wq_run_candidate(int64_t count, int64_t width, wq_start *starts, const wq_params *params,
                      const uint8_t *fresh, wq_real *outputs, int32_t *held, int64_t *counts)
{
    static wq_work work;
    static wq_start start;
    static wq_result result;
    for (int64_t i = 0; i < count; i++) {
        if (fresh[i] != 0U) {
            (void)memset(&start, 0, sizeof(start));
        }
        counts[5 * i] = (int64_t)wq_solve_from(&params[i], (starts != NULL) ? &starts[i] : &start, &work, &result);
        counts[(5 * i) + 1] = result.iterations;
        counts[(5 * i) + 2] = result.finish_steps;
        counts[(5 * i) + 3] = result.outside_training;
        counts[(5 * i) + 4] = (int64_t)WQ_MAX_INSTRUCTIONS - work.budget[0];
        (void)memcpy(&outputs[i * WQ_OUTPUT_COUNT], (const void *)&result, (size_t)WQ_OUTPUT_COUNT * sizeof(wq_real));
        for (int64_t k = 0; k < width; k++) {
#ifdef WQ_STAGES
            held[(i * width) + k] = ((const wq_stage *)(const void *)work.stages)[k / WQ_ROWS].rows[k % WQ_ROWS].region;
#else
            held[(i * width) + k] = (int32_t)start.state[k];
#endif
        }
    }
}
