/* SPDX-License-Identifier: 0BSD */
/* The parts of the warm start that are not matrix products. */
#ifndef WQ_PREDICT_H
#define WQ_PREDICT_H

#include "wq_lanes.h"

/* Moves some of the features to the front. `picks` ascend. */
WQ_INLINE void wq_pick(int32_t count, const wq_index *picks, wq_real *features)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        features[i] = features[picks[i]];
    }
}

/* x = 2 max(x, 0), which takes no comparison. The next layer's weights are halved to match. */
WQ_INLINE void wq_rectify(int32_t count, wq_real *x)
{
    int32_t i;
#if WQ_HELIUM
    for (i = 0; i < WQ_IN_FOURS(count); i += 4) {
        WQ_STORE(x[i], vaddq_f32(vld1q_f32(&x[i]), vabsq_f32(vld1q_f32(&x[i]))));
    }
#endif
    for (i = WQ_IN_FOURS(count); i < count; i++) {
        x[i] += wq_abs(x[i]);
    }
}

/* s += gain (clip(a) - a): each row starts out pushing in proportion to its violation at a. */
WQ_INLINE void wq_nudge(int32_t count, const wq_real *a, const wq_real *lower, const wq_real *upper,
                        const wq_real *gain, wq_real *s)
{
    int32_t i;
#if WQ_HELIUM
    for (i = 0; i < WQ_IN_FOURS(count); i += 4) {
        const wq_lanes value = WQ_LOAD(a[i]);
        const wq_lanes clipped = vminnmq_f32(vmaxnmq_f32(value, WQ_LOAD(lower[i])), WQ_LOAD(upper[i]));
        WQ_STORE(s[i], WQ_LOAD(s[i]) + (WQ_LOAD(gain[i]) * (clipped - value)));
    }
#endif
    for (i = WQ_IN_FOURS(count); i < count; i++) {
        s[i] += gain[i] * (wq_clip(a[i], lower[i], upper[i]) - a[i]);
    }
}

#endif
