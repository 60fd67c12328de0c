/* Trains, guards, faults and recordings. */
#include "pulse.h"
#include "rig.h"
#include "volts.h"

static void require_a_fault(uint32_t cause, uint32_t channels) {
    neurocore_faults read, cleared;
    GIVES(neurocore_wait_for_rest(&chip, 30 * MS), FAULT_LATCHED);
    GIVES(neurocore_start(&chip), REFUSED_FAULT);
    DO(neurocore_read_faults(&chip, &read));
    EQUAL(read.causes, cause);
    EQUAL(neurocore_fault_channels(&read, cause), channels);
    EQUAL(neurocore_fault_channels(&read, NEUROCORE_FAULT_REST_MASK), 0);
    DO(neurocore_recover(&chip, 0, &cleared));
    EQUAL(memcmp(&read, &cleared, sizeof read), 0);
    EQUAL(pin("fault_o"), 0);
}

static void a_train_changes_its_current_and_stops_gently(void) {
    neurocore_train train = usual_train;
    train.returns = 1 << 3;
    GIVES(neurocore_change_current(&chip, 64), NOT_SCALABLE);
    prepare(&train);
    DO(neurocore_start(&chip));
    EQUAL(pin("stim_cathodic"), 1 << 1);
    EQUAL(pin("stim_anodic"), 1 << 3);
    GIVES(neurocore_change_current(&chip, 300), NOT_REPRESENTABLE);
    GIVES(neurocore_change_current(&chip, 32 * 32), NOT_REPRESENTABLE);
    const neurocore_lcu_value not_built = {4, 1};
    GIVES(neurocore_change_amplitudes(&chip, &not_built, 1), WRONG_BUILD);
    DO(neurocore_change_current(&chip, 288));
    GIVES(neurocore_wait_for_rest(&chip, 0), STILL_BUSY);
    EQUAL(pin("stim_code"), 5 << 5 | 5 << 15);
    while (current_flows() || pin("stim_code") != 0) pass_time(50);
    while (!current_flows()) pass_time(50);
    EQUAL(pin("stim_code"), 9 << 5 | 9 << 15);
    DO(neurocore_stop(&chip));
    DO(neurocore_wait_for_rest(&chip, 2 * MS));
    EQUAL(STATUS(PASSES) == 2 && !STATUS(ABORTED), true);
}

static void the_shortest_period_is_kept(void) {
    neurocore_train train = {
        .electrodes = 1, .current_ua = 32, .phase_us = 3, .gap_us = 1, .period_us = 8, .pulses = 3};
    const neurocore_limits limits = {1, 0, 3, 0};
    DO(neurocore_set_limits(&chip, &limits));
    GIVES(neurocore_load_train(&chip, &train), NOT_REPRESENTABLE);
    train.period_us++;
    DO(neurocore_load_train(&chip, &train));
    DO(neurocore_start(&chip));
    DO(neurocore_wait_for_rest(&chip, MS));
    EQUAL(STATUS(PASSES) == 3 && !STATUS(LATE), true);
}

static void a_table_of_ones_own_plays(void) {
    const neurocore_entry entries[] = {{NEUROCORE_TABLE_STIM_ON, 0},
                                       {NEUROCORE_TABLE_INV_POL, 80},
                                       {NEUROCORE_TABLE_END_STIM, 80}};
    neurocore_source sources[] = {{2, 3, true, false}, {2, 3, false, false}};
    prepare(&usual_train);
    DO(neurocore_clear_sources(&chip));
    GIVES(neurocore_load_table(&chip, entries, 3, 8), BAD_ARGUMENT);
    DO(neurocore_load_table(&chip, entries, 3, 7));
    GIVES(neurocore_load_sources(&chip, 1, sources, 2), BAD_ARGUMENT);
    GIVES(neurocore_load_sources(&chip, 4, sources, 1), WRONG_BUILD);
    DO(neurocore_load_sources(&chip, 1, sources, 1));
    GIVES(neurocore_change_current(&chip, 64), NOT_SCALABLE);
    DO(neurocore_write(&chip, ADDR(TRAIN_PASSES), 1));
    DO(neurocore_start(&chip));
    EQUAL(pin("stim_anodic") == 1 << 2 && pin("stim_cathodic") == 0, true);
    EQUAL(pin("stim_code") == 3 << 10 && pin("stim_range") == 1, true);
    DO(neurocore_wait_for_rest(&chip, MS));
}

