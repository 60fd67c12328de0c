/* Sends the commands of a compiled program, each to the chips that it is for. */
#include "neurocore_device_parts.h"

/* Far more than a calibration pass takes. */
#define CALIBRATION_TIMEOUT_US UINT32_C(100000)

static uint8_t type_of(const uint16_t *command) {
    return (uint8_t)NEUROCORE_FIELD(SPI_TYPE, command[0]);
}

static uint8_t address_of(const uint16_t *write) {
    return (uint8_t)NEUROCORE_FIELD(SPI_ADDRESS, write[1]);
}

static neurocore_status check_command(const neurocore_device *device, const uint16_t *command,
                                      size_t length) {
    switch (type_of(command)) {
    case NEUROCORE_TYPE_REG_WRITE:
        if (neurocore_core_has(device, address_of(command))) return NEUROCORE_OK;
        return device->skips_missing_guards ? NEUROCORE_OK : NEUROCORE_OLDER_CORE;
    case NEUROCORE_TYPE_AMPL:
        for (size_t n = 1; n < length - 1; n++) {
            const uint8_t lcu = (uint8_t)NEUROCORE_FIELD(SPI_AMPL_LCU, command[n]);
            if (lcu >= device->stim_channels) return NEUROCORE_WRONG_BUILD;
        }
        return NEUROCORE_OK;
    case NEUROCORE_TYPE_LIMITS:
    case NEUROCORE_TYPE_TIMING:
    case NEUROCORE_TYPE_GLOBAL:
    case NEUROCORE_TYPE_RST_LCU: return NEUROCORE_OK;
    default: return NEUROCORE_BAD_ARGUMENT;
    }
}

static neurocore_status check_commands(const neurocore_device *device, const uint16_t *words,
                                       size_t count) {
    for (size_t length; count != 0; words += length, count -= length) {
        length = neurocore_command_length(words, count);
        if (length == 0) return NEUROCORE_BAD_ARGUMENT;
        NEUROCORE_TRY(check_command(device, words, length));
    }
    return NEUROCORE_OK;
}

static neurocore_status send_write(neurocore_device *device, const uint16_t *command,
                                   bool is_first_chip) {
    const uint8_t address = address_of(command);
    const uint32_t value = (uint32_t)command[2] << NEUROCORE_WORD_BITS | command[3];
    if (address == NEUROCORE_TRAIN_PASSES_ADDR || address == NEUROCORE_TRAIN_PERIOD_ADDR) {
        /* A chip without sources plays the train too, and the others wait for its passes. */
        if (!is_first_chip) return NEUROCORE_OK;
        return neurocore_write_to(device, NEUROCORE_SPI_ALL_CHIPS, address, value);
    }
    if (!neurocore_core_has(device, address)) return NEUROCORE_OK;
    return neurocore_declare(device, address, value);
}

static neurocore_status send_ampl(neurocore_device *device, const uint16_t *command,
                                  size_t length) {
    uint16_t words[NEUROCORE_MOST_COMMAND_WORDS];
    const size_t count = length - NEUROCORE_COMMAND_WORDS(0);
    for (size_t n = 1; n <= count; n++) {
        words[n] = (uint16_t)((command[n] & ~NEUROCORE_SPI_CHIP_MASK) |
                              NEUROCORE_PLACED(SPI_CHIP, device->chip));
    }
    return neurocore_send(device, words,
                          neurocore_build_command(words, NEUROCORE_TYPE_AMPL, 0, count));
}

static neurocore_status send_commands(neurocore_device *devices, size_t chips,
                                      const uint16_t *words, size_t count) {
    NEUROCORE_TRY(neurocore_clear_sources(devices));
    for (size_t n = 0; n < chips; n++) devices[n].step_ua = 0;
    for (size_t length; count != 0; words += length, count -= length) {
        length = neurocore_command_length(words, count);
        for (size_t n = 0; n < chips; n++) {
            if (type_of(words) == NEUROCORE_TYPE_REG_WRITE) {
                NEUROCORE_TRY(send_write(&devices[n], words, n == 0));
            } else if (type_of(words) == NEUROCORE_TYPE_AMPL) {
                NEUROCORE_TRY(send_ampl(&devices[n], words, length));
            } else if (n == 0) {
                NEUROCORE_TRY(neurocore_send(devices, words, length));
            }
        }
    }
    return NEUROCORE_OK;
}

static neurocore_status send_program(neurocore_device *devices, size_t count,
                                     const neurocore_program *program) {
    if (program->calibration_count != 0) {
        NEUROCORE_TRY(
            send_commands(devices, count, program->calibration, program->calibration_count));
        NEUROCORE_TRY(neurocore_start(devices));
        NEUROCORE_TRY(neurocore_wait_for_rest(devices, CALIBRATION_TIMEOUT_US));
    }
    return send_commands(devices, count, program->words, program->word_count);
}

neurocore_status neurocore_load_cluster_program(neurocore_device *devices, size_t count,
                                                const neurocore_program *program) {
    if (count == 0 || program->word_count == 0) return NEUROCORE_BAD_ARGUMENT;
    for (size_t n = 0; n < count; n++) {
        /* Another stimulator would take the same words for other currents. */
        if (devices[n].stimulator != program->stimulator) return NEUROCORE_WRONG_BUILD;
        NEUROCORE_TRY(
            check_commands(&devices[n], program->calibration, program->calibration_count));
        NEUROCORE_TRY(check_commands(&devices[n], program->words, program->word_count));
    }
    NEUROCORE_TRY(send_program(devices, count, program));
    for (size_t n = 0; n < count; n++) devices[n].step_ua = program->step_ua;
    return NEUROCORE_OK;
}

neurocore_status neurocore_load_program(neurocore_device *device,
                                        const neurocore_program *program) {
    return neurocore_load_cluster_program(device, 1, program);
}
