/* Finds the packets in a line's bits, wherever they begin and whatever lies between them.
 *
 * The decoder has a deframer of its own. A program needs this header only for a chip with several
 * serial outputs, for the line of an aggregator, or to handle packets by itself. */
#ifndef NEUROCORE_DEFRAMER_H
#define NEUROCORE_DEFRAMER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "neurocore_link.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A packet with a good CRC. The payload is valid until the callback returns. */
typedef struct {
    const uint8_t *payload;
    uint32_t first_sample;
    uint32_t crc;
    uint16_t payload_bytes;
    uint16_t frames;
    uint8_t kind; /* NEUROCORE_KIND_... */
    uint8_t variant;
    uint8_t lane;
    uint8_t chip; /* 0 without an aggregator */
} neurocore_packet;

typedef void neurocore_packet_callback(void *context, const neurocore_packet *packet);

typedef struct neurocore_deframer {
    /* Stretches outside the packets that held anything but zeros. The other members are private. */
    uint64_t damaged_stretches;

    neurocore_packet_callback *on_packet;
    void *context;
    struct neurocore_deframer *next_line;
    uint16_t held_bytes, wanted_bytes;
    uint8_t scanned_bits, chips;
    bool takes_replies, is_in_damage;
    /* A packet that begins within a byte also ends within one. */
    uint8_t held[NEUROCORE_FRAMING_BYTES + NEUROCORE_MAX_PAYLOAD_BYTES + 1];
} neurocore_deframer;

/* `chips` is 1, or the number of chips behind an aggregator. Without `takes_replies`, a REPLY
 * packet counts as damage. */
void neurocore_deframer_init(neurocore_deframer *line, uint8_t chips, bool takes_replies,
                             neurocore_packet_callback *on_packet, void *context);

/* Takes the line's next bits, with the earliest in the top bit of the first byte. */
void neurocore_deframer_feed(neurocore_deframer *line, const uint8_t *bytes, size_t size);

/* Ends the stream, and delivers any packets that a false header was holding back. */
void neurocore_deframer_finish(neurocore_deframer *line);

/* CRC-32/BZIP2, which protects each packet and the header of link.bin. */
uint32_t neurocore_crc32(const uint8_t *bytes, size_t size);

#ifdef __cplusplus
}
#endif

#endif
