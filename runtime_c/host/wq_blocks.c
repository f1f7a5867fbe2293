/* SPDX-License-Identifier: 0BSD */
/* Counts the basic blocks of each solve, for harness/targets/block_counter.py. Compile the solver with
 * -fsanitize-coverage=trace-pc, and this file without. */
#include <stdint.h>

#include "wq.h"
#include "wq_export.h"

static int64_t blocks;

/* The compiler calls this at the start of each block. */
void __sanitizer_cov_trace_pc(void);

void __sanitizer_cov_trace_pc(void)
{
    blocks++;
}

/* Solves params[count] from cold, into counts[count] and statuses[count]. */
WQ_EXPORTED void wq_count_blocks(int64_t count, const wq_params *params, int64_t *counts, int64_t *statuses);

void wq_count_blocks(int64_t count, const wq_params *params, int64_t *counts, int64_t *statuses)
{
    static wq_work work;
    static wq_result result;
    for (int64_t i = 0; i < count; i++) {
        blocks = 0;
        statuses[i] = (int64_t)wq_solve(&params[i], &work, &result);
        counts[i] = blocks;
    }
}
