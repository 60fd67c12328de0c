/* A chip says nothing to a command that it accepts, and nothing while it is halted or deaf after an
 * error. So each command is followed by a read, whose answer shows that the chip has listened. */
#include "neurocore_device_parts.h"

/* A quarter more than the chip needs, in case its clock is slow. */
#define SILENCE_US (NEUROCORE_SPI_SILENCE_CLOCKS * 5 / 4 / NEUROCORE_CLOCKS_PER_US)
/* An open command times out after one silence, and the chip is then deaf for another. */
#define CLEARING_US (2 * SILENCE_US)
#define REPLY_US \
    ((NEUROCORE_SPI_REPLY_WORDS + 1) * NEUROCORE_SPI_WORD_CLOCKS / NEUROCORE_CLOCKS_PER_US)
/* A port that has more words waiting is taken to be broken. */
#define MOST_WAITING_WORDS 1024
#define EVERY_CHIP ((uint8_t)((2u << NEUROCORE_HIGHEST_CHIP) - 2))

typedef struct {
    uint32_t values[NEUROCORE_HIGHEST_CHIP + 1];
    uint8_t bytes[NEUROCORE_HIGHEST_CHIP + 1];
    /* A bit for each chip whose value is whole. */
    uint8_t answered;
    uint16_t error_word;
} answers;

static void hear(answers *heard, uint16_t word) {
    neurocore_error error;
    neurocore_reply reply;
    if (neurocore_parse_error(word, &error) && heard->error_word == 0) heard->error_word = word;
    if (!neurocore_parse_reply(word, &reply)) return;
    uint8_t *const bytes = &heard->bytes[reply.chip];
    if (heard->answered & NEUROCORE_CHIP_BIT(reply.chip)) return;
    if (reply.index == NEUROCORE_SPI_REPLY_WORDS - 1) *bytes = 0;
    *bytes = reply.index + *bytes == NEUROCORE_SPI_REPLY_WORDS - 1 ? (uint8_t)(*bytes + 1) : 0;
    heard->values[reply.chip] = heard->values[reply.chip] << 8 | reply.byte;
    if (*bytes == NEUROCORE_SPI_REPLY_WORDS) heard->answered |= NEUROCORE_CHIP_BIT(reply.chip);
}

static neurocore_status take_words(const neurocore_port *port, uint32_t after_us, answers *heard) {
    if (after_us != 0) NEUROCORE_TRY(port->delay_us(port->context, after_us));
    for (int n = 0; n < MOST_WAITING_WORDS; n++) {
        uint16_t word = 0;
        NEUROCORE_TRY(port->receive(port->context, &word));
        if (word == 0) return NEUROCORE_OK;
        hear(heard, word);
    }
    return NEUROCORE_PORT_FAILED;
}

static neurocore_status drop_stale_words(const neurocore_port *port, answers *heard) {
    neurocore_clear(heard, sizeof *heard);
    NEUROCORE_TRY(take_words(port, 0, heard));
    if (heard->error_word != 0) NEUROCORE_TRY(take_words(port, SILENCE_US, heard));
    neurocore_clear(heard, sizeof *heard);
    return NEUROCORE_OK;
}

static neurocore_status put_on_bus(const neurocore_port *port, const uint16_t *words,
                                   size_t count) {
    const neurocore_status status = port->send(port->context, words, count);
    /* The port may have left a command open, which would swallow the next one. */
    if (status != NEUROCORE_OK) (void)port->delay_us(port->context, CLEARING_US);
    return status;
}

static uint8_t bits_of(const neurocore_device *device, uint8_t chip) {
    if (chip == NEUROCORE_SPI_ALL_CHIPS) return device->cluster;
    return NEUROCORE_CHIP_BIT(chip);
}

/* Reads a register. After an error word it gives NEUROCORE_REFUSED_UNKNOWN, once all chips listen
 * again. */
