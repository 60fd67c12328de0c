/* What the decoder must know of a recording, and how to get that from the chip's registers. */
#ifndef NEUROCORE_SETTINGS_H
#define NEUROCORE_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#include "neurocore_decoder_config.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    bool is_on;
    bool has_coded_snippets;
    /* The spike path has converters of its own. Otherwise a period is as long as a frame. */
    bool has_own_band;
    uint8_t window;
    uint16_t rate_window;
    /* The period index at position 0. */
    uint32_t first_sample;
    /* As in the registers SPIKE_MODES: two bits for each channel, the first in bits 1:0. */
    uint32_t modes[NEUROCORE_MAX_GROUPS];
} neurocore_spike_settings;

typedef struct {
    /* The sample index at position 0. */
    uint32_t first_sample;
    uint16_t channels;
    uint8_t codec;   /* NEUROCORE_CODEC_... */
    uint8_t spatial; /* NEUROCORE_SPATIAL_... */
    uint8_t reference;
    uint8_t decimator_order;
    uint8_t code_bits;
    bool has_unsigned_codes;
    /* The line also carries REPLY packets. */
    bool has_replies;
    /* The line's bits must pass through a neurocore_fec first. The decoder ignores this member. */
    bool has_fec;
    neurocore_spike_settings spikes;
} neurocore_settings;

/* The registers' values when REC_RUN.run was set. A register that was never written has the value
 * NEUROCORE_..._RESET of neurocore_registers.h. */
typedef struct {
    uint32_t rec_build, rec_channels, rec_codec;
    /* The value at the first start after reset. */
    uint32_t rec_first_sample;
    /* The setup register of the build's front end, or 0 if the front end has none. */
    uint32_t front_end_setup;
    /* These three do not matter in a build without the spike path. */
    uint32_t spike_setup, spike_rates, spike_modes[NEUROCORE_MAX_GROUPS];
} neurocore_recording_registers;

typedef enum {
    NEUROCORE_SETTINGS_OK = 0,
    NEUROCORE_SETTINGS_OUT_OF_RANGE,
    NEUROCORE_SETTINGS_UNKNOWN_FRONT_END,
    NEUROCORE_SETTINGS_TOO_MANY_CHANNELS,
    NEUROCORE_SETTINGS_NEED_ADAPTIVE,
    NEUROCORE_SETTINGS_NEED_SPIKES
} neurocore_settings_status;

/* Fills all of `settings`, and checks them. */
neurocore_settings_status neurocore_settings_from_registers(
    neurocore_settings *settings, const neurocore_recording_registers *registers);

/* Whether a chip can have these settings, and whether this build of the library can decode them. */
neurocore_settings_status neurocore_settings_check(const neurocore_settings *settings);

/* A sentence with the cause and the remedy. */
const char *neurocore_settings_status_text(neurocore_settings_status status);

/* A channel's NEUROCORE_SPIKE_MODE_... A channel that is not sent is off. */
uint8_t neurocore_spike_mode(const neurocore_settings *settings, uint16_t channel);

#ifdef __cplusplus
}
#endif

#endif
