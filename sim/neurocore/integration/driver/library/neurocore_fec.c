/* Finds the blocks of the forward error correction.
 *
 * If a marker is not where it is due, the search moves to the best marker within half a block, and
 * so follows a line that loses or gains bits. Without any marker the place is kept, since a burst
 * may have hit the marker. */
#include "neurocore_fec.h"

#include "neurocore_bits.h"

#define REACH_BITS (NEUROCORE_FEC_BLOCK_BITS / 2)
#define MARKER_BYTES (NEUROCORE_FEC_MARKER_BITS / 8)
#define NO_MARKER (NEUROCORE_FEC_MARKER_ERRORS + 1)

/* The wrong bits of a marker at `place`, counted up to NO_MARKER. */
static unsigned marker_errors(const neurocore_fec *fec, unsigned place) {
    const uint32_t found = neurocore_shifted_number(fec->held + place / 8, place % 8, MARKER_BYTES);
    unsigned errors = 0;
    for (uint32_t wrong = found ^ NEUROCORE_FEC_MARKER; wrong != 0 && errors < NO_MARKER;
         errors++) {
        wrong &= wrong - 1;
    }
    return errors;
}

static void follow_marker(neurocore_fec *fec) {
    const unsigned due = fec->place;
    unsigned fewest = marker_errors(fec, due);
    if (fewest == NO_MARKER) {
        for (unsigned place = due - REACH_BITS; place <= due + REACH_BITS && fewest != 0; place++) {
            const unsigned errors = marker_errors(fec, place);
            if (errors < fewest) {
                fewest = errors;
                fec->place = (uint16_t)place;
            }
        }
    }
    if (fewest != NO_MARKER) fec->has_begun = true;
}

/* Mends a copy, since the search for the next marker needs the bits as they came. */
static void deliver_block(neurocore_fec *fec) {
    const uint8_t *const start = fec->held + fec->place / 8 + MARKER_BYTES;
    const unsigned shift = fec->place % 8u;
    for (size_t n = 0; n < sizeof fec->block; n++) {
        fec->block[n] = (uint8_t)neurocore_shifted_byte(start + n, shift);
    }
    for (unsigned codeword = 0; codeword < NEUROCORE_FEC_DEPTH; codeword++) {
        const int wrong_bits = neurocore_mend_codeword(fec->block + codeword);
        if (wrong_bits < 0) {
            fec->failed_codewords++;
        } else {
            fec->corrected_bits += (unsigned)wrong_bits;
        }
    }
    fec->codewords += NEUROCORE_FEC_DEPTH;
    fec->on_data(fec->context, fec->block, NEUROCORE_FEC_DEPTH * NEUROCORE_FEC_DATA_BYTES);
}

static void drop_bytes_before(neurocore_fec *fec, unsigned place) {
    const unsigned dropped = place / 8;
    fec->held_bytes = (uint16_t)(fec->held_bytes - dropped);
    fec->place = (uint16_t)(fec->place - 8 * dropped);
    neurocore_copy(fec->held, fec->held + dropped, fec->held_bytes);
}

void neurocore_fec_init(neurocore_fec *fec, neurocore_data_callback *on_data, void *context) {
    neurocore_clear(fec, sizeof *fec);
    fec->on_data = on_data;
    fec->context = context;
    fec->place = REACH_BITS;
}

void neurocore_fec_feed(neurocore_fec *fec, const uint8_t *bytes, size_t size) {
    for (;;) {
        const size_t ahead_bits =
            fec->is_placed ? NEUROCORE_FEC_BLOCK_BITS : REACH_BITS + NEUROCORE_FEC_MARKER_BITS;
        const size_t wanted_bytes = (fec->place + ahead_bits + 7) / 8;
        if (fec->held_bytes < wanted_bytes) {
            if (size == 0) return;
            const size_t missing = wanted_bytes - fec->held_bytes;
            const size_t taken = size < missing ? size : missing;
            neurocore_copy(fec->held + fec->held_bytes, bytes, taken);
            fec->held_bytes = (uint16_t)(fec->held_bytes + taken);
            bytes += taken;
            size -= taken;
        } else if (fec->is_placed) {
            if (fec->has_begun) deliver_block(fec);
            fec->place = (uint16_t)(fec->place + NEUROCORE_FEC_BLOCK_BITS);
            fec->is_placed = false;
            drop_bytes_before(fec, (unsigned)fec->place - REACH_BITS);
        } else {
            follow_marker(fec);
            fec->is_placed = true;
            drop_bytes_before(fec, fec->place);
        }
    }
}
