/* SPDX-License-Identifier: 0BSD */
/* A reply depends on its request alone: the host keeps the previous solution, or a controller's state, and sends it along.
 * So neither a repeated request nor a reset of the board can change a result. */
#include "wq_link.h"

#define WQ_LINK_VERSION 1u
#define WQ_LINK_SOLVE 0x02u
#define WQ_LINK_SOLVE_FROM 0x03u
#define WQ_LINK_STEP 0x04u
#define WQ_LINK_IDENTITY 0x81u
#define WQ_LINK_RESULT 0x82u

typedef struct {
    wq_status (*cold)(const wq_params *params, wq_work *work, wq_result *result);
    wq_status (*warm)(const wq_params *params, wq_start *start, wq_work *work, wq_result *result);
#ifdef WQ_SENSOR_COUNT
    wq_status (*step)(const wq_signals *signals, wq_state *state, wq_work *work, wq_result *result);
#endif
} wq_link_entries;

static const unsigned char wq_link_fingerprint[] = WQ_FINGERPRINT;

/* Timing these gives the cost of the timing itself. */
static wq_status wq_link_idle(const wq_params *params, wq_work *work, wq_result *result)
{
    (void)params;
    (void)work;
    (void)result;
    return WQ_SOLVED;
}

static wq_status wq_link_idle_from(const wq_params *params, wq_start *start, wq_work *work, wq_result *result)
{
    (void)params;
    (void)start;
    (void)work;
    (void)result;
    return WQ_SOLVED;
}

#ifdef WQ_SENSOR_COUNT
static wq_status wq_link_idle_step(const wq_signals *signals, wq_state *state, wq_work *work, wq_result *result)
{
    (void)signals;
    (void)state;
    (void)work;
    (void)result;
    return WQ_SOLVED;
}
#endif

/* Calls the entry for this kind of request. */
static void wq_link_measure(wq_link *state, const wq_port *port, uint_least8_t kind, const wq_link_entries *entries)
{
    const uint32_t slow_before = (port->read_slow_timer != NULL) ? port->read_slow_timer() : 0u;
    uint32_t before;
    if (port->probe_stack != NULL) {
        (void)port->probe_stack();
    }
    before = port->read_timer();
    if (kind == WQ_LINK_SOLVE_FROM) {
        state->run.status = entries->warm(&state->params, &state->start, &state->work, &state->result);
#ifdef WQ_SENSOR_COUNT
    } else if (kind == WQ_LINK_STEP) {
        state->run.status = entries->step(&state->sample.signals, &state->sample.state, &state->work, &state->result);
#endif
    } else {
        state->run.status = entries->cold(&state->params, &state->work, &state->result);
    }
    state->run.ticks = port->read_timer() - before;
    state->run.stack_bytes = (port->probe_stack != NULL) ? port->probe_stack() : 0u;
    state->run.slow_ticks = (port->read_slow_timer != NULL) ? (port->read_slow_timer() - slow_before) : 0u;
}

/* These two move `count` chars of an object from and to the line, where a wide char has its lowest byte first. */
static void wq_link_take(unsigned char *to, const uint_least8_t *from, uint32_t count)
{
    for (uint32_t i = 0u; i < count; i++) {
        uint32_t value = 0u;
        for (uint32_t k = WQ_LINK_BYTES(i + 1u); k > WQ_LINK_BYTES(i); k--) {
            value = (value << 8u) | (uint32_t)from[k - 1u];
        }
        to[i] = (unsigned char)value;
    }
}

static void wq_link_put(wq_frame_writer *writer, const unsigned char *from, uint32_t count)
{
    for (uint32_t i = 0u; i < count; i++) {
        for (uint32_t shift = 0u; shift < (uint32_t)CHAR_BIT; shift += 8u) {
            wq_frame_put_byte(writer, (uint_least8_t)(((uint32_t)from[i] >> shift) & 0xFFu));
        }
    }
}

