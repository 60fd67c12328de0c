#include "neurocore_guards.h"

#include "neurocore_device_parts.h"

neurocore_status neurocore_set_limits(neurocore_device *device, const neurocore_limits *limits) {
    uint16_t words[6];
    return neurocore_send(device, words, neurocore_build_limits(words, limits));
}

neurocore_status neurocore_set_history_guards(neurocore_device *device,
                                              const neurocore_history_guards *guards, bool lock) {
    const neurocore_stimulator *const stimulator = neurocore_stimulator_of(device);
    if (stimulator == NULL) return NEUROCORE_WRONG_BUILD;
    if (!NEUROCORE_TAKES(PASS_LIMIT_MOVED_NC, guards->moved_nc) ||
        !NEUROCORE_TAKES(ACCOUNT_MISMATCH, guards->mismatch) ||
        !NEUROCORE_TAKES(FULL_DISCHARGE_CLOCKS, guards->full_discharge_clocks) ||
        !NEUROCORE_TAKES(ATTENUATOR_LIMIT_CLOCKS, guards->attenuator_clocks)) {
        return NEUROCORE_BAD_ARGUMENT;
    }
    /* ACCOUNT locks the others, so it comes last. */
    const neurocore_register_value writes[] = {
        {NEUROCORE_SWING_LIMITS_ADDR,
         NEUROCORE_PLACED(SWING_LIMITS_ANODIC_NC, guards->anodic_swing_nc) |
             NEUROCORE_PLACED(SWING_LIMITS_CATHODIC_NC, guards->cathodic_swing_nc)},
        {NEUROCORE_MIRRORED_ADDR, NEUROCORE_PLACED(MIRRORED_CHANNELS, guards->mirrored)},
        {NEUROCORE_PASS_LIMIT_ADDR, NEUROCORE_PLACED(PASS_LIMIT_MOVED_NC, guards->moved_nc)},
        {NEUROCORE_BALANCE_BUDGET_ADDR,
         NEUROCORE_PLACED(BALANCE_BUDGET_WHOLE_NC, guards->whole_budget_nc) |
             NEUROCORE_PLACED(BALANCE_BUDGET_CYCLE_NC, guards->cycle_budget_nc)},
        {NEUROCORE_ATTENUATOR_LIMIT_ADDR,
         NEUROCORE_PLACED(ATTENUATOR_LIMIT_CLOCKS, guards->attenuator_clocks)},
        {NEUROCORE_FULL_DISCHARGE_ADDR,
         NEUROCORE_PLACED(FULL_DISCHARGE_CLOCKS, guards->full_discharge_clocks)},
        {NEUROCORE_ACCOUNT_ADDR, NEUROCORE_PLACED(ACCOUNT_LIMIT_NC, guards->account_nc) |
                                     NEUROCORE_PLACED(ACCOUNT_MISMATCH, guards->mismatch) |
                                     NEUROCORE_PLACED(ACCOUNT_LOCKED, lock) |
                                     NEUROCORE_ACCOUNT_ENABLE_MASK},
    };
    for (size_t n = 0; n < sizeof writes / sizeof writes[0]; n++) {
        if (writes[n].address != NEUROCORE_ATTENUATOR_LIMIT_ADDR || stimulator->has_attenuator) {
            NEUROCORE_TRY(neurocore_declare(device, writes[n].address, writes[n].value));
        }
    }
    return NEUROCORE_OK;
}

neurocore_status neurocore_set_ceilings(neurocore_device *device, uint32_t amplitude_ua,
                                        uint32_t phase_nc, bool lock) {
    if (!NEUROCORE_TAKES(CEILINGS_AMPLITUDE_UA, amplitude_ua) ||
        !NEUROCORE_TAKES(CEILINGS_PHASE_NC, phase_nc)) {
        return NEUROCORE_BAD_ARGUMENT;
    }
    return neurocore_declare(device, NEUROCORE_CEILINGS_ADDR,
                             NEUROCORE_PLACED(CEILINGS_AMPLITUDE_UA, amplitude_ua) |
                                 NEUROCORE_PLACED(CEILINGS_PHASE_NC, phase_nc) |
                                 NEUROCORE_PLACED(CEILINGS_LOCKED, lock));
}

neurocore_status neurocore_set_watchdog(neurocore_device *device, uint32_t microseconds,
                                        bool lock) {
    if (microseconds > NEUROCORE_WATCHDOG_CLOCKS_MAX / NEUROCORE_CLOCKS_PER_US) {
        return NEUROCORE_BAD_ARGUMENT;
    }
    const uint32_t clocks = microseconds * NEUROCORE_CLOCKS_PER_US;
    return neurocore_declare(device, NEUROCORE_WATCHDOG_ADDR,
                             NEUROCORE_PLACED(WATCHDOG_CLOCKS, clocks) |
                                 NEUROCORE_PLACED(WATCHDOG_LOCKED, lock));
}
