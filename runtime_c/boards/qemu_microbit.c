/* SPDX-License-Identifier: 0BSD */
/* Test firmware for QEMU's micro:bit, an nRF51822. Run it with -icount shift=9. */
#include "wq_link.h"
#include "wq_nvic.h"
#include "wq_stack_probe.h"

#define UART_START_RX (*(volatile uint32_t *)0x40002000u)
#define UART_START_TX (*(volatile uint32_t *)0x40002008u)
#define UART_RECEIVED (*(volatile uint32_t *)0x40002108u)
#define UART_SENT (*(volatile uint32_t *)0x4000211Cu)
#define UART_INTERRUPTS (*(volatile uint32_t *)0x40002304u)
#define UART_ENABLE (*(volatile uint32_t *)0x40002500u)
#define UART_RXD (*(volatile uint32_t *)0x40002518u)
#define UART_TXD (*(volatile uint32_t *)0x4000251Cu)
#define UART_INTERRUPT 2u

/* Two timers, and the index of each register in their words. In QEMU both can be 32 bits wide. */
#define FAST_TIMER ((volatile uint32_t *)0x40008000u)
#define SLOW_TIMER ((volatile uint32_t *)0x40009000u)
#define TIMER_START 0x000u
#define TIMER_CAPTURE 0x010u
#define TIMER_WIDTH 0x142u
#define TIMER_PRESCALER 0x144u
#define TIMER_CAPTURED 0x150u

/* An instruction takes 2^9 ns, and the fast timer runs at 8 MHz. */
#define TICKS_PER_1000_INSTRUCTIONS 4096u

static int32_t read_byte(void)
{
    int32_t byte = -1;
    wq_forget_interrupt(UART_INTERRUPT);
    if (UART_RECEIVED != 0u) {
        UART_RECEIVED = 0u;
        byte = (int32_t)(uint8_t)UART_RXD;
    } else {
        wq_sleep();
    }
    return byte;
}

static void write_byte(uint8_t byte)
{
    UART_TXD = byte;
    while (UART_SENT == 0u) {
    }
    UART_SENT = 0u;
}

/* It counts at 16 MHz over 2^prescaler. */
static void start_timer(volatile uint32_t *timer, uint32_t prescaler)
{
    timer[TIMER_WIDTH] = 3u; /* 32 bits */
    timer[TIMER_PRESCALER] = prescaler;
    timer[TIMER_START] = 1u;
}

static uint32_t read_timer(void)
{
    FAST_TIMER[TIMER_CAPTURE] = 1u;
    return FAST_TIMER[TIMER_CAPTURED];
}

static uint32_t read_slow_timer(void)
{
    SLOW_TIMER[TIMER_CAPTURE] = 1u;
    return SLOW_TIMER[TIMER_CAPTURED];
}

int main(void)
{
    static const wq_port port = {&read_byte, &write_byte, &read_timer, WQ_TIMER_INSTRUCTIONS,
                                 TICKS_PER_1000_INSTRUCTIONS, &read_slow_timer, &wq_stack_probe};
    static wq_link state;
    wq_wake_on(UART_INTERRUPT);
    UART_ENABLE = 4u;
    UART_INTERRUPTS = 4u; /* on receiving */
    UART_START_RX = 1u;
    UART_START_TX = 1u;
    start_timer(FAST_TIMER, 1u);
    start_timer(SLOW_TIMER, 9u);
    write_byte(0u); /* QEMU would hold back input that came before now, so the host waits for this. */
    for (;;) {
        wq_link_poll(&state, &port);
    }
}
