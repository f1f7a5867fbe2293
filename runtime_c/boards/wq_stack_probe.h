/* SPDX-License-Identifier: 0BSD */
/* Measures stack use by painting. For GCC, a stack that grows down, and no interrupts. */
#ifndef WQ_STACK_PROBE_H
#define WQ_STACK_PROBE_H

#include <stdint.h>

#define WQ_STACK_WORDS 8192
#define WQ_STACK_PAINT 0xC5A3E19Bu

/* This must keep to registers: a frame of its own would be painted over. */
static inline uint32_t wq_stack_probe(void)
{
    volatile uint32_t *const top = (volatile uint32_t *)__builtin_dwarf_cfa();
    volatile uint32_t *word = &top[-WQ_STACK_WORDS];
    while ((word != top) && (*word == WQ_STACK_PAINT)) {
        word++;
    }
    uint32_t used = 0u;
    while (word != top) {
        *word = WQ_STACK_PAINT;
        used += 4u;
        word++;
    }
    return used;
}

#endif
