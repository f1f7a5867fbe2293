/* SPDX-License-Identifier: 0BSD */
/* Test firmware for QEMU's MPS3 machine with the AN547 image. Run it with -icount shift=7. */
#define WQ_UART_BASE 0x59303000u
#define WQ_UART_INTERRUPT 33u

#include "wq_link.h"
#include "wq_qemu_uart.h"
#include "wq_stack_probe.h"

#define COUNTER_CONTROL (*(volatile uint32_t *)0x58100000u)
#define COUNTER_LOW (*(volatile uint32_t *)0x58100008u)
#define COUNTER_HIGH (*(volatile uint32_t *)0x5810000Cu)

/* An instruction takes 2^7 ns, and the system counter runs at 32 MHz. */
#define TICKS_PER_1000_INSTRUCTIONS 4096u

static uint32_t read_timer(void)
{
    return COUNTER_LOW;
}

static uint32_t read_slow_timer(void)
{
    uint32_t high;
    uint32_t low;
    do {
        high = COUNTER_HIGH;
        low = COUNTER_LOW;
    } while (high != COUNTER_HIGH);
    return (high << 24u) | (low >> 8u);
}

int main(void)
{
    static const wq_port port = {&wq_uart_read_or_sleep, &wq_uart_write, &read_timer, WQ_TIMER_INSTRUCTIONS,
                                 TICKS_PER_1000_INSTRUCTIONS, &read_slow_timer, &wq_stack_probe};
    static wq_link state;
    wq_uart_start_waking();
    COUNTER_CONTROL = 1u;
    for (;;) {
        wq_link_poll(&state, &port);
    }
}
