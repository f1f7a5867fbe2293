/* SPDX-License-Identifier: 0BSD */
/* Shows where the network and the iterations left a solve, for harness/validation/warm_start.py. */
#include <stdint.h>

#include "wq.h"
#include "wq_export.h"

/* Solves params[count] from cold. Gives the first `size` entries of each state, and two counts: the iterations, and
 * the finish's steps. */
WQ_EXPORTED void wq_show_states(int64_t count, int64_t size, const wq_params *params, wq_real *states, int64_t *counts);

void wq_show_states(int64_t count, int64_t size, const wq_params *params, wq_real *states, int64_t *counts)
{
    static wq_work work;
    static wq_result result;
    const int64_t room = (int64_t)sizeof(work.state) / (int64_t)sizeof(work.state[0]);
    for (int64_t i = 0; i < count; i++) {
        (void)wq_solve(&params[i], &work, &result);
        counts[2 * i] = result.iterations;
        counts[(2 * i) + 1] = result.finish_steps;
        for (int64_t k = 0; (k < size) && (k < room); k++) {
            states[(i * size) + k] = work.state[k];
        }
    }
}
