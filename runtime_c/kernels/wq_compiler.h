/* SPDX-License-Identifier: 0BSD */
/* What the kernels ask of the compiler: IEEE 754 numbers, arithmetic in the order that is written, and some hints. */
#ifndef WQ_COMPILER_H
#define WQ_COMPILER_H

#include <float.h>

#include "wq_config.h"

/* The check's margins are for these formats. Numbers are tested by the bits of the nearest float, in float64 too. */
#if defined(FLT_RADIX) && ((FLT_RADIX != 2) || (FLT_MANT_DIG != 24) || (FLT_MAX_EXP != 128))
#error "The solver needs float to be IEEE 754 single precision."
#endif
#if WQ_DOUBLE && defined(DBL_MANT_DIG) && ((DBL_MANT_DIG != 53) || (DBL_MAX_EXP != 1024))
#error "This solver is float64, and here double is not IEEE 754 double precision. Compile with 64-bit doubles, or generate float32."
#endif

/* The check finds the error of a sum by undoing it, which these modes may rewrite to zero. */
#if defined(__ARMCC_VERSION) && (defined(__ARM_FP_FAST) || defined(__FP_FAST) || defined(__FAST_MATH__))
#error "The solver's check needs exact sums. Compile it with -ffp-mode=std (armcc: --fpmode=std), and without -Ofast or -Omax."
#elif defined(_M_FP_FAST)
#error "The solver's check needs exact sums. Compile it with /fp:precise."
#elif defined(__FAST_MATH__) || defined(__ARM_FP_FAST)
#error "The solver's check needs exact sums. Compile it without -ffast-math, -funsafe-math-optimizations or -Ofast, or add -fno-fast-math."
#endif

/* Reordering can also be allowed alone, and Clang does not announce that. It is switched off where there is a way.
 * Otherwise, and where registers have extra digits, the sums that must be rounded as written go through memory. */
#if defined(__clang__) && (__clang_major__ >= 13)
#pragma clang fp reassociate(off)
#define WQ_ORDER_IS_KEPT 1
#elif defined(__GNUC__) && !defined(__clang__) && defined(__ASSOCIATIVE_MATH__)
#pragma GCC optimize("no-associative-math")
#define WQ_ORDER_IS_KEPT 0
#elif defined(__GNUC__) && defined(__GCC_IEC_559)
#define WQ_ORDER_IS_KEPT ((__GNUC__ >= 12) || (__GCC_IEC_559 > 0))
#else
#define WQ_ORDER_IS_KEPT 0
#endif

#if WQ_DOUBLE
#define WQ_ROUNDED
#elif !WQ_ORDER_IS_KEPT
#define WQ_ROUNDED volatile
#elif defined(FLT_EVAL_METHOD) && ((FLT_EVAL_METHOD == 0) || (FLT_EVAL_METHOD == 16) || (FLT_EVAL_METHOD == 32))
#define WQ_ROUNDED /* Only these three promise that a float is computed as a float. */
#else
#define WQ_ROUNDED volatile
#endif

/* Short loops of fixed length must be unrolled, so that their arrays can live in registers. */
#if WQ_COMPACT
#define WQ_UNROLL
#elif defined(__clang__)
/* A plain "unroll" would do it in part, before inlining has made the length known. Where it never is, no harm is done. */
#pragma clang diagnostic ignored "-Wpass-failed"
#define WQ_UNROLL _Pragma("clang loop unroll(full)")
#elif defined(__GNUC__) && (__GNUC__ >= 8)
#define WQ_UNROLL _Pragma("GCC unroll 32")
#else
#define WQ_UNROLL
#endif

/* For a loop whose body is long already. */
#if defined(__clang__)
#define WQ_ROLLED _Pragma("clang loop unroll(disable)")
#else
#define WQ_ROLLED
#endif

/* In a loop that GCC would leave to the C library, whose smallest versions move a byte at a time. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__ARM_ARCH_PROFILE) && (__ARM_ARCH_PROFILE == 'M') && !defined(__ARM_FEATURE_MVE)
#define WQ_OWN_LOOP __asm__ volatile("");
#else
#define WQ_OWN_LOOP
#endif

/* WQ_SHARED is for a long kernel with several callers, where copies would cost more flash than the calls cost time.
 * WQ_RARE is for one that most solves never call, and has it compiled for size. A compact solver is all so. */