static void each_guard_trips_and_is_cleared(void) {
    neurocore_faults faults;
    prepare(&usual_train);
    DO(neurocore_recover(&chip, 0, &faults));
    EQUAL(faults.causes, 0);
    DO(neurocore_change_current(&chip, 352));
    DO(neurocore_start(&chip));
    require_a_fault(NEUROCORE_FAULT_PHASE_CHARGE_MASK, 1 << 1);

    DO(neurocore_change_current(&chip, 160));
    GIVES(neurocore_set_ceilings(&chip, 32768, 1, false), BAD_ARGUMENT);
    DO(neurocore_set_ceilings(&chip, 159, NEUROCORE_CEILINGS_PHASE_NC_RESET, false));
    DO(neurocore_start(&chip));
    require_a_fault(NEUROCORE_FAULT_AMPLITUDE_MASK, 1 << 1);
    DO(neurocore_set_ceilings(&chip, 160, 64, false));

    neurocore_history_guards guards = {0, 63, 128, 1000, 30, 400, 800, 800, 0, 0};
    DO(neurocore_set_history_guards(&chip, &guards, false));
    DO(neurocore_start(&chip));
    require_a_fault(NEUROCORE_FAULT_SWING_MASK, 1 << 1);
    guards.cathodic_swing_nc++;
    DO(neurocore_set_history_guards(&chip, &guards, true));
    DO(neurocore_set_history_guards(&chip, &guards, true));
    guards.moved_nc++;
    GIVES(neurocore_set_history_guards(&chip, &guards, true), REFUSED_LOCKED);
    guards.mismatch = 4096;
    GIVES(neurocore_set_history_guards(&chip, &guards, true), BAD_ARGUMENT);

    GIVES(neurocore_set_watchdog(&chip, 34000 * MS, false), BAD_ARGUMENT);
    DO(neurocore_set_watchdog(&chip, MS, true));
    DO(neurocore_set_watchdog(&chip, MS, false));
    DO(neurocore_start(&chip));
    DO(neurocore_wait(&chip, 2 * MS));
    GIVES(neurocore_wait_for_rest(&chip, 6 * MS), STILL_BUSY);
    pass_time(800);
    DO(neurocore_feed_watchdog(&chip));
    pass_time(800);
    EQUAL(pin("fault_o"), 0);
    pass_time(300);
    require_a_fault(NEUROCORE_FAULT_WATCHDOG_MASK, 0);
}

/* Electrode 3 of the scenario is open. */
static void other_registers_name_the_channels_of_other_faults(void) {
    const neurocore_balancing weak = {NEUROCORE_BALANCING_TBCB, false, 25, 1, 100};
    neurocore_train train = usual_train;
    train.electrodes = 1 << 3;
    prepare(&train);
    DO(neurocore_start(&chip));
    require_a_fault(NEUROCORE_FAULT_COMPLIANCE_MASK, 1 << 3);

    const neurocore_limits limits = {200, 1, 200, 10};
    train.electrodes = 1 << 2;
    train.current_ua = 960;
    train.phase_us = 100;
    DO(neurocore_set_limits(&chip, &limits));
    DO(neurocore_set_balancing(&chip, &weak));
    DO(neurocore_load_train(&chip, &train));
    DO(neurocore_start(&chip));
    require_a_fault(NEUROCORE_FAULT_BALANCE_TIMEOUT_MASK, 1 << 2);
}

