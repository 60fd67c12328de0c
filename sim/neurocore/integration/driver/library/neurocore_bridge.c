#include "neurocore_bridge.h"

#include "neurocore_checks.h"

#define HEAD_BYTES (NEUROCORE_BRIDGE_HEAD_WORDS * NEUROCORE_WORD_BYTES)
#define US_OF(clocks) ((uint32_t)(clocks) / NEUROCORE_CLOCKS_PER_US + 1)
#define POLL_US US_OF(2 * NEUROCORE_SPI_WORD_CLOCKS)
/* Twice the longest WRITE with a full queue of replies */
#define PATIENCE_US                                                                 \
    US_OF(2 * (NEUROCORE_MOST_COMMAND_WORDS + NEUROCORE_BRIDGE_REPLY_QUEUE_WORDS) * \
          NEUROCORE_SPI_WORD_CLOCKS)
#define USUAL_PACKET_INTERVAL_US 1000

static void put_word(uint8_t *bytes, size_t place, uint32_t word) {
    bytes[NEUROCORE_WORD_BYTES * place] = (uint8_t)(word >> 8);
    bytes[NEUROCORE_WORD_BYTES * place + 1] = (uint8_t)word;
}

static uint16_t word_at(const uint8_t *bytes, size_t place) {
    const uint8_t *const word = bytes + NEUROCORE_WORD_BYTES * place;
    return (uint16_t)neurocore_shifted_number(word, 0, NEUROCORE_WORD_BYTES);
}

static neurocore_status transfer(neurocore_bridge *bridge, size_t words) {
    NEUROCORE_TRY(bridge->spi.transfer(bridge->spi.context, bridge->mosi, bridge->miso,
                                       words * NEUROCORE_WORD_BYTES));
    const bool is_there = word_at(bridge->miso, 0) == NEUROCORE_BRIDGE_SIGNATURE;
    return is_there ? NEUROCORE_OK : NEUROCORE_NO_BRIDGE;
}

/* A transaction with `count` data words, which are zeros if `data` is NULL. */
static neurocore_status transact(neurocore_bridge *bridge, uint16_t opcode, const uint16_t *data,
                                 size_t count, uint16_t *status) {
    put_word(bridge->mosi, 0, opcode);
    put_word(bridge->mosi, 1, data != NULL ? (uint32_t)count : 0);
    for (size_t n = 0; n < count; n++) {
        put_word(bridge->mosi, NEUROCORE_BRIDGE_HEAD_WORDS + n, data != NULL ? data[n] : 0u);
    }
    NEUROCORE_TRY(transfer(bridge, NEUROCORE_BRIDGE_HEAD_WORDS + count));
    *status = word_at(bridge->miso, 1);
    return NEUROCORE_OK;
}

neurocore_status neurocore_bridge_status(neurocore_bridge *bridge, uint16_t *status) {
    return transact(bridge, NEUROCORE_BRIDGE_STATUS, NULL, 0, status);
}

/* Repeats a transaction until its own status has `sending` clear. */
static neurocore_status repeat_while_sending(neurocore_bridge *bridge, uint16_t opcode,
                                             const uint16_t *data, size_t count) {
    for (uint32_t waited_us = 0; waited_us < PATIENCE_US; waited_us += POLL_US) {
        uint16_t status;
        NEUROCORE_TRY(transact(bridge, opcode, data, count, &status));
        if (!NEUROCORE_FIELD(BRIDGE_SENDING, status)) return NEUROCORE_OK;
        NEUROCORE_TRY(bridge->spi.delay_us(bridge->spi.context, POLL_US));
    }
    return NEUROCORE_BRIDGE_STUCK;
}

static neurocore_status wait_until_sent(neurocore_bridge *bridge, size_t clocks) {
    NEUROCORE_TRY(
        bridge->spi.delay_us(bridge->spi.context, US_OF(clocks + NEUROCORE_BRIDGE_QUIET_CLOCKS)));
    return repeat_while_sending(bridge, NEUROCORE_BRIDGE_STATUS, NULL, 0);
}

