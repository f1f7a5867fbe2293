/* SPDX-License-Identifier: 0BSD */
/* Test firmware for QEMU's MPS2 machines. Run it with -icount shift=7. */
#include "wq_link.h"
#include "wq_mps2_uart.h"
#include "wq_stack_probe.h"

#define UART_INTCLEAR (*(volatile uint32_t *)0x4000400Cu)
#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100u)
#define NVIC_UNPEND (*(volatile uint32_t *)0xE000E280u)
#define TIMER_CTRL (*(volatile uint32_t *)0x40000000u)
#define TIMER_VALUE (*(volatile uint32_t *)0x40000004u)
#define TIMER_RELOAD (*(volatile uint32_t *)0x40000008u)
#define DUAL_TIMER_VALUE (*(volatile uint32_t *)0x40002004u)
#define DUAL_TIMER_CTRL (*(volatile uint32_t *)0x40002008u)

/* An instruction takes 2^7 ns, and the timer runs at 25 MHz. */
#define TICKS_PER_1000_INSTRUCTIONS 3200u

/* Sleeps until a byte comes, so that an idle emulator leaves the computer's processor alone. */
static int32_t read_byte(void)
{
    int32_t byte = wq_uart_read();
    if (byte < 0) {
        UART_INTCLEAR = 2u;
        NVIC_UNPEND = 1u;
        byte = wq_uart_read();
        if (byte < 0) {
            __asm__ volatile("wfi");
        }
    }
    return byte;
}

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
    static const wq_port port = {&read_byte, &wq_uart_write, &read_timer, WQ_TIMER_INSTRUCTIONS,
                                 TICKS_PER_1000_INSTRUCTIONS, &read_slow_timer, &wq_stack_probe};
    static wq_link state;
    __asm__ volatile("cpsid i"); /* a masked interrupt still ends wfi, and needs no handler */
    wq_uart_start();
    WQ_UART_CTRL |= 8u; /* interrupt on receiving */
    NVIC_ENABLE = 1u;
    TIMER_RELOAD = 0xFFFFFFFFu;
    TIMER_CTRL = 1u;
    DUAL_TIMER_CTRL = 0x8Au; /* free-running, 32 bits, divided by 256 */
    for (;;) {
        wq_link_poll(&state, &port);
    }
}