static neurocore_status ask(const neurocore_device *device, uint8_t chip, uint8_t address,
                            answers *heard) {
    const neurocore_port *const port = &device->port;
    const uint8_t wanted = bits_of(device, chip);
    const uint32_t patience_us = CLEARING_US + neurocore_least(port->latency_us, UINT32_MAX / 2);
    uint16_t words[3];
    NEUROCORE_TRY(put_on_bus(port, words, neurocore_build_reg_read(words, chip, address)));
    for (uint32_t waited_us = 0; waited_us < patience_us;) {
        const uint32_t pause_us = REPLY_US + waited_us / 4;
        NEUROCORE_TRY(take_words(port, pause_us, heard));
        if (heard->error_word != 0) {
            NEUROCORE_TRY(take_words(port, SILENCE_US + port->latency_us, heard));
            return NEUROCORE_REFUSED_UNKNOWN;
        }
        if ((heard->answered & wanted) == wanted) return NEUROCORE_OK;
        waited_us += pause_us;
    }
    return NEUROCORE_NO_ANSWER;
}

/* An error word names no chip, but a chip that has refused does not answer the read. */
static neurocore_status reason_of(neurocore_device *device, uint8_t silent, answers *heard) {
    uint8_t chip = device->chip;
    if (silent != 0 && (silent & NEUROCORE_CHIP_BIT(chip)) == 0) {
        for (chip = 1; (silent & NEUROCORE_CHIP_BIT(chip)) == 0;) chip++;
    }
    device->refusing_chip = chip;
    device->error_word = heard->error_word;
    if (!neurocore_core_has(device, NEUROCORE_REFUSAL_ADDR)) return NEUROCORE_REFUSED_UNKNOWN;
    neurocore_clear(heard, sizeof *heard);
    const neurocore_status status = ask(device, chip, NEUROCORE_REFUSAL_ADDR, heard);
    const uint32_t reason = NEUROCORE_FIELD(REFUSAL_REASON, heard->values[chip]);
    const bool is_known =
        status == NEUROCORE_OK && neurocore_is_within(reason, 1, NEUROCORE_LAST_REFUSAL);
    return is_known ? (neurocore_status)reason : NEUROCORE_REFUSED_UNKNOWN;
}

/* Sends a command, unless `count` is 0, and then reads a register. */
static neurocore_status exchange(neurocore_device *device, const uint16_t *command, size_t count,
                                 uint8_t chip, uint8_t address, answers *heard) {
    NEUROCORE_TRY(drop_stale_words(&device->port, heard));
    if (count != 0) NEUROCORE_TRY(put_on_bus(&device->port, command, count));
    const neurocore_status status = ask(device, chip, address, heard);
    if (status != NEUROCORE_REFUSED_UNKNOWN) return status;
    return reason_of(device, (uint8_t)(bits_of(device, chip) & ~heard->answered), heard);
}

static void take_id(neurocore_device *device, uint32_t id) {
    const uint32_t low_kinds = NEUROCORE_FIELD(ID_STIMULATOR, UINT32_MAX) + 1;
    device->id = id;
    device->version = (uint8_t)NEUROCORE_FIELD(ID_VERSION, id);
    device->stim_channels = (uint8_t)NEUROCORE_FIELD(ID_STIM_CHANNELS, id);
    device->record_channels = (uint16_t)(NEUROCORE_FIELD(ID_GROUPS, id) * NEUROCORE_GROUP_CHANNELS);
    device->stimulator = (uint8_t)(NEUROCORE_FIELD(ID_STIMULATOR_HIGH, id) * low_kinds +
                                   NEUROCORE_FIELD(ID_STIMULATOR, id));
}