static neurocore_status send_words(void *bridge, const uint16_t *words, size_t count) {
    if (count == 0 || count > NEUROCORE_MOST_COMMAND_WORDS) return NEUROCORE_BAD_ARGUMENT;
    NEUROCORE_TRY(repeat_while_sending(bridge, NEUROCORE_BRIDGE_WRITE, words, count));
    return wait_until_sent(bridge, count * NEUROCORE_SPI_WORD_CLOCKS);
}

static neurocore_status receive_word(void *context, uint16_t *word) {
    neurocore_bridge *const bridge = context;
    uint16_t status;
    NEUROCORE_TRY(transact(bridge, NEUROCORE_BRIDGE_READ_REPLIES, NULL, 1, &status));
    *word = word_at(bridge->miso, NEUROCORE_BRIDGE_HEAD_WORDS);
    return NEUROCORE_OK;
}

static neurocore_status send_break(void *context) {
    neurocore_bridge *const bridge = context;
    put_word(bridge->mosi, 0, NEUROCORE_BRIDGE_BREAK);
    NEUROCORE_TRY(transfer(bridge, 1));
    NEUROCORE_TRY(wait_until_sent(bridge, NEUROCORE_BRIDGE_STOP_CLOCKS));
    /* The replies outlive a break, which may have cut the last of them short. */
    uint16_t status;
    return transact(bridge, NEUROCORE_BRIDGE_READ_REPLIES, NULL, NEUROCORE_BRIDGE_REPLY_QUEUE_WORDS,
                    &status);
}

neurocore_status neurocore_bridge_read_packets(neurocore_bridge *bridge) {
    if (bridge->sink == NULL) return NEUROCORE_BAD_ARGUMENT;
    bridge->unread_us = 0;
    /* The first transaction only asks for the count. Words that come later wait for the next call,
     * so that a fast link cannot keep the caller here. */
    uint32_t left = 0, count = 0;
    do {
        uint16_t status;
        NEUROCORE_TRY(
            transact(bridge, NEUROCORE_BRIDGE_READ_PACKETS, NULL, (size_t)count, &status));
        const uint32_t announced = (uint32_t)NEUROCORE_FIELD(BRIDGE_PACKET_WORDS, status);
        const size_t size = (size_t)neurocore_least(count, announced) * NEUROCORE_WORD_BYTES;
        if (NEUROCORE_FIELD(BRIDGE_DROPPED, status)) bridge->overflows++;
        if (size != 0) bridge->sink(bridge->sink_context, bridge->miso + HEAD_BYTES, size);
        left = count == 0 ? announced : left - count;
        count = neurocore_least(left, NEUROCORE_MOST_COMMAND_WORDS);
    } while (count != 0);
    return NEUROCORE_OK;
}

static neurocore_status delay_and_read(void *context, uint32_t microseconds) {
    neurocore_bridge *const bridge = context;
    const uint32_t interval_us = bridge->packet_interval_us;
    if (bridge->sink == NULL || interval_us == 0) {
        return bridge->spi.delay_us(bridge->spi.context, microseconds);
    }
    while (microseconds != 0) {
        if (bridge->unread_us >= interval_us) NEUROCORE_TRY(neurocore_bridge_read_packets(bridge));
        const uint32_t pause_us = neurocore_least(microseconds, interval_us - bridge->unread_us);
        NEUROCORE_TRY(bridge->spi.delay_us(bridge->spi.context, pause_us));
        bridge->unread_us += pause_us;
        microseconds -= pause_us;
    }
    return NEUROCORE_OK;
}

neurocore_port neurocore_bridge_init(neurocore_bridge *bridge, const neurocore_spi *spi,
                                     neurocore_packet_sink *sink, void *sink_context) {
    neurocore_clear(bridge, sizeof *bridge);
    bridge->spi = *spi;
    bridge->sink = sink;
    bridge->sink_context = sink_context;
    bridge->packet_interval_us = USUAL_PACKET_INTERVAL_US;
    const neurocore_port port = {bridge, send_words, receive_word, send_break, delay_and_read, 0};
    return port;
}
