/* Records while it stimulates, changes the current, provokes a fault and recovers, on the chip of
 * `neurocore serve`. It prints a line of codes for each frame, and its story on standard error.
 *
 *     cc -o whole_session examples/whole_session.c examples/socket_port.c neurocore_*.c
 *     ./whole_session SOCKET [--bridge] > frames.txt
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../neurocore_driver.h"
#include "socket_port.h"

#define MS UINT32_C(1000)
#define CHECK(call) check(call, #call)

static socket_port server;
static neurocore_bridge bridge;
static neurocore_device chip;
static neurocore_decoder decoder;
static bool has_bridge;

/* `neurocore compile` derives such limits for your own electrode. These suit the default one. */
static const neurocore_limits limits = {
    .phase_charge_nc = 120, .net_charge_nc = 1, .longest_phase_us = 250, .shortest_rest_us = 2000};
static const neurocore_balancing balancing = {.mode = NEUROCORE_BALANCING_TBCB,
                                              .is_adaptive = true,
                                              .max_cycles = 1024,
                                              .discharge_us = 7000};

static void check(neurocore_status status, const char *call) {
    if (status == NEUROCORE_OK) return;
    fprintf(stderr, "%s: %s\n", call, neurocore_status_text(status));
    if (status == NEUROCORE_PORT_FAILED) fprintf(stderr, "the server says: %s\n", server.line);
    neurocore_stop_at_once(&chip);
    exit(1);
}

static void print_frame(void *out, const neurocore_frame *frame) {
    fprintf(out, "%" PRIu64, frame->position);
    for (int n = 0; n < frame->channels; n++) fprintf(out, " %d", frame->codes[n]);
    fputc('\n', out);
}

static void decode(void *context, const uint8_t *bytes, size_t size) {
    neurocore_decoder_feed(context, bytes, size);
}

/* The bridge's port reads the packets by itself while the driver waits. */
static void wait_and_decode(uint32_t microseconds) {
    CHECK(neurocore_wait(&chip, microseconds));
    CHECK(has_bridge ? neurocore_bridge_read_packets(&bridge)
                     : socket_port_read_packets(&server, decode, &decoder));
}

static void start_recording(void) {
    const neurocore_callbacks callbacks = {.context = stdout, .on_frame = print_frame};
    neurocore_recording recording = neurocore_default_recording();
    neurocore_settings settings;
    recording.channels = 16;
    recording.codec = NEUROCORE_CODEC_HUFFMAN;
    recording.is_lfp_band = true;
    CHECK(neurocore_configure_recording(&chip, &recording));
    CHECK(neurocore_read_decoder_settings(&chip, &settings));
    neurocore_decoder_init(&decoder, &settings, &callbacks);
    CHECK(neurocore_start_recording(&chip));
}

static void start_train(uint32_t pulses) {
    const neurocore_train train = {.electrodes = 1 << 0,
                                   .current_ua = 480,
                                   .phase_us = 200,
                                   .gap_us = 20,
                                   .period_us = 10 * MS,
                                   .pulses = pulses};
    CHECK(neurocore_load_train(&chip, &train));
    CHECK(neurocore_start(&chip));
    fprintf(stderr, "started %" PRIu32 " pulses of 480 uA\n", pulses);
}

/* 960 uA for 200 us is 192 nC, and the guard ends the pulse at 120 nC. */
static void provoke_a_fault_and_recover(void) {
    CHECK(neurocore_change_current(&chip, 960));
    const neurocore_status ending = neurocore_wait_for_rest(&chip, 100 * MS);
    fprintf(stderr, "changed to 960 uA: %s\n", neurocore_status_text(ending));
    fprintf(stderr, "a start is %s\n", neurocore_status_text(neurocore_start(&chip)));
    neurocore_faults faults;
    CHECK(neurocore_recover(&chip, 100 * MS, &faults));
    for (uint32_t cause = 1; cause != 0; cause <<= 1) {
        if ((faults.causes & cause) == 0) continue;
        fprintf(stderr, "cleared %s, on the channels 0x%" PRIX32 "\n", neurocore_fault_text(cause),
                neurocore_fault_channels(&faults, cause));
    }
}

static bool finish_recording(void) {
    neurocore_report report = {.is_complete = false};
    CHECK(neurocore_stop_recording(&chip, 10 * MS));
    for (int waits = 0; waits < 50 && !report.is_complete; waits++) {
        wait_and_decode(2 * MS);
        neurocore_decoder_report(&decoder, &report);
    }
    neurocore_decoder_finish(&decoder);
    neurocore_decoder_report(&decoder, &report);
    fprintf(stderr, "decoded %" PRIu64 " frames, and lost %" PRIu64 " samples\n", report.frames,
            report.lost_samples);
    return report.is_complete && report.lost_samples == 0;
}

int main(int argc, char **argv) {
    has_bridge = argc == 3 && strcmp(argv[2], "--bridge") == 0;
    const bool is_understood = argc == 2 || has_bridge;
    if (!is_understood || !socket_port_connect(&server, argv[1], 60)) {
        fprintf(stderr, "%s\n",
                is_understood ? server.line : "usage: whole_session SOCKET [--bridge]");
        return 2;
    }
    const neurocore_spi spi = socket_port_spi(&server);
    const neurocore_port port = has_bridge ? neurocore_bridge_init(&bridge, &spi, decode, &decoder)
                                           : socket_port_bus(&server);
    CHECK(neurocore_open(&chip, &port, 1));
    fprintf(stderr, "a core of version %d, with %d recorders and %d stimulators\n", chip.version,
            chip.record_channels, chip.stim_channels);

    CHECK(neurocore_set_ceilings(&chip, 1000, 200, true));
    CHECK(neurocore_set_watchdog(&chip, 20 * MS, true));
    CHECK(neurocore_set_limits(&chip, &limits));
    CHECK(neurocore_set_balancing(&chip, &balancing));
    start_recording();

    start_train(1000);
    wait_and_decode(15 * MS);
    CHECK(neurocore_change_current(&chip, 320));
    fprintf(stderr, "changed to 320 uA\n");
    wait_and_decode(20 * MS);
    provoke_a_fault_and_recover();
    wait_and_decode(limits.shortest_rest_us);
    start_train(2);
    CHECK(neurocore_wait_for_rest(&chip, 100 * MS));

    const bool is_whole = finish_recording();
    const bool has_passed = socket_port_quit(&server);
    fprintf(stderr, "the server says: %s\n", server.line);
    return is_whole && has_passed && fflush(stdout) == 0 ? 0 : 1;
}
