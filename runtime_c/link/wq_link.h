/* SPDX-License-Identifier: 0BSD */
/* The board's side of the serial link, through which a computer runs and times the solver.
 *
 *     static wq_link state;
 *     static const wq_port port = { read_byte, write_byte, read_timer, WQ_TIMER_CYCLES, 0u, NULL, NULL };
 *     for (;;) { wq_link_poll(&state, &port); }
 */
#ifndef WQ_LINK_H
#define WQ_LINK_H

#include <limits.h>
#include <stddef.h>
#include <stdint.h>

#include "wq.h"
#include "wq_frame.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What the timer counts, and so what timer_rate means. */
typedef enum {
    WQ_TIMER_NONE = 0,        /* nothing: read_timer may return a constant */
    WQ_TIMER_CYCLES = 1,      /* processor cycles; the rate is in hertz, or 0 if it is not known */
    WQ_TIMER_CLOCK = 2,       /* time; the rate is in hertz */
    WQ_TIMER_INSTRUCTIONS = 3 /* an emulator's instructions; the rate is ticks for 1,000 of them */
} wq_timer_kind;

typedef struct {
    int32_t (*read_byte)(void);       /* the next byte, or -1 if there is none yet; it may also wait */
    void (*write_byte)(uint_least8_t byte); /* waits until there is room */
    uint32_t (*read_timer)(void);     /* counts up, and wraps at 2^32 */
    wq_timer_kind timer_kind;
    uint32_t timer_rate;
    /* May be NULL. Counts 256 times slower than read_timer, to time solves of over 2^32 ticks. */
    uint32_t (*read_slow_timer)(void);
    /* May be NULL. The bytes of stack below the caller's frame that were written since the last call. */
    uint32_t (*probe_stack)(void);
} wq_port;

/* The 8-bit bytes in so many chars. */
#define WQ_LINK_BYTES(chars) ((uint32_t)(chars) * ((uint32_t)CHAR_BIT / 8u))
#define WQ_LINK_HEADER_BYTES 5u
#define WQ_LINK_FINGERPRINT_BYTES 16u
#define WQ_LINK_PAYLOAD_AT (WQ_LINK_HEADER_BYTES + WQ_LINK_FINGERPRINT_BYTES)

#ifdef WQ_SENSOR_COUNT
/* What a controller's step is sent. It is longer than what a solve is, since the state has the params and the start. */
typedef struct {
    wq_signals signals;
    wq_real applied[WQ_INPUT_COUNT];
    wq_state state;
} wq_link_sample;

#define WQ_LINK_REQUEST_BYTES (WQ_LINK_PAYLOAD_AT + WQ_LINK_BYTES(sizeof(wq_link_sample)))
#else
#define WQ_LINK_REQUEST_BYTES (WQ_LINK_PAYLOAD_AT + WQ_LINK_BYTES(sizeof(wq_params) + sizeof(wq_start)))
#endif

typedef struct {
    uint32_t ticks;
    uint32_t slow_ticks;
    uint32_t stack_bytes;
    wq_status status;
} wq_link_run;

/* All of the link's state. It must start as all zero, as a static variable does. */
typedef struct {
    wq_params params;
    wq_start start;
#ifdef WQ_SENSOR_COUNT
    wq_link_sample sample;
#endif
    wq_work work;
    wq_result result;
    wq_link_run run;
    uint32_t idle_ticks;
    uint32_t last_sequence;
    uint32_t last_checksum;
    uint_least8_t has_result;
    wq_frame_reader reader;
    uint_least8_t request[WQ_LINK_REQUEST_BYTES + WQ_FRAME_CHECK_BYTES];
} wq_link;

/* Reads at most one byte. If that completes a request, serves it before returning. */
void wq_link_poll(wq_link *state, const wq_port *port);

#ifdef __cplusplus
}
#endif

#endif
