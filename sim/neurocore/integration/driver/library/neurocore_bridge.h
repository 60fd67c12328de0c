/* A port for a chip with the SPI bridge, made from a plain SPI peripheral. */
#ifndef NEUROCORE_BRIDGE_H
#define NEUROCORE_BRIDGE_H

#include "neurocore_device.h"

#ifdef __cplusplus
extern "C" {
#endif

#define NEUROCORE_BRIDGE_TRANSFER_BYTES \
    (2 * (NEUROCORE_BRIDGE_HEAD_WORDS + NEUROCORE_MOST_COMMAND_WORDS))

/* The callbacks return as those of a neurocore_port do. */
typedef struct {
    void *context;
    /* One transaction in SPI mode 0: lowers the select, exchanges 2 to
     * NEUROCORE_BRIDGE_TRANSFER_BYTES bytes with the top bit first, and raises the select. SCK may
     * be at most 25 MHz, and at most 16 times rec_clk. */
    neurocore_status (*transfer)(void *context, const uint8_t *mosi, uint8_t *miso, size_t size);
    neurocore_status (*delay_us)(void *context, uint32_t microseconds);
} neurocore_spi;

/* Takes the next bytes for neurocore_decoder_feed. It must not call the driver. */
typedef void neurocore_packet_sink(void *context, const uint8_t *bytes, size_t size);

typedef struct {
    /* While the driver waits, the port reads the packets this often, or never if it is 0. */
    uint32_t packet_interval_us;
    /* How many reads have found that the bridge had dropped packets. */
    uint32_t overflows;

    /* The other members are private. */
    neurocore_spi spi;
    neurocore_packet_sink *sink;
    void *sink_context;
    uint32_t unread_us;
    uint8_t mosi[NEUROCORE_BRIDGE_TRANSFER_BYTES], miso[NEUROCORE_BRIDGE_TRANSFER_BYTES];
} neurocore_bridge;

/* Returns the port for neurocore_open, which points to `bridge`. Without a `sink`, the packets are
 * never read. One bridge serves all chips on its bus, but has only its own chip's packets. */
neurocore_port neurocore_bridge_init(neurocore_bridge *bridge, const neurocore_spi *spi,
                                     neurocore_packet_sink *sink, void *sink_context);

/* Gives the sink all packet words that are waiting. Call it when the pin bridge_ready is high. */
neurocore_status neurocore_bridge_read_packets(neurocore_bridge *bridge);

/* The status word, whose fields are NEUROCORE_BRIDGE_..._MASK. It costs no word on the bus. */
neurocore_status neurocore_bridge_status(neurocore_bridge *bridge, uint16_t *status);

#ifdef __cplusplus
}
#endif

#endif
