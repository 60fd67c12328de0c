/* Declares the guards' limits, and reads and clears their faults.
 *
 * The history guards, the ceilings and the watchdog need a core of version 2. With `lock`, they
 * keep their values until reset. Declaring the values that are locked in again is no error. */
#ifndef NEUROCORE_GUARDS_H
#define NEUROCORE_GUARDS_H

#include "neurocore_device.h"

#ifdef __cplusplus
extern "C" {
#endif

/* `neurocore compile` derives these from an electrode. */
typedef struct {
    uint16_t anodic_swing_nc, cathodic_swing_nc;
    uint32_t moved_nc;
    uint16_t account_nc;
    uint16_t mismatch; /* in 256ths */
    uint16_t cycle_budget_nc, whole_budget_nc;
    uint32_t full_discharge_clocks;
    /* Only the stimulators with an attenuator use this member. */
    uint32_t attenuator_clocks;
    /* A bit for each electrode whose two swing limits are swapped, such as a return. */
    uint32_t mirrored;
} neurocore_history_guards;

/* The register FAULT, and the registers that name the channels at fault. */
typedef struct {
    uint32_t causes; /* a sum of NEUROCORE_FAULT_..._MASK */
    uint32_t tripped, compliance, balance_timeouts;
} neurocore_faults;

/* LIMITS reaches all chips on the bus. No train starts before it. */
neurocore_status neurocore_set_limits(neurocore_device *device, const neurocore_limits *limits);

/* Writes the history guards' limits, and turns the guards on. */
neurocore_status neurocore_set_history_guards(neurocore_device *device,
                                              const neurocore_history_guards *guards, bool lock);

/* NEUROCORE_CEILINGS_AMPLITUDE_UA_RESET and NEUROCORE_CEILINGS_PHASE_NC_RESET mean no ceiling. */
neurocore_status neurocore_set_ceilings(neurocore_device *device, uint32_t amplitude_ua,
                                        uint32_t phase_nc, bool lock);

/* A train ends in a fault if no command comes for so long. 0 turns the watchdog off. */
neurocore_status neurocore_set_watchdog(neurocore_device *device, uint32_t microseconds, bool lock);

neurocore_status neurocore_read_faults(neurocore_device *device, neurocore_faults *faults);

/* A bit for each channel that the register of this NEUROCORE_FAULT_..._MASK names. Several causes
 * share a register. The result is 0 if the cause is not among the faults, or has no channels. */
uint32_t neurocore_fault_channels(const neurocore_faults *faults, uint32_t cause);

/* The name and the meaning of a NEUROCORE_FAULT_..._MASK. */
const char *neurocore_fault_text(uint32_t cause);

/* Stops all chips at once, waits up to `timeout_us` for their rest, and then reads and clears this
 * chip's faults. The trigger is then disarmed, and the settings that caused the fault still hold.
 *
 * After an upset, no setting can be trusted. The call then also gives all stimulation registers
 * that are not locked their values after reset, and on all chips it sets LIMITS to 0, empties the
 * table, resets GLOBAL and clears the sources. It returns NEUROCORE_NEEDS_SETTINGS in that case. */
neurocore_status neurocore_recover(neurocore_device *device, uint32_t timeout_us,
                                   neurocore_faults *faults);

#ifdef __cplusplus
}
#endif

#endif
