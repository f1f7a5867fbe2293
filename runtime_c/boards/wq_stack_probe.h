/* SPDX-License-Identifier: 0BSD */
/* Measures stack use by painting. For GCC, a stack that grows down, and no interrupts. */
#ifndef WQ_STACK_PROBE_H
#define WQ_STACK_PROBE_H

#include <stdint.h>

#define WQ_STACK_BYTES 32768u
#define WQ_STACK_PAINT 0xC5A3E19Bu

extern uint32_t bss_end[]; /* The linker script leaves all from here up to the stack. */

/* Paints below its own frame, which on a core with few registers is not empty. */
static inline uint32_t wq_stack_probe(void)
{
    const uintptr_t top = (uintptr_t)__builtin_dwarf_cfa();
    const uintptr_t free_bytes = top - (uintptr_t)bss_end;
    uintptr_t word = top - ((free_bytes < WQ_STACK_BYTES) ? free_bytes : WQ_STACK_BYTES);
    uintptr_t own = top;
#if defined(__riscv)
    __asm__ volatile("mv %0, sp" : "=r"(own));
#else
    __asm__ volatile("mov %0, sp" : "=r"(own));
#endif
    while ((word != own) && (*(volatile uint32_t *)word == WQ_STACK_PAINT)) {
        word += 4u;
    }
    const uint32_t used = (uint32_t)(top - word);
    while (word != own) {
        *(volatile uint32_t *)word = WQ_STACK_PAINT;
        word += 4u;
    }
    return used;
}

#endif
