/* Private to the library: bytes, bits and fields. */
#ifndef NEUROCORE_BITS_H
#define NEUROCORE_BITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "neurocore_fields.h"
#include "neurocore_link.h"

static inline bool neurocore_is_within(uint32_t value, uint32_t lowest, uint32_t highest) {
    return lowest <= value && value <= highest;
}

/* A freestanding program need not have <string.h>. */
static inline void neurocore_clear(void *memory, size_t size) {
    uint8_t *const bytes = memory;
    for (size_t n = 0; n < size; n++) bytes[n] = 0;
}

/* The two may overlap if `to` comes first. */
static inline void neurocore_copy(uint8_t *to, const uint8_t *from, size_t size) {
    for (size_t n = 0; n < size; n++) to[n] = from[n];
}

/* The eight bits that begin `shift` bits into bytes[0]. This always reads bytes[1]. */
static inline uint32_t neurocore_shifted_byte(const uint8_t *bytes, unsigned shift) {
    return ((uint32_t)bytes[0] << 8 | bytes[1]) >> (8 - shift) & 0xFF;
}

/* The big-endian number of `size` bytes that begins `shift` bits into bytes[0]. */
static inline uint32_t neurocore_shifted_number(const uint8_t *bytes, unsigned shift, size_t size) {
    uint32_t number = 0;
    for (size_t n = 0; n < size; n++) number = number << 8 | bytes[n];
    if (shift != 0) number = number << shift | (uint32_t)bytes[size] >> (8 - shift);
    return number & UINT32_MAX >> (32 - 8 * size);
}

/* How far a 32-bit index lies ahead of another, the shorter way round. */
static inline int32_t neurocore_lead(uint32_t index, uint32_t other) {
    const uint32_t ahead = index - other;
    return ahead <= INT32_MAX ? (int32_t)ahead : -(int32_t)~ahead - 1;
}

/* Reads a payload, and then zeros. So a caller need only check at the end how far it has read.
 * Inner loops work on a copy, which a compiler can keep in registers. */
typedef struct {
    const uint8_t *payload;
    size_t size_bytes, loaded_bytes;
    /* The top `unread_bits` of the window come next. */
    uint32_t window;
    unsigned unread_bits;
} neurocore_bits;

static inline neurocore_bits neurocore_bits_of(const uint8_t *payload, size_t size_bytes) {
    const neurocore_bits bits = {payload, size_bytes, 0, 0, 0};
    return bits;
}

static inline uint32_t neurocore_peek_word(neurocore_bits *bits) {
    if (bits->unread_bits < NEUROCORE_WORD_BITS) {
        if (bits->loaded_bytes + 1 < bits->size_bytes) {
            const uint8_t *const next = bits->payload + bits->loaded_bytes;
            const uint32_t word = (uint32_t)next[0] << 8 | next[1];
            bits->window |= word << (NEUROCORE_WORD_BITS - bits->unread_bits);
        }
        bits->loaded_bytes += NEUROCORE_WORD_BYTES;
        bits->unread_bits += NEUROCORE_WORD_BITS;
    }
    return bits->window >> NEUROCORE_WORD_BITS;
}

/* Passes over bits that have been peeked at. */
static inline void neurocore_skip(neurocore_bits *bits, unsigned width) {
    bits->window <<= width;
    bits->unread_bits -= width;
}

/* Reads 0 to 16 bits. */
static inline uint32_t neurocore_take(neurocore_bits *bits, unsigned width) {
    const uint32_t value = neurocore_peek_word(bits) >> (NEUROCORE_WORD_BITS - width);
    neurocore_skip(bits, width);
    return value;
}

static inline size_t neurocore_bits_read(const neurocore_bits *bits) {
    return 8 * bits->loaded_bytes - bits->unread_bits;
}

static inline bool neurocore_has_overrun(const neurocore_bits *bits) {
    return neurocore_bits_read(bits) > 8 * bits->size_bytes;
}

/* Whether only the zeros that fill the last word are left. */
static inline bool neurocore_is_at_padding(neurocore_bits *bits) {
    return !neurocore_has_overrun(bits) &&
           8 * bits->size_bytes - neurocore_bits_read(bits) < NEUROCORE_WORD_BITS &&
           neurocore_peek_word(bits) == 0;
}

#endif
