/* SPDX-License-Identifier: 0BSD */
/* Noticing damage to a controller's state. Its last word is the sum of the others, which any one bad word upsets.
 * The word before that is never zero once the state is in use.
 *
 * A second copy of the last input, with its bits inverted, is left out of that sum. So one of the two survives and the
 * sum says which, and the rate limits hold across a restart. */
#ifndef WQ_INTEGRITY_H
#define WQ_INTEGRITY_H

#include "wq_scalar.h"

#define WQ_WORDS(bytes) ((int32_t)(bytes) / (int32_t)sizeof(uint32_t))

#if defined(__GNUC__)
typedef uint32_t __attribute__((may_alias)) wq_word;

WQ_INLINE void wq_move_word(const wq_word *from, wq_word *to)
{
    *to = *from;
}
#else
typedef uint32_t wq_word;

/* Only characters may stand for memory of any type. */
WQ_INLINE void wq_move_word(const wq_word *from, wq_word *to)
{
    const unsigned char *source = (const unsigned char *)from;
    unsigned char *target = (unsigned char *)to;
    int32_t i;
    for (i = 0; i < (int32_t)sizeof(wq_word); i++) {
        target[i] = source[i];
    }
}
#endif

typedef struct {
    wq_word *words;  /* the whole state */
    wq_word *input;  /* the last input */
    wq_word *copy;   /* its copy */
    int32_t count;   /* of the words before the sum */
    int32_t width;   /* of the words in an input */
} wq_guard;

typedef enum { WQ_STATE_SOUND, WQ_STATE_NEW, WQ_STATE_DAMAGED, WQ_STATE_LOST } wq_soundness;

WQ_INLINE uint32_t wq_sum_words(int32_t count, const wq_word *words)
{
    uint32_t sum = 0U;
    int32_t i;
    for (i = 0; i < count; i++) {
        wq_word word;
        wq_move_word(&words[i], &word);
        sum += word;
    }
    return sum;
}

/* The same for many. */
WQ_SHARED uint32_t wq_sum_state(int32_t count, const wq_word *words)
{
    const int32_t rest = count % 8;
    uint32_t sum = wq_sum_words(rest, words);
    int32_t i;
    int32_t k;
    for (i = rest; i < count; i += 8) {
        const wq_word *eight = &words[i];
        WQ_UNROLL
        for (k = 0; k < 8; k++) {
            sum += wq_sum_words(1, &eight[k]);
        }
    }
    return sum;
}

WQ_INLINE void wq_invert_words(int32_t count, const wq_word *from, wq_word *to)
{
    int32_t i;
    for (i = 0; i < count; i++) {
        wq_word word;
        wq_move_word(&from[i], &word);
        word = ~word;
        wq_move_word(&word, &to[i]);
    }
}

WQ_INLINE void wq_seal(const wq_guard *guard)
{
    wq_word sum;
    wq_invert_words(guard->width, guard->input, guard->copy);
    sum = wq_sum_state(guard->count, guard->words) - wq_sum_words(guard->width, guard->copy);
    wq_move_word(&sum, &guard->words[guard->count]);
}

/* A state of all zeros is new. In one that is damaged the last input is right, and in one that is lost it is unknown. */
WQ_INLINE wq_soundness wq_inspect(const wq_guard *guard)
{
    const uint32_t stored = wq_sum_words(1, &guard->words[guard->count]);
    const uint32_t copied = wq_sum_words(guard->width, guard->copy);
    const uint32_t error = (wq_sum_state(guard->count, guard->words) - copied) - stored;
    /* A word and its inverse sum to -1. */
    const uint32_t gap = wq_sum_words(guard->width, guard->input) + copied + (uint32_t)guard->width;
    wq_soundness soundness = WQ_STATE_DAMAGED;
    if ((stored | wq_sum_words(1, &guard->words[guard->count - 1])) == 0U) {
        soundness = ((error | copied) == 0U) ? WQ_STATE_NEW : WQ_STATE_LOST;
    } else if (gap == 0U) {
        soundness = (error == 0U) ? WQ_STATE_SOUND : WQ_STATE_DAMAGED;
    } else if (gap == error) {
        wq_invert_words(guard->width, guard->copy, guard->input);
    } else if (error != 0U) {
        soundness = WQ_STATE_LOST;
    } else {
        /* Only the copy was hit. */
    }
    return soundness;
}

/* For checking tables. Each reads its table through a volatile pointer, so that no compiler works the sum out beforehand. */
#define WQ_MIXER 31U

static inline uint32_t wq_mix_reals(uint32_t sum, int32_t count, const volatile wq_real *table)
{
    uint32_t mixed = sum;
    int32_t i;
    for (i = 0; i < count; i++) {
        mixed = (mixed * WQ_MIXER) + wq_bits_of(table[i]);
    }
    return mixed;
}

static inline uint32_t wq_mix_indices(uint32_t sum, int32_t count, const volatile wq_index *table)
{
    uint32_t mixed = sum;
    int32_t i;
    for (i = 0; i < count; i++) {
        mixed = (mixed * WQ_MIXER) + (uint32_t)table[i];
    }
    return mixed;
}

/* A word at a time: a loop that the compiler may leave to the C library could be done a byte at a time. */
WQ_INLINE void wq_clear_words(int32_t count, wq_word *words)
{
    volatile uint32_t zero = 0U;
    int32_t i;
    for (i = 0; i < count; i++) {
        const wq_word word = zero;
        wq_move_word(&word, &words[i]);
    }
}

#endif
