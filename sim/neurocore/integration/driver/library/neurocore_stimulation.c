/* Starts, changes and stops the train that is loaded. */
#include "neurocore_device_parts.h"

neurocore_status neurocore_start(neurocore_device *device) {
    uint16_t words[2];
    return neurocore_send(device, words, neurocore_build_start_stim(words));
}

neurocore_status neurocore_change_amplitudes(neurocore_device *device,
                                             const neurocore_lcu_value *amplitudes, size_t count) {
    uint16_t words[NEUROCORE_COMMAND_WORDS(NEUROCORE_MOST_STIM_CHANNELS)];
    if (count > NEUROCORE_MOST_STIM_CHANNELS) return NEUROCORE_BAD_ARGUMENT;
    for (size_t n = 0; n < count; n++) {
        /* The chip would skip such a word in silence. */
        if (amplitudes[n].lcu >= device->stim_channels) return NEUROCORE_WRONG_BUILD;
    }
    return neurocore_send(device, words,
                          neurocore_build_new_ampl(words, device->chip, amplitudes, count));
}

neurocore_status neurocore_change_current(neurocore_device *device, uint32_t current_ua) {
    const neurocore_stimulator *const stimulator = neurocore_stimulator_of(device);
    if (stimulator == NULL || device->step_ua == 0) return NEUROCORE_NOT_SCALABLE;
    const uint32_t steps = current_ua / device->step_ua;
    if (current_ua % device->step_ua != 0 || steps > stimulator->largest_amplitude) {
        return NEUROCORE_NOT_REPRESENTABLE;
    }
    uint32_t initialised;
    NEUROCORE_TRY(neurocore_read(device, NEUROCORE_INITIALISED_ADDR, &initialised));
    neurocore_lcu_value amplitudes[NEUROCORE_MOST_STIM_CHANNELS];
    size_t count = 0;
    for (uint8_t lcu = 0; lcu < NEUROCORE_MOST_STIM_CHANNELS; lcu++) {
        if (initialised >> lcu & 1)
            amplitudes[count++] = (neurocore_lcu_value){lcu, (uint8_t)steps};
    }
    if (count == 0) return NEUROCORE_NOT_SCALABLE;
    return neurocore_change_amplitudes(device, amplitudes, count);
}

neurocore_status neurocore_stop(neurocore_device *device) {
    uint16_t words[2];
    const size_t count = neurocore_build_stop_stim(words);
    const neurocore_status status = neurocore_send(device, words, count);
    /* A command that was left open takes the first attempt as its data. */
    const bool may_be_unheard = NEUROCORE_IS_REFUSAL(status) || status == NEUROCORE_NO_ANSWER;
    return may_be_unheard ? neurocore_send(device, words, count) : status;
}

neurocore_status neurocore_stop_at_once(neurocore_device *device) {
    NEUROCORE_TRY(device->port.send_break(device->port.context));
    uint32_t values[NEUROCORE_HIGHEST_CHIP + 1];
    NEUROCORE_TRY(
        neurocore_read_from(device, NEUROCORE_SPI_ALL_CHIPS, NEUROCORE_STATUS_ADDR, values));
    for (int n = 1; n <= NEUROCORE_HIGHEST_CHIP; n++) {
        if (NEUROCORE_FIELD(STATUS_ACTIVE, values[n]) &&
            !NEUROCORE_FIELD(STATUS_ABORTED, values[n]))
            return NEUROCORE_NOT_STOPPED;
    }
    return NEUROCORE_OK;
}

neurocore_status neurocore_wait_for_rest(neurocore_device *device, uint32_t timeout_us) {
    const uint8_t all = NEUROCORE_SPI_ALL_CHIPS;
    NEUROCORE_TRY(neurocore_poll(device, all, NEUROCORE_STATUS_ADDR, NEUROCORE_STATUS_ACTIVE_MASK,
                                 0, timeout_us));
    uint32_t causes;
    NEUROCORE_TRY(neurocore_read_any(device, all, NEUROCORE_FAULT_ADDR, &causes));
    return causes == 0 ? NEUROCORE_OK : NEUROCORE_FAULT_LATCHED;
}
