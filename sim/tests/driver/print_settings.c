/* Takes pairs of a register's address and its value, with the front end's setup at address 0.
 * Prints the status, and then the settings in the order of `Job.settings`. */
#include <stdio.h>
#include <stdlib.h>

#include "neurocore_registers.h"
#include "neurocore_settings.h"

#define SHOW(value) printf("%lu\n", (unsigned long)(value))

int main(int argc, char **argv) {
    static uint32_t chip[256];
    for (int n = 1; n + 1 < argc; n += 2) chip[atoi(argv[n])] = (uint32_t)atoll(argv[n + 1]);
    neurocore_recording_registers registers = {
        .rec_build = chip[NEUROCORE_REC_BUILD_ADDR],
        .rec_channels = chip[NEUROCORE_REC_CHANNELS_ADDR],
        .rec_codec = chip[NEUROCORE_REC_CODEC_ADDR],
        .rec_first_sample = chip[NEUROCORE_REC_FIRST_SAMPLE_ADDR],
        .front_end_setup = chip[0],
        .spike_setup = chip[NEUROCORE_SPIKE_SETUP_ADDR],
        .spike_rates = chip[NEUROCORE_SPIKE_RATES_ADDR],
    };
    for (uint32_t group = 0; group < NEUROCORE_MAX_GROUPS; group++) {
        registers.spike_modes[group] = chip[NEUROCORE_SPIKE_MODES_ADDR(group)];
    }
    neurocore_settings settings;
    const neurocore_settings_status status =
        neurocore_settings_from_registers(&settings, &registers);
    puts(neurocore_settings_status_text(status));
    if (status != NEUROCORE_SETTINGS_OK) return 0;

    const uint32_t stream[] = {
        settings.first_sample, settings.channels,           settings.codec,
        settings.spatial,      settings.reference,          settings.decimator_order,
        settings.code_bits,    settings.has_unsigned_codes, settings.has_replies,
        settings.has_fec,      settings.spikes.is_on,
    };
    for (size_t n = 0; n < sizeof stream / sizeof *stream; n++) SHOW(stream[n]);
    if (!settings.spikes.is_on) return 0;
    SHOW(settings.spikes.has_coded_snippets);
    SHOW(settings.spikes.has_own_band);
    SHOW(settings.spikes.window);
    SHOW(settings.spikes.rate_window);
    SHOW(settings.spikes.first_sample);
    for (int group = 0; group * NEUROCORE_GROUP_CHANNELS < settings.channels; group++) {
        SHOW(settings.spikes.modes[group]);
    }
    return 0;
}