static void wq_link_solve(wq_link *state, const wq_port *port, uint_least8_t kind)
{
#ifdef WQ_SENSOR_COUNT
    static const wq_link_entries idle = { &wq_link_idle, &wq_link_idle_from, &wq_link_idle_step };
    static const wq_link_entries solver = { &wq_solve, &wq_solve_from, &wq_step };
#else
    static const wq_link_entries idle = { &wq_link_idle, &wq_link_idle_from };
    static const wq_link_entries solver = { &wq_solve, &wq_solve_from };
#endif
    /* Through a volatile pointer, both runs go through the very same instructions around the call. */
    void (*volatile const measure)(wq_link *, const wq_port *, uint_least8_t, const wq_link_entries *) = &wq_link_measure;
    const uint_least8_t *payload = &state->request[WQ_LINK_PAYLOAD_AT];
    if (kind != WQ_LINK_STEP) {
        wq_link_take((unsigned char *)&state->params, payload, (uint32_t)sizeof(wq_params));
    }
    if (kind == WQ_LINK_SOLVE_FROM) {
        wq_link_take((unsigned char *)&state->start, &payload[WQ_LINK_BYTES(sizeof(wq_params))], (uint32_t)sizeof(wq_start));
    }
#ifdef WQ_SENSOR_COUNT
    if (kind == WQ_LINK_STEP) {
        wq_link_take((unsigned char *)&state->sample, payload, (uint32_t)sizeof(wq_link_sample));
        wq_set_applied(&state->sample.state, state->sample.applied);
    }
#endif
    measure(state, port, kind, &idle);
    state->idle_ticks = state->run.ticks;
    measure(state, port, kind, &solver);
}

static void wq_link_put_result(wq_frame_writer *writer, const wq_link *state, uint_least8_t kind)
{
    const wq_result *result = &state->result;
    uint32_t flags = (uint32_t)result->outside_training;
#ifdef WQ_MAX_INSTRUCTIONS
    flags |= (uint32_t)result->out_of_budget << 1U;
#endif
#ifdef WQ_CHECKS_STATE
    flags |= ((kind == WQ_LINK_STEP) && (result->restarted != 0)) ? 4U : 0U;
    flags |= ((kind == WQ_LINK_STEP) && (result->blind != 0)) ? 8U : 0U;
#endif
    wq_frame_put_byte(writer, (uint_least8_t)state->run.status);
    wq_frame_put_byte(writer, (uint_least8_t)flags);
    wq_frame_put_word(writer, (uint32_t)result->iterations);
    wq_frame_put_word(writer, (uint32_t)result->finish_steps);
    wq_frame_put_word(writer, state->run.ticks);
    wq_frame_put_word(writer, state->run.slow_ticks);
    wq_frame_put_word(writer, state->idle_ticks);
    wq_frame_put_word(writer, state->run.stack_bytes);
    wq_link_put(writer, (const unsigned char *)result->residuals, (uint32_t)sizeof(result->residuals));
    wq_link_put(writer, (const unsigned char *)result, (uint32_t)WQ_OUTPUT_COUNT * (uint32_t)sizeof(wq_real));
    if (kind == WQ_LINK_SOLVE_FROM) {
        wq_link_put(writer, (const unsigned char *)&state->start, (uint32_t)sizeof(wq_start));
    }
#ifdef WQ_SENSOR_COUNT
    if (kind == WQ_LINK_STEP) {
        wq_frame_put_word(writer, (uint32_t)result->skipped);
        wq_link_put(writer, (const unsigned char *)result->estimate, (uint32_t)sizeof(result->estimate));
        wq_link_put(writer, (const unsigned char *)&state->sample.state, (uint32_t)sizeof(wq_state));
    }
#endif
}

