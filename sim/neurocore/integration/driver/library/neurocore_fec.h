/* Takes the forward error correction off a line's bits, in a build with REC_BUILD.fec.
 *
 * Each serial output needs a neurocore_fec in front of its deframer. What cannot be mended is
 * passed on as it came, and is left to the packets' CRC. */
#ifndef NEUROCORE_FEC_H
#define NEUROCORE_FEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "neurocore_link.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Gets the data of each block at the block's end. */
typedef void neurocore_data_callback(void *context, const uint8_t *bytes, size_t size);

typedef struct {
    /* A failed codeword had too many wrong bytes to be mended. The other members are private. */
    uint64_t codewords, failed_codewords, corrected_bits;

    neurocore_data_callback *on_data;
    void *context;
    /* The bit of `held` at which the next block is due. */
    uint16_t place;
    uint16_t held_bytes;
    bool is_placed, has_begun;
    /* The search for a marker spans a block and a marker, which begin and end within bytes. */
    uint8_t held[(NEUROCORE_FEC_BLOCK_BITS + NEUROCORE_FEC_MARKER_BITS) / 8 + 1];
    uint8_t block[(NEUROCORE_FEC_BLOCK_BITS - NEUROCORE_FEC_MARKER_BITS) / 8];
} neurocore_fec;

void neurocore_fec_init(neurocore_fec *fec, neurocore_data_callback *on_data, void *context);

/* Takes the line's next bits, with the earliest in the top bit of the first byte. */
void neurocore_fec_feed(neurocore_fec *fec, const uint8_t *bytes, size_t size);

/* Private: mends the codeword that has every NEUROCORE_FEC_DEPTH-th byte from `first` on. Returns
 * the number of bits that were wrong, or -1 if the codeword cannot be mended. */
int neurocore_mend_codeword(uint8_t *first);

#ifdef __cplusplus
}
#endif

#endif
