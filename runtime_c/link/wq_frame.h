/* SPDX-License-Identifier: 0BSD */
/* Frames on a byte stream: a flag, the escaped content, its escaped CRC-32, and a flag.
 * A byte is 8 bits here, even where a char has more and there is no uint8_t. */
#ifndef WQ_FRAME_H
#define WQ_FRAME_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define WQ_FRAME_CHECK_BYTES 4u

/* All zero is a reader that has seen nothing yet. */
typedef struct {
    uint32_t length;
    uint_least8_t escaped;
    uint_least8_t overflowed;
} wq_frame_reader;

typedef struct {
    void (*write_byte)(uint_least8_t byte);
    uint32_t crc;
} wq_frame_writer;

/* Takes one received byte. Returns the length of the content in buffer[capacity] if this byte ends an
 * intact frame, and otherwise 0. The checksum follows the content there, so it needs room too. */
uint32_t wq_frame_feed(wq_frame_reader *reader, uint_least8_t byte, uint_least8_t *buffer, uint32_t capacity);

/* The little-endian number in bytes[4]. */
uint32_t wq_frame_word(const uint_least8_t *bytes);

/* A frame is sent as it is put together, so that a reply needs no buffer. */
void wq_frame_begin(wq_frame_writer *writer, void (*write_byte)(uint_least8_t byte));
void wq_frame_put_byte(wq_frame_writer *writer, uint_least8_t byte);
void wq_frame_put_word(wq_frame_writer *writer, uint32_t word);
void wq_frame_put(wq_frame_writer *writer, const unsigned char *bytes, uint32_t count);
void wq_frame_end(wq_frame_writer *writer);

#ifdef __cplusplus
}
#endif

#endif