neurocore_status neurocore_open(neurocore_device *device, const neurocore_port *port,
                                uint8_t chip) {
    /* `port` may be the handle's own. */
    const neurocore_port copy = *port;
    if (!neurocore_is_within(chip, 1, NEUROCORE_HIGHEST_CHIP) || !copy.send || !copy.receive ||
        !copy.send_break || !copy.delay_us) {
        return NEUROCORE_BAD_ARGUMENT;
    }
    neurocore_clear(device, sizeof *device);
    device->port = copy;
    device->chip = chip;
    device->cluster = NEUROCORE_CHIP_BIT(chip);
    NEUROCORE_TRY(copy.delay_us(copy.context, CLEARING_US));

    /* The read waits for all seven chips, and those that have answered by then are the cluster. */
    answers heard;
    device->cluster = EVERY_CHIP;
    const neurocore_status status =
        exchange(device, NULL, 0, NEUROCORE_SPI_ALL_CHIPS, NEUROCORE_ID_ADDR, &heard);
    device->cluster = (uint8_t)((heard.answered & EVERY_CHIP) | NEUROCORE_CHIP_BIT(chip));
    if (status != NEUROCORE_OK && status != NEUROCORE_NO_ANSWER) return status;
    if ((heard.answered & NEUROCORE_CHIP_BIT(chip)) == 0) return NEUROCORE_NO_ANSWER;
    if (NEUROCORE_FIELD(ID_STIM_CHANNELS, heard.values[chip]) > NEUROCORE_MOST_STIM_CHANNELS) {
        return NEUROCORE_WRONG_BUILD;
    }
    take_id(device, heard.values[chip]);
    return neurocore_read(device, NEUROCORE_REC_BUILD_ADDR, &device->rec_build);
}

neurocore_status neurocore_read_from(neurocore_device *device, uint8_t chip, uint8_t address,
                                     uint32_t values[NEUROCORE_HIGHEST_CHIP + 1]) {
    if (!neurocore_core_has(device, address)) return NEUROCORE_OLDER_CORE;
    answers heard;
    NEUROCORE_TRY(exchange(device, NULL, 0, chip, address, &heard));
    for (uint8_t n = 0; n <= NEUROCORE_HIGHEST_CHIP; n++) {
        values[n] = bits_of(device, chip) & NEUROCORE_CHIP_BIT(n) ? heard.values[n] : 0;
    }
    return NEUROCORE_OK;
}

neurocore_status neurocore_read(neurocore_device *device, uint8_t address, uint32_t *value) {
    return neurocore_read_any(device, device->chip, address, value);
}

neurocore_status neurocore_send(neurocore_device *device, const uint16_t *words, size_t count) {
    if (count == 0 || neurocore_command_length(words, count) != count) {
        return NEUROCORE_BAD_ARGUMENT;
    }
    const uint8_t type = (uint8_t)NEUROCORE_FIELD(SPI_TYPE, words[0]);
    uint8_t chip = NEUROCORE_SPI_ALL_CHIPS;
    if (type == NEUROCORE_TYPE_REG_READ) return NEUROCORE_BAD_ARGUMENT;
    if (type == NEUROCORE_TYPE_NEW_AMPL && device->version < NEUROCORE_NEW_AMPL_VERSION) {
        return NEUROCORE_OLDER_CORE;
    }
    if (type == NEUROCORE_TYPE_REG_WRITE) {
        const uint8_t address = (uint8_t)NEUROCORE_FIELD(SPI_ADDRESS, words[1]);
        if (!neurocore_core_has(device, address)) return NEUROCORE_OLDER_CORE;
        chip = (uint8_t)NEUROCORE_FIELD(SPI_CHIP, words[1]);
    }
    answers heard;
    return exchange(device, words, count, chip, NEUROCORE_STATUS_ADDR, &heard);
}

neurocore_status neurocore_write_to(neurocore_device *device, uint8_t chip, uint8_t address,
                                    uint32_t value) {
    uint16_t words[5];
    return neurocore_send(device, words, neurocore_build_reg_write(words, chip, address, value));
}

neurocore_status neurocore_write(neurocore_device *device, uint8_t address, uint32_t value) {
    return neurocore_write_to(device, device->chip, address, value);
}

neurocore_status neurocore_declare(neurocore_device *device, uint8_t address, uint32_t value) {
    const neurocore_status status = neurocore_write(device, address, value);
    if (status != NEUROCORE_REFUSED_LOCKED) return status;
    uint32_t held;
    NEUROCORE_TRY(neurocore_read(device, address, &held));
    return ((held ^ value) & ~neurocore_lock_mask(address)) == 0 ? NEUROCORE_OK : status;
}
