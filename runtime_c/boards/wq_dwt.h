/* SPDX-License-Identifier: 0BSD */
/* The DWT cycle counter of a Cortex-M3, M4, M7 or M33. A Cortex-M0 has none, and in QEMU it reads 0. */
#ifndef WQ_DWT_H
#define WQ_DWT_H

#include <stdint.h>

#define WQ_DWT_DEMCR (*(volatile uint32_t *)0xE000EDFCu)
#define WQ_DWT_CTRL (*(volatile uint32_t *)0xE0001000u)
#define WQ_DWT_CYCCNT (*(volatile uint32_t *)0xE0001004u)
#define WQ_DWT_LAR (*(volatile uint32_t *)0xE0001FB0u)

static inline void wq_dwt_start(void)
{
    WQ_DWT_DEMCR |= 0x01000000u; /* TRCENA powers the trace blocks */
    WQ_DWT_LAR = 0xC5ACCE55u;    /* a Cortex-M7 ignores writes until it is unlocked */
    WQ_DWT_CYCCNT = 0u;
    WQ_DWT_CTRL |= 1u; /* CYCCNTENA */
}

static inline uint32_t wq_dwt_read(void)
{
    return WQ_DWT_CYCCNT;
}

#endif
