/* SPDX-License-Identifier: 0BSD */
/* The first reading after a loss in which a mode that does not decay went unseen. */
#ifndef WQ_RETURNING_H
#define WQ_RETURNING_H

#include "wq_observer.h"

/* The gains for the end of a loss: for one of up to 1, 4, 16 and so on steps, and lastly for any longer. */
#define WQ_GAPS 7

/* `gains` has WQ_GAPS rows of what a unit of `error` adds to the estimate, and then to the innovations. */
static inline void wq_make_up_for(const wq_observer *observer, wq_real gap, const wq_real *gains, wq_real error, const int32_t *missing,
                                  wq_real *innovation, wq_real *known)
{
    const wq_real *gain;
    wq_real longest = WQ_ONE;
    int32_t row = 0;
    int32_t i;
    while ((row < (WQ_GAPS - 1)) && (gap > longest)) {
        longest *= WQ_FOUR;
        row++;
    }
    gain = &gains[row * (observer->estimates + observer->sensors)];
    wq_add(observer->estimates, known, error, gain, known);
    for (i = 0; i < observer->sensors; i++) {
        innovation[i] += (missing[i] == 0) ? (error * gain[observer->estimates + i]) : WQ_ZERO;
    }
}

/* While all of a set are lost, the estimate drifts further than the usual gain allows for. `gaps` counts those steps, and
 * the first of the set to read again takes the drift out, unless the first gain is about to. `sets` is as for wq_last_set,
 * and `gains` has a block for each member. */
static inline void wq_catch_up(const wq_observer *observer, int32_t count, const wq_index *sets, const wq_real *gains, int32_t is_new,
                               const int32_t *missing, wq_real *gaps, wq_real *innovation, wq_real *known)
{
    int32_t at = 0;
    int32_t k;
    for (k = 0; k < count; k++) {
        const int32_t end = at + 1 + (int32_t)sets[at];
        at++;
        while ((at < end) && (missing[sets[at]] != 0)) {
            at++;
        }
        if ((at < end) && (is_new == 0) && (gaps[k] > WQ_ZERO)) {
            const int32_t block = (at - (k + 1)) * WQ_GAPS * (observer->estimates + observer->sensors);
            wq_make_up_for(observer, gaps[k], &gains[block], innovation[sets[at]], missing, innovation, known);
        }
        gaps[k] = (at < end) ? WQ_ZERO : (gaps[k] + WQ_ONE);
        at = end;
    }
}

#endif
