/* SPDX-License-Identifier: 0BSD */
/* The least start-up code that a Cortex-M needs. The linker script puts the stack's top before the vectors. */
#include <stdint.h>

#define CPACR (*(volatile uint32_t *)0xE000ED88u)
#define AIRCR (*(volatile uint32_t *)0xE000ED0Cu)

extern const uint32_t data_image[];
extern uint32_t data_begin[];
extern uint32_t data_end[];
extern uint32_t bss_begin[];
extern uint32_t bss_end[];

int main(void);
void on_reset(void);

static void on_fault(void)
{
    AIRCR = 0x05FA0004u; /* asks for a reset */
    for (;;) {
    }
}

void on_reset(void)
{
    const uintptr_t data_words = ((uintptr_t)data_end - (uintptr_t)data_begin) / 4u;
    const uintptr_t bss_words = ((uintptr_t)bss_end - (uintptr_t)bss_begin) / 4u;
#ifdef __ARM_FP
    CPACR |= 0x00F00000u; /* the FPU is off after a reset */
    __asm__ volatile("dsb\n isb" ::: "memory");
#endif
    for (uintptr_t i = 0u; i < data_words; i++) {
        data_begin[i] = data_image[i];
    }
    for (uintptr_t i = 0u; i < bss_words; i++) {
        bss_begin[i] = 0u;
    }
    (void)main();
    on_fault();
}

/* Reset, NMI and hard fault. The other faults are disabled, so they become hard faults. */
__attribute__((section(".vectors"), used)) static void (*const vectors[3])(void) = {
    &on_reset, &on_fault, &on_fault};
