/* SPDX-License-Identifier: 0BSD */
/* UART 0 of Arm's MPS2 boards, a CMSDK APB UART. */
#ifndef WQ_MPS2_UART_H
#define WQ_MPS2_UART_H

#include <stdint.h>

#ifndef WQ_UART_BASE
#define WQ_UART_BASE 0x40004000u
#endif
#define WQ_UART_DATA (*(volatile uint32_t *)WQ_UART_BASE)
#define WQ_UART_STATE (*(volatile uint32_t *)(WQ_UART_BASE + 0x4u))
#define WQ_UART_CTRL (*(volatile uint32_t *)(WQ_UART_BASE + 0x8u))
#define WQ_UART_BAUDDIV (*(volatile uint32_t *)(WQ_UART_BASE + 0x10u))

static inline void wq_uart_start(void)
{
    WQ_UART_BAUDDIV = 25000000u / 115200u;
    WQ_UART_CTRL = 3u; /* transmit and receive */
    (void)WQ_UART_DATA; /* QEMU holds back input that came before now until this is read */
}

static inline int32_t wq_uart_read(void)
{
    return ((WQ_UART_STATE & 2u) != 0u) ? (int32_t)(uint8_t)WQ_UART_DATA : -1;
}

static inline void wq_uart_write(uint8_t byte)
{
    while ((WQ_UART_STATE & 1u) != 0u) {
    }
    WQ_UART_DATA = byte;
}

#endif
