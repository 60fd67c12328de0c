/* Loads a table, its sources and the balancing. */
#include "neurocore_device_parts.h"

#define LOW_AMPLITUDES (NEUROCORE_FIELD(SPI_AMPL_AMPLITUDE, UINT32_MAX) + 1)
/* From one source's fields to the next source's */
#define FABRIC_STRIDE (NEUROCORE_FABRIC_CONNECT_1_SHIFT - NEUROCORE_FABRIC_CONNECT_0_SHIFT)
#define HIGH_STRIDE \
    (NEUROCORE_AMPLITUDE_HIGH_SOURCE_1_SHIFT - NEUROCORE_AMPLITUDE_HIGH_SOURCE_0_SHIFT)
#define MOST_FABRIC_SOURCES (32 / FABRIC_STRIDE)

neurocore_status neurocore_clear_sources(neurocore_device *device) {
    uint16_t words[2];
    return neurocore_send(device, words, neurocore_build_rst_lcu(words));
}

/* A call that the chip or the driver has refused leaves the loaded pulse as it was. */
static neurocore_status forget_step(neurocore_device *device, neurocore_status status) {
    if (status != NEUROCORE_REFUSED_ACTIVE && status != NEUROCORE_BAD_ARGUMENT) device->step_ua = 0;
    return status;
}

neurocore_status neurocore_load_table(neurocore_device *device, const neurocore_entry *entries,
                                      size_t count, uint8_t divider) {
    uint16_t words[NEUROCORE_MOST_COMMAND_WORDS];
    const size_t length = neurocore_build_timing(words, entries, count, divider);
    return forget_step(device, neurocore_send(device, words, length));
}

neurocore_status neurocore_check_sources(const neurocore_device *device, uint8_t range,
                                         const neurocore_source *sources, size_t count) {
    const neurocore_stimulator *const stimulator = neurocore_stimulator_of(device);
    if (count == 0) return NEUROCORE_BAD_ARGUMENT;
    if (stimulator == NULL || range >= NEUROCORE_STIM_RANGES || stimulator->steps_ua[range] == 0) {
        return NEUROCORE_WRONG_BUILD;
    }
    const uint8_t switched = stimulator->fabric_electrodes;
    if (count > device->stim_channels || (switched != 0 && count > MOST_FABRIC_SOURCES)) {
        return NEUROCORE_WRONG_BUILD;
    }
    uint32_t used = 0;
    for (const neurocore_source *source = sources; source != sources + count; source++) {
        if (source->electrode >= (switched != 0 ? switched : device->stim_channels) ||
            (source->is_voltage_mode && !NEUROCORE_FIELD(ID_VOLTAGE_MODE, device->id))) {
            return NEUROCORE_WRONG_BUILD;
        }
        if (used >> source->electrode & 1 || source->amplitude > stimulator->largest_amplitude) {
            return NEUROCORE_BAD_ARGUMENT;
        }
        used |= UINT32_C(1) << source->electrode;
    }
    return NEUROCORE_OK;
}

static neurocore_status connect_sources(neurocore_device *device,
                                        const neurocore_stimulator *stimulator,
                                        const neurocore_source *sources, size_t count) {
    uint32_t routes = 0, high_bits = 0;
    for (size_t n = 0; n < count; n++) {
        const uint32_t route = NEUROCORE_FABRIC_CONNECT_0_MASK |
                               NEUROCORE_PLACED(FABRIC_ELECTRODE_0, sources[n].electrode);
        routes |= route << n * FABRIC_STRIDE;
        high_bits |=
            NEUROCORE_PLACED(AMPLITUDE_HIGH_SOURCE_0, sources[n].amplitude / LOW_AMPLITUDES)
            << n * HIGH_STRIDE;
    }
    NEUROCORE_TRY(neurocore_write(device, NEUROCORE_FABRIC_ADDR, routes));
    if (stimulator->largest_amplitude < LOW_AMPLITUDES) return NEUROCORE_OK;
    return neurocore_write(device, NEUROCORE_AMPLITUDE_HIGH_ADDR, high_bits);
}

