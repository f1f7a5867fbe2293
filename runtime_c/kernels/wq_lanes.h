/* SPDX-License-Identifier: 0BSD */
/* The unit that the dense kernels work in: four numbers where the processor has SIMD registers and the compiler
 * has vector types, and otherwise one. Left to themselves, compilers vectorise these kernels along the wrong axis. */
#ifndef WQ_LANES_H
#define WQ_LANES_H

#include "wq_scalar.h"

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