static void wq_link_put_identity(wq_frame_writer *writer, const wq_port *port)
{
    static const unsigned char name[] = "wq";
    const uint32_t one = 1u;
    wq_frame_put_byte(writer, WQ_LINK_VERSION);
    wq_frame_put_byte(writer, *(const unsigned char *)&one); /* 1 on a little-endian processor */
    wq_frame_put_byte(writer, (uint_least8_t)WQ_LINK_BYTES(sizeof(wq_real)));
    wq_frame_put_byte(writer, (uint_least8_t)port->timer_kind);
    wq_frame_put_word(writer, port->timer_rate);
    wq_frame_put_word(writer, WQ_LINK_BYTES(sizeof(wq_params)));
    wq_frame_put_word(writer, WQ_LINK_BYTES(sizeof(wq_start)));
    wq_frame_put_word(writer, WQ_LINK_BYTES(sizeof(wq_work)));
    wq_frame_put_word(writer, WQ_LINK_BYTES(sizeof(wq_result)));
    wq_frame_put(writer, wq_link_fingerprint, WQ_LINK_FINGERPRINT_BYTES);
    wq_frame_put(writer, name, (uint32_t)sizeof(name) - 1u);
}

/* Whether the request asks for a solve or a step, has the right length, and is meant for this solver. */
static uint_least8_t wq_link_can_solve(const uint_least8_t *request, uint32_t length)
{
    const uint32_t cold_length = WQ_LINK_PAYLOAD_AT + WQ_LINK_BYTES(sizeof(wq_params));
    const uint32_t warm_length = cold_length + WQ_LINK_BYTES(sizeof(wq_start));
    uint_least8_t fits = 0u;
    if (((request[0] == WQ_LINK_SOLVE) && (length == cold_length)) ||
#ifdef WQ_SENSOR_COUNT
        ((request[0] == WQ_LINK_STEP) && (length == (uint32_t)WQ_LINK_REQUEST_BYTES)) ||
#endif
        ((request[0] == WQ_LINK_SOLVE_FROM) && (length == warm_length))) {
        fits = 1u;
        for (uint32_t i = 0u; i < WQ_LINK_FINGERPRINT_BYTES; i++) {
            if (request[WQ_LINK_HEADER_BYTES + i] != wq_link_fingerprint[i]) {
                fits = 0u;
            }
        }
    }
    return fits;
}

static void wq_link_serve(wq_link *state, const wq_port *port, uint32_t length)
{
    const uint_least8_t kind = state->request[0];
    const uint32_t sequence = wq_frame_word(&state->request[1]);
    const uint32_t checksum = wq_frame_word(&state->request[length]);
    wq_frame_writer writer;
    if (wq_link_can_solve(state->request, length) != 0u) {
        /* Requests repeated during a slow solve would otherwise queue up, and each take as long again. */
        if ((state->has_result == 0u) || (sequence != state->last_sequence) ||
            (checksum != state->last_checksum)) {
            wq_link_solve(state, port, kind);
            state->has_result = 1u;
            state->last_sequence = sequence;
            state->last_checksum = checksum;
        }
        wq_frame_begin(&writer, port->write_byte);
        wq_frame_put_byte(&writer, WQ_LINK_RESULT);
        wq_frame_put_word(&writer, sequence);
        wq_link_put_result(&writer, state, kind);
    } else {
        wq_frame_begin(&writer, port->write_byte);
        wq_frame_put_byte(&writer, WQ_LINK_IDENTITY);
        wq_frame_put_word(&writer, sequence);
        wq_link_put_identity(&writer, port);
    }
    wq_frame_end(&writer);
}

void wq_link_poll(wq_link *state, const wq_port *port)
{
    const int32_t byte = port->read_byte();
    if (byte >= 0) {
        const uint32_t length =
            wq_frame_feed(&state->reader, (uint_least8_t)byte, state->request, (uint32_t)sizeof(state->request));
        /* Replies are left unanswered, or a line that echoes would keep the board talking to itself. */
        if ((length >= WQ_LINK_HEADER_BYTES) && (state->request[0] < 0x80u)) {
            wq_link_serve(state, port, length);
        }
    }
}
