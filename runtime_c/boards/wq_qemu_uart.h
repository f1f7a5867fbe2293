/* SPDX-License-Identifier: 0BSD */
/* The UART of QEMU's MPS2 and MPS3 machines, read by sleeping. Define WQ_UART_INTERRUPT, its receiver's, first. */
#ifndef WQ_QEMU_UART_H
#define WQ_QEMU_UART_H

#include "wq_mps2_uart.h"
#include "wq_nvic.h"

#define WQ_UART_INTCLEAR (*(volatile uint32_t *)(WQ_UART_BASE + 0xCu))

static inline void wq_uart_start_waking(void)
{
    wq_wake_on(WQ_UART_INTERRUPT);
    wq_uart_start();
    WQ_UART_CTRL |= 8u; /* interrupt on receiving */
}

static inline int32_t wq_uart_read_or_sleep(void)
{
    int32_t byte = wq_uart_read();
    if (byte < 0) {
        WQ_UART_INTCLEAR = 2u;
        wq_forget_interrupt(WQ_UART_INTERRUPT);
        byte = wq_uart_read();
        if (byte < 0) {
            wq_sleep();
        }
    }
    return byte;
}

#endif
