/* SPDX-License-Identifier: 0BSD */
/* The link against a mock solver: its replies, and a seeded fuzzer for the sanitizers to watch. */
#include <string.h>

#include "expect.h"
#include "link/wq_frame.c"
#include "link/wq_link.c"

typedef struct {
    uint8_t bytes[512];
    uint32_t length;
} stream;

enum { HELLO = 1, COLD_BYTES = 33, WARM_BYTES = 37, RESULT_BYTES = 47 };

static wq_link board;
static stream sent, received;
static int32_t next_byte;
static uint32_t solves, clock_ticks, seed = 1u;

wq_status wq_solve(const wq_params *params, wq_work *work, wq_result *result)
{
    (void)work;
    memcpy(result->u, params->x0, sizeof result->u);
    result->iterations = 7;
    solves++;
    clock_ticks += 1000u;
    return WQ_INACCURATE;
}

wq_status wq_solve_from(const wq_params *params, wq_start *start, wq_work *work, wq_result *result)
{
    start->solves++;
    return wq_solve(params, work, result);
}

static void append(stream *to, uint8_t byte)
{
    EXPECT(to->length < sizeof to->bytes);
    to->bytes[to->length++] = byte;
}

static int32_t board_reads(void) { return next_byte; }
static void board_writes(uint8_t byte) { append(&received, byte); }
static void host_writes(uint8_t byte) { append(&sent, byte); }
static uint32_t board_timer(void) { return clock_ticks += 5u; }

static uint32_t random_below(uint32_t limit)
{
    seed ^= seed << 13;
    seed ^= seed >> 17;
    seed ^= seed << 5;
    return seed % limit;
}

static void frame(const uint8_t *content, uint32_t length)
{
    wq_frame_writer writer;
    sent.length = 0u;
    wq_frame_begin(&writer, host_writes);
    wq_frame_put(&writer, content, length);
    wq_frame_end(&writer);
}

/* Passes `sent` to the board, with pauses, and returns the content of its last reply. */
static stream deliver(void)
{
    static const wq_port port = {board_reads, board_writes, board_timer, WQ_TIMER_CYCLES, 48000000u, NULL, NULL};
    wq_frame_reader reader = {0u, 0u, 0u};
    stream reply = {{0u}, 0u};
    received.length = 0u;
    for (uint32_t i = 0u; i < 2u * sent.length; i++) {
        next_byte = (i % 2u == 0u) ? sent.bytes[i / 2u] : -1;
        wq_link_poll(&board, &port);
    }
    for (uint32_t i = 0u; i < received.length; i++) {
        reply.length = wq_frame_feed(&reader, received.bytes[i], reply.bytes, sizeof reply.bytes);
    }
    return reply;
}

static stream ask(const stream *request)
{
    frame(request->bytes, request->length);
    return deliver();
}

/* A valid request, rich in the bytes that need escaping. */
static stream random_request(uint8_t kind)
{
    stream request = {{0u}, (kind == WQ_LINK_SOLVE) ? COLD_BYTES : WARM_BYTES};
    for (uint32_t i = 0u; i < sizeof request.bytes / 4u; i++) {
        request.bytes[i] = (uint8_t)((random_below(4u) == 0u) ? 0x7Du + random_below(2u) : random_below(256u));
    }
    request.bytes[0] = kind;
    memcpy(&request.bytes[5], WQ_FINGERPRINT, 16u);
    return request;
}

static void expect_answered(const stream *request)
{
    const stream reply = ask(request);
    EXPECT(reply.length == RESULT_BYTES + request->length - COLD_BYTES);
    EXPECT(reply.bytes[0] == WQ_LINK_RESULT && memcmp(&reply.bytes[1], &request->bytes[1], 4u) == 0);
    EXPECT(reply.bytes[5] == WQ_INACCURATE && wq_frame_word(&reply.bytes[7]) == 7u);
    EXPECT(wq_frame_word(&reply.bytes[15]) == 1005u && wq_frame_word(&reply.bytes[23]) == 5u);
    EXPECT(memcmp(&reply.bytes[39], &request->bytes[21], 8u) == 0);
}

