/* SPDX-License-Identifier: 0BSD */
/* The unit that the dense kernels work in: four numbers where the processor has SIMD registers and the compiler
 * has vector types, and otherwise one. Left to themselves, compilers vectorise these kernels along the wrong axis. */
#ifndef WQ_LANES_H
#define WQ_LANES_H

#include "wq_scalar.h"

/* Helium, the vector unit of the Cortex-M55 and M85, has float32 but no float64. */
#if defined(__GNUC__) && defined(__ARM_FEATURE_MVE) && !defined(WQ_NO_SIMD)
#define WQ_HELIUM ((__ARM_FEATURE_MVE >= 2) && (WQ_DOUBLE == 0))
#else
#define WQ_HELIUM 0
#endif

#if WQ_HELIUM
#include <arm_mve.h>
#endif

#if WQ_HELIUM || (defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__)) && !defined(WQ_NO_SIMD))
#define WQ_LANES 4
typedef wq_real wq_lanes __attribute__((vector_size(4 * sizeof(wq_real)), aligned(sizeof(wq_real)), may_alias));
#define WQ_LOAD(first) (*(const wq_lanes *)&(first))
#define WQ_STORE(first, value) (*(wq_lanes *)&(first) = (value))
#else
#define WQ_LANES 1
typedef wq_real wq_lanes;
#define WQ_LOAD(first) (first)
#define WQ_STORE(first, value) ((first) = (value))
#endif

#endif
