/* SPDX-License-Identifier: 0BSD */
/* Test firmware for QEMU's 32-bit RISC-V virt machine. Run it with -icount shift=0. */
#include "wq_link.h"
#include "wq_stack_probe.h"

#define UART_DATA (*(volatile uint8_t *)0x10000000u)
#define UART_INTERRUPTS (*(volatile uint8_t *)0x10000001u)
#define UART_STATUS (*(volatile uint8_t *)0x10000005u)
#define PLIC_UART_PRIORITY (*(volatile uint32_t *)0x0C000028u)
#define PLIC_ENABLE (*(volatile uint32_t *)0x0C002000u)
#define PLIC_CLAIM (*(volatile uint32_t *)0x0C200004u)

/* Sets the stack, turns the FPU on, lets external interrupts end wfi, and makes a trap reset the machine. */
__asm__(".pushsection .reset, \"ax\"\n"
        ".global on_reset\n"
        "on_reset: la sp, stack_top\n"
        "    li t0, 0x2000\n csrs mstatus, t0\n"
        "    li t0, 0x800\n csrs mie, t0\n"
        "    la t0, on_fault\n csrw mtvec, t0\n"
        "    call main\n"
        ".balign 4\n"
        "on_fault: li t0, 0x100000\n li t1, 0x7777\n sw t1, 0(t0)\n j on_fault\n"
        ".popsection");

static int32_t read_byte(void)
{
    int32_t byte = -1;
    if ((UART_STATUS & 1u) != 0u) {
        byte = (int32_t)UART_DATA;
    } else {
        __asm__ volatile("wfi");
        const uint32_t source = PLIC_CLAIM;
        PLIC_CLAIM = source;
    }
    return byte;
}

static void write_byte(uint8_t byte)
{
    while ((UART_STATUS & 0x20u) == 0u) {
    }
    UART_DATA = byte;
}

static uint32_t read_timer(void)
{
    uint32_t count = 0u;
    __asm__ volatile("csrr %0, minstret" : "=r"(count));
    return count;
}

/* The machine timer ticks every 100 instructions, and 100 / 256 is 25 / 64. */
static uint32_t read_slow_timer(void)
{
    const volatile uint32_t *const mtime = (const volatile uint32_t *)0x0200BFF8u;
    uint32_t high;
    uint32_t low;
    do {
        high = mtime[1];
        low = mtime[0];
    } while (high != mtime[1]);
    const uint64_t ticks = ((uint64_t)high << 32u) | low;
    return (uint32_t)((ticks * 25u) >> 6u);
}

int main(void)
{
    static const wq_port port = {&read_byte, &write_byte, &read_timer, WQ_TIMER_INSTRUCTIONS,
                                 1000u, &read_slow_timer, &wq_stack_probe};
    static wq_link state;
    PLIC_UART_PRIORITY = 1u;
    PLIC_ENABLE = 0x400u;
    UART_INTERRUPTS = 1u;
    for (;;) {
        wq_link_poll(&state, &port);
    }
}