static void a_compiled_program_plays(void) {
    neurocore_program damaged = pulse_program;
    const unsigned before = words_sent;
    damaged.word_count--;
    GIVES(neurocore_load_program(&chip, &damaged), BAD_ARGUMENT);
    damaged = pulse_program;
    damaged.stimulator = NEUROCORE_STIMULATOR_ADIABATIC;
    GIVES(neurocore_load_program(&chip, &damaged), WRONG_BUILD);
    uint16_t start[2];
    damaged = (neurocore_program){start, neurocore_build_start_stim(start), NULL, 0, 0, 0};
    GIVES(neurocore_load_program(&chip, &damaged), BAD_ARGUMENT);
    const neurocore_lcu_setup not_built = {4, 1, false, false};
    uint16_t ampl[3];
    damaged =
        (neurocore_program){ampl, neurocore_build_ampl(ampl, 1, &not_built, 1), NULL, 0, 0, 0};
    GIVES(neurocore_load_program(&chip, &damaged), WRONG_BUILD);
    EQUAL(words_sent, before);

    /* The program agrees with its own guards, so their lock does not refuse it. */
    DO(neurocore_set_history_guards(&chip, &pulse_history_guards, true));
    DO(neurocore_load_program(&chip, &pulse_program));
    EQUAL(READ(CHARGE_LIMITS) >> 16, pulse_limits.phase_charge_nc);
    DO(neurocore_change_current(&chip, 320));
    DO(neurocore_start(&chip));
    EQUAL(pin("stim_code"), 10 | 10 << 10);
    DO(neurocore_wait_for_rest(&chip, 50 * MS));
    EQUAL(STATUS(PASSES), 2);
}

static void a_program_in_voltage_mode_is_calibrated(void) {
    DO(neurocore_load_program(&chip, &volts_program));
    EQUAL(pin("vm_tune") != 0, true);
    GIVES(neurocore_change_current(&chip, 64), NOT_SCALABLE);
    DO(neurocore_start(&chip));
    EQUAL(pin("vm_level") % 64, 32 - 4);
    DO(neurocore_wait_for_rest(&chip, 50 * MS));
}

static void a_recording_is_decoded_with_the_chips_own_settings(void) {
    neurocore_recording recording = neurocore_default_recording();
    const uint32_t codec = READ(REC_CODEC), afe = READ(AFE_SETUP), key = READ(REC_KEY_INTERVAL);
    DO(neurocore_configure_recording(&chip, &recording));
    EQUAL(READ(REC_CODEC) == codec && READ(AFE_SETUP) == afe, true);
    EQUAL(READ(REC_KEY_INTERVAL), key);
    recording.channels = 33;
    GIVES(neurocore_configure_recording(&chip, &recording), WRONG_BUILD);
    recording.channels = 0;
    GIVES(neurocore_configure_recording(&chip, &recording), BAD_ARGUMENT);
    recording = (neurocore_recording){
        20, 9, NEUROCORE_CODEC_HUFFMAN, NEUROCORE_SPATIAL_REFERENCE, 5, 1, 3, true};
    DO(neurocore_configure_recording(&chip, &recording));
    EQUAL(READ(REC_KEY_INTERVAL), 9);
    DO(neurocore_write(&chip, ADDR(REC_CHANNELS), 100));
    DO(neurocore_write(&chip, ADDR(REC_FIRST_SAMPLE), 0xFFFFFFF0));
    start_decoder();
    DO(neurocore_start_recording(&chip));
    GIVES(neurocore_configure_recording(&chip, &recording), REFUSED_RECORDING);
    DO(neurocore_wait(&chip, 15 * MS));
    EQUAL(pin("afe_lowpass") == 1 && pin("afe_gain") == 3 && pin("afe_lfp_band") == 1, true);
    EQUAL(finish_decoder().lost_samples, 0);
}

const test_case train_cases[] = {
    CASE(a_train_changes_its_current_and_stops_gently),
    CASE(the_shortest_period_is_kept),
    CASE(a_table_of_ones_own_plays),
    CASE(each_guard_trips_and_is_cleared),
    CASE(other_registers_name_the_channels_of_other_faults),
    CASE(a_compiled_program_plays),
    CASE(a_program_in_voltage_mode_is_calibrated),
    CASE(a_recording_is_decoded_with_the_chips_own_settings),
    {NULL, NULL},
};
