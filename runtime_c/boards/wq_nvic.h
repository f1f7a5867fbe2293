/* SPDX-License-Identifier: 0BSD */
/* Sleeping until an interrupt of a Cortex-M is raised, so that an idle emulator leaves the computer's processor alone. */
#ifndef WQ_NVIC_H
#define WQ_NVIC_H

#include <stdint.h>

#define WQ_NVIC_ENABLE ((volatile uint32_t *)0xE000E100u)
#define WQ_NVIC_UNPEND ((volatile uint32_t *)0xE000E280u)

static inline void wq_wake_on(uint32_t interrupt)
{
    __asm__ volatile("cpsid i"); /* a masked interrupt still ends wfi, and needs no handler */
    WQ_NVIC_ENABLE[interrupt / 32u] = (uint32_t)1u << (interrupt % 32u);
}

/* Call this, look once more for the event, and then sleep. */
static inline void wq_forget_interrupt(uint32_t interrupt)
{
    WQ_NVIC_UNPEND[interrupt / 32u] = (uint32_t)1u << (interrupt % 32u);
}

static inline void wq_sleep(void)
{
    __asm__ volatile("wfi");
}

#endif