static void the_checksum_is_crc_32(void)
{
    frame((const uint8_t *)"123456789", 9u);
    EXPECT(sent.length == 15u && wq_frame_word(&sent.bytes[10]) == 0xCBF43926u);
}

static void the_handshake_names_the_solver(void)
{
    const stream hello = {{HELLO, 1u, 2u, 3u, 4u}, 5u};
    const stream reply = ask(&hello);
    EXPECT(reply.length == 47u && reply.bytes[0] == WQ_LINK_IDENTITY);
    EXPECT(wq_frame_word(&reply.bytes[1]) == 0x04030201u && wq_frame_word(&reply.bytes[9]) == 48000000u);
    EXPECT(memcmp(&reply.bytes[29], WQ_FINGERPRINT "wq", 18u) == 0);
}

static void a_solve_is_timed_across_the_timers_wrap(void)
{
    const stream request = random_request(WQ_LINK_SOLVE);
    clock_ticks = 0xFFFFFF00u;
    expect_answered(&request);
}

static void a_repeated_request_is_applied_once_even_across_a_reset(void)
{
    stream request = random_request(WQ_LINK_SOLVE_FROM);
    const uint32_t before = solves, count = wq_frame_word(&request.bytes[COLD_BYTES]);
    for (int attempt = 0; attempt < 3; attempt++) {
        const stream reply = ask(&request);
        EXPECT(wq_frame_word(&reply.bytes[RESULT_BYTES]) == count + 1u);
        if (attempt == 1) {
            EXPECT(solves == before + 1u);
            memset(&board, 0, sizeof board);
        }
    }
    request.bytes[21]++; /* another connection may happen on the same sequence number */
    expect_answered(&request);
}

static void requests_for_another_solver_and_echoes_are_not_run(void)
{
    stream request = random_request(WQ_LINK_SOLVE);
    const uint32_t before = solves;
    request.bytes[20] = 'x';
    EXPECT(ask(&request).bytes[0] == WQ_LINK_IDENTITY);
    request = random_request(WQ_LINK_RESULT);
    EXPECT(ask(&request).length == 0u && solves == before);
}

static void every_flipped_bit_is_caught(void)
{
    const stream request = random_request(WQ_LINK_SOLVE_FROM);
    frame(request.bytes, request.length);
    for (uint32_t bit = 0u; bit < 8u * sent.length; bit++) {
        memset(&board, 0, sizeof board);
        sent.bytes[bit / 8u] ^= (uint8_t)(1u << (bit % 8u));
        EXPECT(deliver().length == 0u);
        sent.bytes[bit / 8u] ^= (uint8_t)(1u << (bit % 8u));
    }
}

static void fuzz(void)
{
    for (int round = 0; round < 20000; round++) {
        stream request = random_request((uint8_t)(WQ_LINK_SOLVE + random_below(2u)));
        const uint32_t right_length = request.length, before = solves, fault = random_below(4u);
        if (fault == 0u) { /* intact, with the wrong length */
            frame(request.bytes, (right_length + 1u + random_below(99u)) % 100u);
        } else if (fault == 1u) { /* cut short */
            frame(request.bytes, request.length);
            sent.length = random_below(sent.length - 1u);
        } else if (fault == 2u) { /* intact, of an unknown kind */
            request.bytes[0] = (uint8_t)(4u + random_below(252u));
            frame(request.bytes, request.length);
        } else { /* noise */
            sent = request;
            sent.length = random_below(128u);
        }
        (void)deliver();
        EXPECT(solves == before);
        request = random_request((uint8_t)(WQ_LINK_SOLVE + random_below(2u)));
        expect_answered(&request);
    }
}

int main(void)
{
    the_checksum_is_crc_32();
    the_handshake_names_the_solver();
    a_solve_is_timed_across_the_timers_wrap();
    a_repeated_request_is_applied_once_even_across_a_reset();
    requests_for_another_solver_and_echoes_are_not_run();
    every_flipped_bit_is_caught();
    fuzz();
    return 0;
}