#if defined(__GNUC__)
#define WQ_INLINE static inline __attribute__((always_inline))
#define WQ_RARE static __attribute__((noinline, unused, cold))
#else
#define WQ_INLINE static inline
#define WQ_RARE static
#endif
#if defined(__GNUC__) && WQ_COMPACT
#define WQ_SHARED WQ_RARE
#define WQ_ENTRY __attribute__((cold))
#elif defined(__GNUC__)
#define WQ_SHARED static __attribute__((noinline, unused))
#define WQ_ENTRY
#else
#define WQ_SHARED static
#define WQ_ENTRY
#endif

/* For a kernel whose sums fill a Cortex-M's 16 registers of float64. Inlined in a long function, they go to the stack. */
#if WQ_DOUBLE
#define WQ_CROWDED WQ_SHARED
#else
#define WQ_CROWDED static inline
#endif

/* Helium, the vector unit of the Cortex-M55 and M85, has float32 but no float64. Its header must come before
 * WQ_TUNING_BEGIN, whose hints do not suit declarations. */
#if defined(__GNUC__) && defined(__ARM_FEATURE_MVE) && !defined(WQ_NO_SIMD)
#define WQ_HELIUM ((__ARM_FEATURE_MVE >= 2) && (WQ_DOUBLE == 0))
#else
#define WQ_HELIUM 0
#endif

#if WQ_HELIUM
#include <arm_mve.h>
#endif

/* Any other Cortex-M with a floating-point unit can load eight numbers with one instruction, which no compiler uses.
 * With no optimisation they would only be copied back to memory. */
#if defined(__GNUC__) && defined(__OPTIMIZE__) && defined(__ARM_FP) && defined(__thumb2__) && !defined(__ARM_NEON) && !defined(WQ_NO_SIMD)
#define WQ_BURSTS ((WQ_HELIUM == 0) && (WQ_DOUBLE == 0) && (WQ_COMPACT == 0))
#else
#define WQ_BURSTS 0
#endif

/* For a Cortex-M, Clang would clear short arrays by a call, never fuse a product with its sum, and unroll every loop.
 * WQ_TUNING_BEGIN encloses the solver, and leaves fusing to -ffp-contract. WQ_SMALL_BEGIN has it compiled for size,
 * which costs little time unless most of its loops are of a short, fixed length. */
#if defined(__clang__) && (__clang_major__ >= 13) && defined(__ARM_ARCH_PROFILE) && (__ARM_ARCH_PROFILE == 'M')
#pragma clang diagnostic ignored "-Wpragma-clang-attribute" /* Two declarations may have no definition between them. */
#define WQ_BUILTINS_BEGIN _Pragma("clang attribute wq_builtins.pop") /* Only a definition may do without them. */
#define WQ_BUILTINS_END _Pragma("clang attribute wq_builtins.push(__attribute__((no_builtin(\"memset\"))), apply_to = function)")
#define WQ_TUNING_BEGIN WQ_BUILTINS_END _Pragma("clang attribute push(__attribute__((target(\"no-slowfpvfmx\"))), apply_to = function)")
#define WQ_TUNING_END WQ_BUILTINS_BEGIN _Pragma("clang attribute pop")
#define WQ_SMALL_BEGIN _Pragma("clang attribute push(__attribute__((cold)), apply_to = function)")
#define WQ_SMALL_END _Pragma("clang attribute pop")
#else
#define WQ_BUILTINS_BEGIN
#define WQ_BUILTINS_END
#define WQ_TUNING_BEGIN
#define WQ_TUNING_END
#define WQ_SMALL_BEGIN
#define WQ_SMALL_END
#endif

/* The preprocessor cannot test these two. If one does not hold, the compiler's error gives its name. */
typedef struct {
    char float_must_be_as_wide_as_uint32_t[(sizeof(float) == sizeof(uint32_t)) ? 1 : -1];
#if WQ_DOUBLE
    char float64_must_be_compiled_without_fsingle_precision_constant[(sizeof(0.1) == sizeof(double)) ? 1 : -1];
#endif
} wq_requirements;

#endif
