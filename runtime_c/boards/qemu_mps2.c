/* SPDX-License-Identifier: 0BSD */
/* Test firmware for QEMU's MPS2 machines. Run it with -icount shift=7, so that an instruction takes 128 ns. */
#if defined(__ARM_ARCH_8M_MAIN__)
/* The AN505 image, in the secure state that it boots in. Its timers run at 20 MHz. */
#define WQ_UART_BASE 0x50200000u
#define WQ_UART_INTERRUPT 32u
#define TIMERS 0x50000000u
#define TICKS_PER_1000_INSTRUCTIONS 2560u
#else
/* The others' run at 25 MHz. */
#define WQ_UART_INTERRUPT 0u
#define TIMERS 0x40000000u
#define TICKS_PER_1000_INSTRUCTIONS 3200u
#endif

#include "wq_link.h"
#include "wq_qemu_uart.h"
#include "wq_stack_probe.h"

#define TIMER_CTRL (*(volatile uint32_t *)TIMERS)
#define TIMER_VALUE (*(volatile uint32_t *)(TIMERS + 0x4u))
#define TIMER_RELOAD (*(volatile uint32_t *)(TIMERS + 0x8u))
#define DUAL_TIMER_VALUE (*(volatile uint32_t *)(TIMERS + 0x2004u))
#define DUAL_TIMER_CTRL (*(volatile uint32_t *)(TIMERS + 0x2008u))

static uint32_t read_timer(void)
{
    return ~TIMER_VALUE;
}

static uint32_t read_slow_timer(void)
{
    return ~DUAL_TIMER_VALUE;
}

int main(void)
{
    static const wq_port port = {&wq_uart_read_or_sleep, &wq_uart_write, &read_timer, WQ_TIMER_INSTRUCTIONS,
                                 TICKS_PER_1000_INSTRUCTIONS, &read_slow_timer, &wq_stack_probe};
    static wq_link state;
    wq_uart_start_waking();
    TIMER_RELOAD = 0xFFFFFFFFu;
    TIMER_CTRL = 1u;
    DUAL_TIMER_CTRL = 0x8Au; /* free-running, 32 bits, divided by 256 */
    for (;;) {
        wq_link_poll(&state, &port);
    }
}