neurocore_status neurocore_load_sources(neurocore_device *device, uint8_t range,
                                        const neurocore_source *sources, size_t count) {
    NEUROCORE_TRY(neurocore_check_sources(device, range, sources, count));
    const neurocore_stimulator *const stimulator = neurocore_stimulator_of(device);
    const bool has_fabric = stimulator->fabric_electrodes != 0;
    NEUROCORE_TRY(forget_step(device, neurocore_write(device, NEUROCORE_STIM_RANGE_ADDR,
                                                      NEUROCORE_PLACED(STIM_RANGE_RANGE, range))));
    if (has_fabric) NEUROCORE_TRY(connect_sources(device, stimulator, sources, count));
    for (size_t n = 0; n < stimulator->preparation_count; n++) {
        const neurocore_register_value *const each = &stimulator->preparations[n];
        NEUROCORE_TRY(neurocore_write(device, each->address, each->value));
    }
    neurocore_lcu_setup lcus[NEUROCORE_MOST_STIM_CHANNELS];
    for (size_t n = 0; n < count; n++) {
        lcus[n].lcu = has_fabric ? (uint8_t)n : sources[n].electrode;
        lcus[n].amplitude = (uint8_t)(sources[n].amplitude % LOW_AMPLITUDES);
        lcus[n].is_anodic_first = sources[n].is_anodic_first;
        lcus[n].is_voltage_mode = sources[n].is_voltage_mode;
    }
    uint16_t words[NEUROCORE_COMMAND_WORDS(NEUROCORE_MOST_STIM_CHANNELS)];
    return neurocore_send(device, words, neurocore_build_ampl(words, device->chip, lcus, count));
}

static uint32_t unless_zero(uint32_t value, uint32_t after_reset) {
    return value != 0 ? value : after_reset;
}

neurocore_status neurocore_set_balancing(neurocore_device *device,
                                         const neurocore_balancing *balancing) {
    const uint32_t step_ua = NEUROCORE_BALANCING_STEP_UA;
    const uint32_t level =
        unless_zero(balancing->current_ua / step_ua, NEUROCORE_BALANCE_LEVEL_RESET);
    const uint32_t cycles =
        unless_zero(balancing->max_cycles, NEUROCORE_TBCB_TIMING_MAX_CYCLES_RESET);
    if (!NEUROCORE_TAKES(BALANCE_MODE, balancing->mode)) return NEUROCORE_BAD_ARGUMENT;
    if (balancing->current_ua % step_ua != 0 || !NEUROCORE_TAKES(BALANCE_LEVEL, level) ||
        !NEUROCORE_TAKES(TBCB_TIMING_MAX_CYCLES, cycles) ||
        balancing->discharge_us > NEUROCORE_DISCHARGE_TIME_CLOCKS_MAX / NEUROCORE_CLOCKS_PER_US) {
        return NEUROCORE_NOT_REPRESENTABLE;
    }
    const uint32_t clocks = unless_zero(balancing->discharge_us * NEUROCORE_CLOCKS_PER_US,
                                        NEUROCORE_DISCHARGE_TIME_CLOCKS_RESET);
    uint32_t timing;
    NEUROCORE_TRY(neurocore_read(device, NEUROCORE_TBCB_TIMING_ADDR, &timing));
    NEUROCORE_TRY(neurocore_write(device, NEUROCORE_BALANCE_ADDR,
                                  NEUROCORE_PLACED(BALANCE_MODE, balancing->mode) |
                                      NEUROCORE_PLACED(BALANCE_LEVEL, level) |
                                      NEUROCORE_PLACED(BALANCE_ADAPTIVE, balancing->is_adaptive)));
    NEUROCORE_TRY(neurocore_write(device, NEUROCORE_TBCB_TIMING_ADDR,
                                  (timing & ~NEUROCORE_TBCB_TIMING_MAX_CYCLES_MASK) |
                                      NEUROCORE_PLACED(TBCB_TIMING_MAX_CYCLES, cycles)));
    return neurocore_write(device, NEUROCORE_DISCHARGE_TIME_ADDR,
                           NEUROCORE_PLACED(DISCHARGE_TIME_CLOCKS, clocks));
}
