/* Registers, refusals, stopping and the bridge. */
#include "rig.h"

static void identity_and_registers(void) {
    neurocore_device other;
    EQUAL(chip.version, NEUROCORE_CORE_VERSION);
    EQUAL(chip.record_channels, 32);
    EQUAL(chip.stim_channels, 4);
    EQUAL(chip.stimulator, NEUROCORE_STIMULATOR_STANDARD);
    EQUAL(chip.cluster, 1 << 1);
    EQUAL(NEUROCORE_FIELD(ID_BRIDGE, chip.id), has_bridge);
    EQUAL(chip.rec_build, READ(REC_BUILD));
    DO(neurocore_write(&chip, ADDR(TIGHT_LIMITS), 0xA1B2C3D4));
    EQUAL(READ(TIGHT_LIMITS), 0xA1B2C3D4);
    GIVES(neurocore_open(&other, &port, 2), NO_ANSWER);
    GIVES(neurocore_open(&other, &port, 0), BAD_ARGUMENT);
    GIVES(neurocore_open(&other, &port, 8), BAD_ARGUMENT);

    uint16_t words[3];
    DO(neurocore_send(&chip, words, neurocore_build_global(words, 0x123)));
    EQUAL(pin("rec_setup"), 0x123);
    const unsigned before = words_sent;
    GIVES(neurocore_send(&chip, words, 2), BAD_ARGUMENT);
    GIVES(neurocore_send(&chip, words, 0), BAD_ARGUMENT);
    GIVES(neurocore_send(&chip, words, neurocore_build_reg_read(words, 1, 0)), BAD_ARGUMENT);
    EQUAL(words_sent, before);
}

static void a_train_goes_on_through_each_refusal(void) {
    uint32_t value;
    uint16_t words[3];
    neurocore_error error;
    GIVES(neurocore_start(&chip), REFUSED_NO_LIMITS);
    GIVES(neurocore_write(&chip, ADDR(TRAIN_PASSES), 0), REFUSED_BAD_VALUE);
    DO(neurocore_set_ceilings(&chip, 500, 100, true));
    GIVES(neurocore_set_ceilings(&chip, 501, 100, true), REFUSED_LOCKED);
    DO(neurocore_set_ceilings(&chip, 500, 100, false));
    GIVES(neurocore_write(&chip, ADDR(CEILINGS), READ(CEILINGS)), REFUSED_LOCKED);
    prepare(&usual_train);
    DO(neurocore_start(&chip));

    GIVES(neurocore_load_train(&chip, &usual_train), REFUSED_ACTIVE);
    EQUAL(neurocore_parse_error(chip.error_word, &error), true);
    EQUAL(error.is_active && error.offending_type == NEUROCORE_TYPE_RST_LCU, true);
    EQUAL(chip.refusing_chip, 1);
    GIVES(neurocore_read(&chip, 0x1F, &value), REFUSED_UNKNOWN_ADDRESS);
    GIVES(neurocore_write(&chip, ADDR(STATUS), 0), REFUSED_READ_ONLY);
    const neurocore_lcu_value too_large = {1, 32};
    GIVES(neurocore_change_amplitudes(&chip, &too_large, 1), REFUSED_BAD_VALUE);
    spoil_next(FLIPS, 0, 0x4000);
    GIVES(neurocore_write(&chip, ADDR(TRIGGER), 1), REFUSED_BAD_HEADER);
    spoil_next(FLIPS, 1, 0x0100);
    GIVES(neurocore_write(&chip, ADDR(TRIGGER), 1), REFUSED_STRAY_BIT);
    spoil_next(FLIPS, 4, 0x0001);
    GIVES(neurocore_write(&chip, ADDR(TRIGGER), 1), REFUSED_BAD_FOOTER);
    spoil_next(STALLS, 2, 0);
    GIVES(neurocore_write(&chip, ADDR(TRIGGER), 1), REFUSED_TIMED_OUT);
    spoil_next(REPEATS, 0, 0);
    GIVES(neurocore_read(&chip, ADDR(ID), &value), REFUSED_REPLY_WAITING);
    spoil_next(FAILS, 2, 0);
    GIVES(neurocore_write(&chip, ADDR(TRIGGER), 1), PORT_FAILED);
    EQUAL(READ(TRIGGER), 0);

    /* Words that the driver knows nothing of: an unread reply, an error, and an open command. */
    DO(port.send(port.context, words, neurocore_build_reg_read(words, 1, ADDR(ID))));
    pass_time(20);
    EQUAL(READ(TRAIN_PASSES), usual_train.pulses);
    DO(port.send(port.context, words + 1, 1));
    pass_time(10);
    EQUAL(READ(TRAIN_PASSES), usual_train.pulses);
    DO(port.send(port.context, words, 1));
    DO(neurocore_open(&chip, &chip.port, 1));

    EQUAL(breaks_sent, 0);
    EQUAL(STATUS(ACTIVE) && !STATUS(ABORTED), true);
    DO(port.send(port.context, words, 1));
    DO(neurocore_stop(&chip));
    DO(neurocore_wait_for_rest(&chip, 5 * MS));
    EQUAL(STATUS(ABORTED), 0);
}

