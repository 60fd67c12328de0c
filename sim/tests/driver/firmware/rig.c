/* Usage: cases SOCKET bus|bridge|radio CASE... The chip is reset between two cases. */
#include "rig.h"

socket_port server;
neurocore_bridge bridge;
bool has_bridge;
neurocore_port port, sound_port;
neurocore_device chip;
neurocore_decoder decoder;
unsigned breaks_sent, words_sent;

const neurocore_train usual_train = {.electrodes = 1 << 1,
                                     .current_ua = 160,
                                     .phase_us = 400,
                                     .gap_us = 10,
                                     .period_us = 4 * MS,
                                     .pulses = 1000};
const neurocore_limits usual_limits = {128, 1, 500, 10};

static struct {
    wire_fault fault;
    size_t place;
    uint16_t mask;
} next;

void require_equal(long long found, long long wanted, const char *what, const char *file,
                   int line) {
    if (found == wanted) return;
    fprintf(stderr, "%s:%d: %s is %lld, not %lld. The server's last line: %.300s\n", file, line,
            what, found, wanted, server.line);
    exit(1);
}

void spoil_next(wire_fault fault, size_t place, uint16_t mask) {
    next.fault = fault;
    next.place = place;
    next.mask = mask;
}

static neurocore_status send_words(void *context, const uint16_t *words, size_t count) {
    uint16_t sent[NEUROCORE_MOST_COMMAND_WORDS];
    const wire_fault fault = next.fault;
    next.fault = SOUND;
    words_sent += (unsigned)count;
    memcpy(sent, words, count * sizeof *words);
    if (fault == FLIPS) sent[next.place] ^= next.mask;
    if (fault == REPEATS) memcpy(sent + count, words, count * sizeof *words);
    if (fault == STALLS || fault == FAILS) {
        DO(sound_port.send(context, sent, next.place));
        if (fault == FAILS) return NEUROCORE_PORT_FAILED;
        pass_time(140);
        return sound_port.send(context, sent + next.place, count - next.place);
    }
    return sound_port.send(context, sent, fault == REPEATS ? 2 * count : count);
}

static neurocore_status send_break(void *context) {
    const bool is_lost = next.fault == LOSES_BREAK;
    next.fault = SOUND;
    breaks_sent++;
    return is_lost ? NEUROCORE_OK : sound_port.send_break(context);
}

const char *ask(const char *request) {
    const char *const answer = socket_port_request(&server, request);
    require_equal(answer != NULL, true, request, __FILE__, __LINE__);
    return answer;
}

unsigned long pin(const char *name) {
    char request[64];
    sprintf(request, "get %s", name);
    return strtoul(ask(request), NULL, 16);
}

bool current_flows(void) { return pin("stim_anodic") || pin("stim_cathodic"); }

uint32_t value_of(neurocore_device *device, uint8_t address) {
    uint32_t value;
    DO(neurocore_read(device, address, &value));
    return value;
}

void pass_time(uint32_t microseconds) { DO(port.delay_us(port.context, microseconds)); }

void prepare(const neurocore_train *train) {
    const neurocore_balancing passive = {.mode = NEUROCORE_BALANCING_PASSIVE, .discharge_us = 500};
    DO(neurocore_set_limits(&chip, &usual_limits));
    DO(neurocore_set_balancing(&chip, &passive));
    DO(neurocore_load_train(&chip, train));
}

static void decode(void *context, const uint8_t *bytes, size_t size) {
    neurocore_decoder_feed(context, bytes, size);
}

static void print_frame(void *out, const neurocore_frame *frame) {
    fprintf(out, "frame %d", (int)frame->position);
    for (int n = 0; n < frame->channels; n++) fprintf(out, " %d", frame->codes[n]);
    fputc('\n', out);
}

static void print_snippet(void *out, const neurocore_snippet *snippet) {
    fprintf(out, "snippet %d %d\n", (int)snippet->position, snippet->channel);
}

void start_decoder(void) {
    const neurocore_callbacks callbacks = {
        .context = stdout, .on_frame = print_frame, .on_snippet = print_snippet};
    neurocore_settings settings;
    DO(neurocore_read_decoder_settings(&chip, &settings));
    GIVES(neurocore_decoder_init(&decoder, &settings, &callbacks), SETTINGS_OK);
}

neurocore_report finish_decoder(void) {
    neurocore_report report;
    DO(neurocore_stop_recording(&chip, 2 * MS));
    pass_time(20 * MS);
    DO(has_bridge ? neurocore_bridge_read_packets(&bridge)
                  : socket_port_read_packets(&server, decode, &decoder));
    neurocore_decoder_finish(&decoder);
    neurocore_decoder_report(&decoder, &report);
    EQUAL(report.is_complete, true);
    return report;
}

static void run(const char *name) {
    const test_case *const lists[] = {device_cases, train_cases, build_cases};
    for (size_t n = 0; n < sizeof lists / sizeof lists[0]; n++) {
        for (const test_case *each = lists[n]; each->name != NULL; each++) {
            if (strcmp(each->name, name) != 0) continue;
            DO(neurocore_open(&chip, &port, 1));
            breaks_sent = 0;
            each->run();
            return;
        }
    }
    require_equal(false, true, name, __FILE__, __LINE__);
}

int main(int argc, char **argv) {
    EQUAL(socket_port_connect(&server, argv[1], 120), true);
    const neurocore_spi spi = socket_port_spi(&server);
    has_bridge = strcmp(argv[2], "bridge") == 0;
    sound_port = has_bridge ? neurocore_bridge_init(&bridge, &spi, decode, &decoder)
                            : socket_port_bus(&server);
    if (strcmp(argv[2], "radio") == 0) sound_port.latency_us = 5 * MS;
    port = sound_port;
    port.send = send_words;
    port.send_break = send_break;
    for (int n = 3; n < argc; n++) {
        if (n > 3) ask("reset");
        run(argv[n]);
    }
    EQUAL(socket_port_quit(&server), true);
    return 0;
}
