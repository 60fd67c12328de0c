/* A cluster, other builds, an older core, and a core whose bits flip. */
#include "pulse.h"
#include "rig.h"

static unsigned long pin_of(int id, const char *name) {
    char request[16];
    sprintf(request, "chip %d", id);
    ask(request);
    return pin(name);
}

static void three_chips_share_a_bus(void) {
    neurocore_device chips[3];
    neurocore_faults faults;
    for (uint8_t n = 0; n < 3; n++) {
        DO(neurocore_open(&chips[n], &port, n + 1));
        EQUAL(chips[n].cluster, 0xE);
        DO(neurocore_write(&chips[n], ADDR(TIGHT_CHANNELS), 8u * n));
    }
    EQUAL(value_of(&chips[1], ADDR(TIGHT_CHANNELS)), 8);
    GIVES(neurocore_write(&chips[2], ADDR(STATUS), 0), REFUSED_READ_ONLY);
    EQUAL(chips[2].refusing_chip, 3);
    /* Only chip 2 refuses this write to all, while chip 3 still remembers another reason. */
    uint16_t words[5];
    DO(neurocore_set_watchdog(&chips[1], 2 * MS, true));
    neurocore_build_reg_write(words, NEUROCORE_SPI_ALL_CHIPS, ADDR(WATCHDOG), 0);
    GIVES(neurocore_send(&chips[2], words, 5), REFUSED_LOCKED);
    EQUAL(chips[2].refusing_chip, 2);

    neurocore_train train = usual_train;
    prepare(&train);
    train.electrodes = 1 << 2;
    DO(neurocore_join_train(&chips[2], &train));
    GIVES(neurocore_join_train(&chips[2], &train), BAD_ARGUMENT);
    DO(neurocore_start(&chip));
    EQUAL(pin_of(3, "stim_cathodic") == 4 && pin_of(1, "stim_cathodic") == 2, true);
    EQUAL(pin_of(2, "stim_cathodic"), 0);
    DO(neurocore_change_current(&chips[2], 352));
    GIVES(neurocore_wait_for_rest(&chip, 10 * MS), FAULT_LATCHED);
    GIVES(neurocore_start(&chip), REFUSED_FAULT);
    for (int n = 0; n < 3; n++) {
        DO(neurocore_recover(&chips[n], 0, &faults));
        EQUAL(faults.causes, n == 2 ? NEUROCORE_FAULT_PHASE_CHARGE_MASK : 0);
    }

    DO(neurocore_load_cluster_program(chips + 1, 2, &pulse_program));
    pass_time(pulse_limits.shortest_rest_us);
    DO(neurocore_start(&chip));
    EQUAL(pin_of(2, "stim_cathodic") == 1 && pin_of(3, "stim_anodic") == 4, true);
    EQUAL(pin_of(1, "stim_cathodic"), 0);
    DO(neurocore_wait_for_rest(&chip, 50 * MS));
    EQUAL(STATUS(PASSES) == 2 && !STATUS(ABORTED), true);
}

static void version_1_stimulates_without_the_later_guards(void) {
    neurocore_faults faults;
    uint32_t value;
    EQUAL(chip.version, 1);
    const unsigned before = words_sent;
    GIVES(neurocore_set_ceilings(&chip, 1, 1, false), OLDER_CORE);
    GIVES(neurocore_set_watchdog(&chip, MS, false), OLDER_CORE);
    GIVES(neurocore_set_history_guards(&chip, &pulse_history_guards, false), OLDER_CORE);
    GIVES(neurocore_read(&chip, ADDR(REFUSAL), &value), OLDER_CORE);
    GIVES(neurocore_load_program(&chip, &pulse_program), OLDER_CORE);
    EQUAL(words_sent, before);
    GIVES(neurocore_start(&chip), REFUSED_UNKNOWN);

    chip.skips_missing_guards = true;
    DO(neurocore_load_program(&chip, &pulse_program));
    DO(neurocore_start(&chip));
    EQUAL(pin("stim_cathodic"), 1);
    GIVES(neurocore_change_current(&chip, 320), OLDER_CORE);
    DO(neurocore_stop_at_once(&chip));
    EQUAL(current_flows(), false);
    DO(neurocore_wait_for_rest(&chip, 20 * MS));

    neurocore_train train = usual_train;
    train.current_ua = 352;
    prepare(&train);
    DO(neurocore_start(&chip));
    GIVES(neurocore_wait_for_rest(&chip, 2 * MS), FAULT_LATCHED);
    DO(neurocore_recover(&chip, 0, &faults));
    EQUAL(neurocore_fault_channels(&faults, NEUROCORE_FAULT_PHASE_CHARGE_MASK), 1 << 1);
    DO(neurocore_start_recording(&chip));
    DO(neurocore_stop_recording(&chip, 100));
}