static void a_halted_chip_confirms_nothing(void) {
    ask("set halt 1");
    GIVES(neurocore_set_limits(&chip, &usual_limits), NO_ANSWER);
    GIVES(neurocore_open(&chip, &port, 1), NO_ANSWER);
    GIVES(neurocore_stop_at_once(&chip), NO_ANSWER);
    EQUAL(breaks_sent, 1);
    ask("set halt 0");
    DO(neurocore_open(&chip, &port, 1));
    EQUAL(STATUS(LIMITS_SET), 0);
}

static void start_a_long_pulse(void) {
    DO(neurocore_start(&chip));
    EQUAL(current_flows(), true);
}

/* The pulse would last 900 us, and the call takes under 400 us. */
static void require_a_stop(void) {
    EQUAL(current_flows(), true);
    DO(neurocore_stop_at_once(&chip));
    EQUAL(current_flows(), false);
    EQUAL(STATUS(ABORTED) && STATUS(PASSES) == 0, true);
    DO(neurocore_wait_for_rest(&chip, 5 * MS));
}

static void stopping_at_once_works_in_any_state(void) {
    const neurocore_train train = {.electrodes = 1, .current_ua = 32, .phase_us = 900, .pulses = 1};
    const neurocore_limits limits = {32, 1, 900, 0};
    const neurocore_lcu_value amplitudes[100] = {{0, 1}};
    uint16_t words[NEUROCORE_MOST_COMMAND_WORDS];
    prepare(&train);
    DO(neurocore_set_limits(&chip, &limits));
    DO(neurocore_write(&chip, ADDR(TRIGGER), 1));
    start_a_long_pulse();
    require_a_stop();
    EQUAL(READ(TRIGGER), 0);

    neurocore_build_new_ampl(words, 1, amplitudes, 100);
    start_a_long_pulse();
    DO(port.send(port.context, words, 5));
    require_a_stop();

    start_a_long_pulse();
    DO(port.send(port.context, words + 1, 1));
    pass_time(5);
    require_a_stop();

    start_a_long_pulse();
    DO(port.send(port.context, words, neurocore_build_reg_read(words, 1, ADDR(ID))));
    pass_time(3);
    require_a_stop();

    start_a_long_pulse();
    spoil_next(LOSES_BREAK, 0, 0);
    GIVES(neurocore_stop_at_once(&chip), NOT_STOPPED);
    require_a_stop();
}

/* Begins a WRITE of 102 words, which keeps the bridge sending for 306 us. */
static void keep_the_bridge_sending(void) {
    const neurocore_lcu_value amplitudes[100] = {{0, 1}};
    uint16_t words[102], status;
    char request[16 + 4 * 102] = "spi 3C3C0066";
    neurocore_build_new_ampl(words, 1, amplitudes, 100);
    for (size_t n = 0; n < 102; n++) sprintf(request + 12 + 4 * n, "%04X", (unsigned)words[n]);
    ask(request);
    DO(neurocore_bridge_status(&bridge, &status));
    EQUAL(NEUROCORE_FIELD(BRIDGE_SENDING, status), 1);
}

static void the_bridge_repeats_a_write_and_forgets_replies_at_a_break(void) {
    uint16_t words[3], word;
    keep_the_bridge_sending();
    DO(neurocore_write(&chip, ADDR(TRAIN_PASSES), 7));
    EQUAL(READ(TRAIN_PASSES), 7);

    neurocore_build_reg_read(words, 1, ADDR(ID));
    for (int n = 0; n < 9; n++) DO(port.send(port.context, words, 3));
    keep_the_bridge_sending();
    DO(port.send_break(port.context));
    DO(port.receive(port.context, &word));
    EQUAL(word, 0);
    EQUAL(READ(TRAIN_PASSES), 7);
}

static void the_bridge_counts_its_overflows(void) {
    DO(neurocore_write(&chip, ADDR(AFE_SETUP),
                       READ(AFE_SETUP) | NEUROCORE_AFE_SETUP_LFP_BAND_MASK));
    start_decoder();
    DO(neurocore_start_recording(&chip));
    DO(neurocore_wait(&chip, 80 * MS));
    EQUAL(bridge.overflows, 0);
    bridge.packet_interval_us = 0;
    DO(neurocore_wait(&chip, 80 * MS));
    bridge.packet_interval_us = 1000;
    EQUAL(finish_decoder().lost_samples > 0, true);
    EQUAL(bridge.overflows, 1);
}

const test_case device_cases[] = {
    CASE(identity_and_registers),
    CASE(a_train_goes_on_through_each_refusal),
    CASE(a_halted_chip_confirms_nothing),
    CASE(stopping_at_once_works_in_any_state),
    CASE(the_bridge_repeats_a_write_and_forgets_replies_at_a_break),
    CASE(the_bridge_counts_its_overflows),
    {NULL, NULL},
};
