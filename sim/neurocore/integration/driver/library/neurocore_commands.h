/* Builds the words of each command, and parses the words of a chip. No function here uses a port.
 *
 * A builder fills `words`, which needs room for NEUROCORE_COMMAND_WORDS(the number of data words).
 * It returns the command's length in words, or 0 if an argument does not fit its field or the count
 * does not suit the command. */
#ifndef NEUROCORE_COMMANDS_H
#define NEUROCORE_COMMANDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "neurocore_bus.h"
#include "neurocore_fields.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A row of the waveform table: wait `time` units, and then carry out `command`. */
typedef struct {
    uint8_t command; /* NEUROCORE_TABLE_... */
    uint8_t time;
} neurocore_entry;

/* What AMPL gives to one local control unit (LCU). */
typedef struct {
    uint8_t lcu, amplitude;
    bool is_anodic_first, is_voltage_mode;
} neurocore_lcu_setup;

/* A gain register's value, or a new amplitude. */
typedef struct {
    uint8_t lcu, value;
} neurocore_lcu_value;

typedef struct {
    uint16_t phase_charge_nc, net_charge_nc, longest_phase_us, shortest_rest_us;
} neurocore_limits;

uint16_t neurocore_crc10(const uint16_t *words, size_t count);

/* Puts a header and a footer round `count` data words, which must be at words[1] already.
 * `type` is a NEUROCORE_TYPE_..., and `divider` is 0 for all types but TIMING. */
size_t neurocore_build_command(uint16_t *words, uint8_t type, uint8_t divider, size_t count);

/* A unit of an entry's time is divider + 1 clocks. */
size_t neurocore_build_timing(uint16_t *words, const neurocore_entry *entries, size_t count,
                              uint8_t divider);
size_t neurocore_build_ampl(uint16_t *words, uint8_t chip, const neurocore_lcu_setup *lcus,
                            size_t count);
/* An AMPL command that sets gain registers. */
size_t neurocore_build_gains(uint16_t *words, uint8_t chip, const neurocore_lcu_value *gains,
                             size_t count);
size_t neurocore_build_new_ampl(uint16_t *words, uint8_t chip,
                                const neurocore_lcu_value *amplitudes, size_t count);
size_t neurocore_build_global(uint16_t words[3], uint16_t setup);
size_t neurocore_build_start_stim(uint16_t words[2]);
size_t neurocore_build_stop_stim(uint16_t words[2]);
size_t neurocore_build_rst_lcu(uint16_t words[2]);
size_t neurocore_build_limits(uint16_t words[6], const neurocore_limits *limits);
/* In these two, `chip` may be NEUROCORE_SPI_ALL_CHIPS. */
size_t neurocore_build_reg_write(uint16_t words[5], uint8_t chip, uint8_t address, uint32_t value);
size_t neurocore_build_reg_read(uint16_t words[3], uint8_t chip, uint8_t address);

/* The length of the command at the start of `count` words, or 0 if the words do not begin with a
 * whole command that has a valid header and footer. */
size_t neurocore_command_length(const uint16_t *words, size_t count);

/* One of the words with which a chip answers REG_READ. */
typedef struct {
    uint8_t chip;
    uint8_t index; /* of the byte: 3, 2, 1, 0 */
    uint8_t byte;
} neurocore_reply;

typedef struct {
    uint8_t state;          /* NEUROCORE_DDU_... */
    uint8_t offending_type; /* the bits of the offending word that hold a command's type */
    bool is_active;
} neurocore_error;

/* Each parser returns false, and leaves its result alone, if the words are something else. */
bool neurocore_parse_reply(uint16_t word, neurocore_reply *reply);
bool neurocore_parse_error(uint16_t word, neurocore_error *error);
/* The register's value in the whole answer of this chip. */
bool neurocore_parse_value(const uint16_t words[NEUROCORE_SPI_REPLY_WORDS], uint8_t chip,
                           uint32_t *value);

#ifdef __cplusplus
}
#endif

#endif
