/* Loads, starts, changes and stops a train of pulses.
 *
 * The table, the limits, the start and both stops reach all chips on the bus. Loading a train or a
 * program clears the sources first and sets them up last, so no pulse mixes two settings. */
#ifndef NEUROCORE_STIMULATION_H
#define NEUROCORE_STIMULATION_H

#include "neurocore_device.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What `neurocore compile -o NAME.h` writes: a train with its limits and its balancing. */
typedef struct {
    /* Whole commands, one after another, without START_STIM. */
    const uint16_t *words;
    size_t word_count;
    /* In voltage mode: the commands of a pass that must be played first. */
    const uint16_t *calibration;
    size_t calibration_count;
    uint8_t stimulator; /* NEUROCORE_STIMULATOR_... */
    uint16_t step_ua;   /* as in neurocore_device */
} neurocore_program;

/* Pulses of two equal and opposite rectangular phases. */
typedef struct {
    /* A bit for each electrode that gets the pulse, and for each that gets the opposite pulse. */
    uint32_t electrodes, returns;
    uint32_t current_ua;
    uint32_t phase_us, gap_us;
    /* From the start of one pulse to the start of the next. A single pulse needs no period. */
    uint32_t period_us;
    uint32_t pulses;
    bool is_anodic_first;
} neurocore_train;

/* What follows each pulse. */
typedef struct {
    uint8_t mode; /* NEUROCORE_BALANCING_... */
    bool is_adaptive;
    /* For TBCB and charge packs. 0 gives a member its value after reset. */
    uint32_t current_ua, max_cycles;
    /* The passive discharge, which also follows an abort. 0 gives the value after reset. */
    uint32_t discharge_us;
} neurocore_balancing;

/* One stimulator's part in a table of your own. */
typedef struct {
    uint8_t electrode;
    uint8_t amplitude; /* in steps of the range */
    bool is_anodic_first, is_voltage_mode;
} neurocore_source;

/* Sends a compiled program, for whichever chip it was compiled, and plays any calibration. */
neurocore_status neurocore_load_program(neurocore_device *device, const neurocore_program *program);

/* The same for an array of handles on one bus, whose chips will then pulse together. */
neurocore_status neurocore_load_cluster_program(neurocore_device *devices, size_t count,
                                                const neurocore_program *program);

/* Loads exactly this train, or refuses it. The limits and the balancing stay as they are. The other
 * chips on the bus lose their sources. */
neurocore_status neurocore_load_train(neurocore_device *device, const neurocore_train *train);

/* After neurocore_load_train on another chip: this chip plays that train's times too, with the
 * electrodes, the current and the polarity of `train`. The chip must have no source yet. */
neurocore_status neurocore_join_train(neurocore_device *device, const neurocore_train *train);

/* The highest current up to `current_ua` that neurocore_load_train accepts, or 0 if none. */
uint32_t neurocore_round_down_ua(const neurocore_device *device, uint32_t current_ua);

neurocore_status neurocore_set_balancing(neurocore_device *device,
                                         const neurocore_balancing *balancing);

/* For a waveform of your own: clear the sources of all chips, load the table, and then load each
 * chip's sources. The registers TRAIN_PASSES and TRAIN_PERIOD make the train. Behind a switch
 * fabric, sources[n] gets LCU n. Otherwise an LCU has the number of its electrode. */
neurocore_status neurocore_clear_sources(neurocore_device *device);
neurocore_status neurocore_load_table(neurocore_device *device, const neurocore_entry *entries,
                                      size_t count, uint8_t divider);
neurocore_status neurocore_load_sources(neurocore_device *device, uint8_t range,
                                        const neurocore_source *sources, size_t count);

/* A start before the shortest rest of LIMITS is over ends in a fault. */
neurocore_status neurocore_start(neurocore_device *device);

/* Gives all of this chip's sources this current from the next pulse on. It must be a multiple of
 * the handle's `step_ua`. The guards judge each pulse as it plays. */
neurocore_status neurocore_change_current(neurocore_device *device, uint32_t current_ua);

/* The same for any waveform, with each LCU's initial amplitude in steps. */
neurocore_status neurocore_change_amplitudes(neurocore_device *device,
                                             const neurocore_lcu_value *amplitudes, size_t count);

/* Ends the train after the pulse in progress. An armed trigger stays armed. */
neurocore_status neurocore_stop(neurocore_device *device);

/* Ends all current by a break, which is the first thing that the call sends, and disarms the
 * trigger. It works after any failed call, even after a neurocore_open that got no answer. */
neurocore_status neurocore_stop_at_once(neurocore_device *device);

/* Waits until all chips have ended their train and its balancing. The result is
 * NEUROCORE_STILL_BUSY after `timeout_us`, and NEUROCORE_FAULT_LATCHED if any chip has a fault. */
neurocore_status neurocore_wait_for_rest(neurocore_device *device, uint32_t timeout_us);

#ifdef __cplusplus
}
#endif

#endif
