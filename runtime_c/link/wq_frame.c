/* SPDX-License-Identifier: 0BSD */
#include "wq_frame.h"

#define WQ_FRAME_FLAG 0x7Eu
#define WQ_FRAME_ESCAPE 0x7Du
#define WQ_FRAME_FLIP 0x20u
#define WQ_FRAME_CRC_START 0xFFFFFFFFu

/* The CRC-32 of IEEE 802.3, bit by bit: a table would cost flash, and the wire is slower still. */
static uint32_t wq_frame_crc(uint32_t before, uint_least8_t byte)
{
    uint32_t crc = before ^ (uint32_t)byte;
    for (uint_least8_t bit = 0u; bit < 8u; bit++) {
        crc = (crc >> 1u) ^ ((crc & 1u) * 0xEDB88320u);
    }
    return crc;
}

uint32_t wq_frame_word(const uint_least8_t *bytes)
{
    uint32_t word = 0u;
    for (uint_least8_t i = 4u; i > 0u; i--) {
        word = (word << 8u) | (uint32_t)bytes[i - 1u];
    }
    return word;
}

static uint32_t wq_frame_checked_length(const uint_least8_t *buffer, uint32_t received)
{
    uint32_t length = 0u;
    if (received > WQ_FRAME_CHECK_BYTES) {
        const uint32_t content = received - WQ_FRAME_CHECK_BYTES;
        uint32_t crc = WQ_FRAME_CRC_START;
        for (uint32_t i = 0u; i < content; i++) {
            crc = wq_frame_crc(crc, buffer[i]);
        }
        if (~crc == wq_frame_word(&buffer[content])) {
            length = content;
        }
    }
    return length;
}

uint32_t wq_frame_feed(wq_frame_reader *reader, uint_least8_t byte, uint_least8_t *buffer, uint32_t capacity)
{
    uint32_t length = 0u;
    if (byte == WQ_FRAME_FLAG) {
        if ((reader->overflowed == 0u) && (reader->escaped == 0u)) {
            length = wq_frame_checked_length(buffer, reader->length);
        }
        reader->length = 0u;
        reader->escaped = 0u;
        reader->overflowed = 0u;
    } else if ((byte == WQ_FRAME_ESCAPE) && (reader->escaped == 0u)) {
        reader->escaped = 1u;
    } else if (reader->length < capacity) {
        buffer[reader->length] = (reader->escaped != 0u) ? (uint_least8_t)(byte ^ WQ_FRAME_FLIP) : byte;
        reader->length++;
        reader->escaped = 0u;
    } else {
        reader->overflowed = 1u;
    }
    return length;
}

void wq_frame_begin(wq_frame_writer *writer, void (*write_byte)(uint_least8_t byte))
{
    writer->write_byte = write_byte;
    writer->crc = WQ_FRAME_CRC_START;
    write_byte(WQ_FRAME_FLAG);
}

void wq_frame_put_byte(wq_frame_writer *writer, uint_least8_t byte)
{
    writer->crc = wq_frame_crc(writer->crc, byte);
    if ((byte == WQ_FRAME_FLAG) || (byte == WQ_FRAME_ESCAPE)) {
        writer->write_byte(WQ_FRAME_ESCAPE);
        writer->write_byte((uint_least8_t)(byte ^ WQ_FRAME_FLIP));
    } else {
        writer->write_byte(byte);
    }
}

void wq_frame_put_word(wq_frame_writer *writer, uint32_t word)
{
    for (uint_least8_t shift = 0u; shift < 32u; shift += 8u) {
        wq_frame_put_byte(writer, (uint_least8_t)((word >> shift) & 0xFFu));
    }
}

void wq_frame_put(wq_frame_writer *writer, const unsigned char *bytes, uint32_t count)
{
    for (uint32_t i = 0u; i < count; i++) {
        wq_frame_put_byte(writer, bytes[i]);
    }
}

void wq_frame_end(wq_frame_writer *writer)
{
    wq_frame_put_word(writer, ~writer->crc);
    writer->write_byte(WQ_FRAME_FLAG);
}