static void sources_go_through_the_fabric(void) {
    const neurocore_train train = {1 << 9, 1 << 14, 2000, 15, 5, 0, 1, true};
    prepare(&train);
    DO(neurocore_change_current(&chip, 2050));
    DO(neurocore_start(&chip));
    DO(neurocore_wait_for_rest(&chip, 5 * MS));
    EQUAL(pin("fabric"), 1ul << 9 | 1ul << (16 + 14));
}

static void spikes_and_a_front_ends_setup_reach_the_decoder(void) {
    neurocore_recording recording = neurocore_default_recording();
    recording.channels = 20;
    DO(neurocore_configure_recording(&chip, &recording));
    DO(neurocore_write(&chip, ADDR(SPIKE_SETUP), READ(SPIKE_SETUP) | 1));
    DO(neurocore_write(&chip, ADDR(SPIKE_LEVELS), 0x0808));
    DO(neurocore_write(&chip, (uint8_t)NEUROCORE_SPIKE_MODES_ADDR(1), NEUROCORE_SPIKE_MODE_EPOCHS));
    start_decoder();
    DO(neurocore_start_recording(&chip));
    DO(neurocore_wait(&chip, 20 * MS));
    EQUAL(finish_decoder().spikes.snippets > 0, true);
}

static void a_radio_carries_commands_and_refusals(void) {
    GIVES(neurocore_start(&chip), REFUSED_NO_LIMITS);
    prepare(&usual_train);
    DO(neurocore_start(&chip));
    DO(neurocore_stop_at_once(&chip));
    DO(neurocore_wait_for_rest(&chip, 5 * MS));
}

/* Only the bench of test_driver_upsets.py knows the requests `flip` and `half_word`. */
static void recovering_from_upsets(void) {
    static const char *const flips[] = {
        "flip gcu.registers.tight_limits", "flip gcu.registers.global_setup",
        "flip gcu.waveform.divider", "flip stim.channel_1.lcu.initial_"};
    neurocore_faults faults;
    DO(neurocore_set_ceilings(&chip, 500, 100, true));
    for (size_t n = 0; n < sizeof flips / sizeof flips[0]; n++) {
        DO(neurocore_set_ceilings(&chip, 500, 100, true));
        DO(neurocore_set_limits(&chip, &usual_limits));
        DO(neurocore_write(&chip, ADDR(FULL_DISCHARGE), 80));
        DO(neurocore_write(&chip, ADDR(DISCHARGE_TIME), 80));
        DO(neurocore_load_train(&chip, &usual_train));
        DO(neurocore_start(&chip));
        EQUAL(current_flows(), true);
        ask(flips[n]);
        GIVES(neurocore_recover(&chip, MS, &faults), NEEDS_SETTINGS);
        EQUAL(faults.causes, NEUROCORE_FAULT_UPSET_MASK);
        EQUAL(READ(CHARGE_LIMITS) | READ(INITIALISED) | READ(FAULT), 0);
    }
    ask("flip gcu.registers.ceilings");
    GIVES(neurocore_recover(&chip, MS, &faults), NEEDS_RESET);
}

static neurocore_status send_half_a_word(void *context, const uint16_t *words, size_t count) {
    chip.port.send = port.send;
    ask("half_word");
    return port.send(context, words, count);
}

static void a_word_is_cut_short(void) {
    chip.port.send = send_half_a_word;
    GIVES(neurocore_write(&chip, ADDR(TRIGGER), 1), REFUSED_WRONG_LENGTH);
    EQUAL(READ(TRIGGER), 0);
}

const test_case build_cases[] = {
    CASE(three_chips_share_a_bus),
    CASE(version_1_stimulates_without_the_later_guards),
    CASE(sources_go_through_the_fabric),
    CASE(spikes_and_a_front_ends_setup_reach_the_decoder),
    CASE(a_radio_carries_commands_and_refusals),
    CASE(recovering_from_upsets),
    CASE(a_word_is_cut_short),
    {NULL, NULL},
};
