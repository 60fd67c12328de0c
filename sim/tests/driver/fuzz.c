/* Gives any bytes to the decoder, and checks what must hold whatever they are.
 *
 * An input is one byte of options, the recording's registers, and then the line. With libFuzzer
 * this file is the target. With -DSEEDED it has a main that mutates the given files by itself:
 *
 *     fuzz SEED ROUNDS FILE...
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "neurocore_decoder.h"
#include "neurocore_fec.h"
#include "neurocore_registers.h"

enum { REPAIRS_PACKETS = 1, CHUNK_SHIFT = 1, REGISTERS = 8, PREFIX_BYTES = 1 + 4 * REGISTERS };

static neurocore_decoder decoder;
static neurocore_settings settings;
/* What the callbacks have delivered and not retracted. */
static struct {
    uint64_t next_position[NEUROCORE_MAX_LANES], key_position[NEUROCORE_MAX_LANES];
    uint64_t next_before_key[NEUROCORE_MAX_LANES];
    uint64_t samples, snippets;
} seen;
/* Over all inputs: frames by codec, then snippets, raw or rates packets, and retractions. */
enum { SNIPPETS = NEUROCORE_CODEC_ADAPTIVE + 1, ROWS, RETRACTIONS, MENDED_BITS, TOTALS };
static unsigned long totals[TOTALS];

/* Reads every byte, so that the sanitizer sees a wrong pointer or length. */
static void touch(const void *memory, size_t size) {
    static uint8_t copy[NEUROCORE_MAX_PAYLOAD_BYTES];
    memcpy(copy, memory, size);
}

static void on_frame(void *context, const neurocore_frame *frame) {
    (void)context;
    assert(frame->first_channel + frame->channels <= settings.channels);
    assert(frame->position >= seen.next_position[frame->lane]);
    assert(frame->is_key || frame->position == seen.next_position[frame->lane]);
    if (frame->is_key) {
        seen.key_position[frame->lane] = frame->position;
        seen.next_before_key[frame->lane] = seen.next_position[frame->lane];
    }
    seen.next_position[frame->lane] = frame->position + 1;
    seen.samples += frame->channels;
    touch(frame->codes, frame->channels * sizeof *frame->codes);
    touch(frame->flags, frame->channels);
    totals[settings.codec]++;
}

static void on_snippet(void *context, const neurocore_snippet *snippet) {
    (void)context;
    assert(neurocore_spike_mode(&settings, snippet->channel) == NEUROCORE_SPIKE_MODE_EPOCHS);
    assert(snippet->length != 0 && snippet->length <= settings.spikes.window);
    touch(snippet->codes, snippet->length);
    seen.snippets++;
    totals[SNIPPETS]++;
}

static void check_rows(const neurocore_spike_rows *rows, uint8_t mode) {
    for (unsigned n = 0; n < rows->columns; n++) {
        assert(neurocore_spike_mode(&settings, rows->channels[n]) == mode);
    }
    touch(rows->values, (size_t)rows->rows * rows->columns);
    totals[ROWS]++;
}

static void on_raw_samples(void *context, const neurocore_spike_rows *rows) {
    (void)context;
    check_rows(rows, NEUROCORE_SPIKE_MODE_RAW);
}

static void on_rates(void *context, const neurocore_spike_rows *rows) {
    (void)context;
    check_rows(rows, NEUROCORE_SPIKE_MODE_RATES);
}

static void on_retraction(void *context, const neurocore_retraction *retraction) {
    (void)context;
    totals[RETRACTIONS]++;
    if (retraction->what == NEUROCORE_RETRACTED_SNIPPET) seen.snippets--;
    if (retraction->what != NEUROCORE_RETRACTED_FRAMES) return;
    const unsigned rest = (unsigned)settings.channels - retraction->channel;
    const uint64_t start = retraction->position, key = seen.key_position[retraction->lane];
    assert(start >= key && start + retraction->length == seen.next_position[retraction->lane]);
    seen.next_position[retraction->lane] =
        start == key ? seen.next_before_key[retraction->lane] : start;
    seen.samples -=
        retraction->length * (rest < NEUROCORE_LANE_CHANNELS ? rest : NEUROCORE_LANE_CHANNELS);
}

static void on_boundary(void *context, uint8_t lane, uint64_t position, bool is_start) {
    (void)context, (void)is_start;
    assert(position >= seen.next_position[lane]);
}

static void on_reply(void *context, uint16_t word, uint8_t count) {
    (void)context, (void)word, (void)count;
    assert(settings.has_replies);
}

/* In memory of just its size, a read past a payload's end is an error. */
static uint8_t *copy_of(const uint8_t *bytes, size_t size) {
    uint8_t *const copy = malloc(size);
    return memcpy(copy, bytes, size);
}

static void on_packet(void *context, const neurocore_packet *packet) {
    neurocore_packet alone = *packet;
    uint8_t *const payload = copy_of(packet->payload, packet->payload_bytes);
    alone.payload = payload;
    neurocore_decoder_take_packet(context, &alone);
    free(payload);
}

static void on_data(void *context, const uint8_t *bytes, size_t size) {
    neurocore_decoder_feed(context, bytes, size);
}

/* Gives a right CRC to all that looks like a packet, so that mutations reach the payload parsers.
 */
static void repair_packets(uint8_t *bytes, size_t size) {
    for (size_t start = 0; start + NEUROCORE_FRAMING_BYTES <= size; start++) {
        uint8_t *const packet = bytes + start;
        const unsigned words =
            (unsigned)(packet[2] << 8 | packet[3]) & NEUROCORE_PACKET_PAYLOAD_WORDS_MASK;
        const size_t crc_at = NEUROCORE_HEADER_BYTES + NEUROCORE_WORD_BYTES * words;
        if ((packet[0] << 8 | packet[1]) != NEUROCORE_SYNC_WORD) continue;
        if (start + crc_at + NEUROCORE_CRC_BYTES > size) continue;
        const uint32_t crc =
            neurocore_crc32(packet + NEUROCORE_WORD_BYTES, crc_at - NEUROCORE_WORD_BYTES);
        for (unsigned n = 0; n < NEUROCORE_CRC_BYTES; n++)
            packet[crc_at + n] = (uint8_t)(crc >> (24 - 8 * n));
        start += crc_at + NEUROCORE_CRC_BYTES - 1;
    }
}

static bool set_up(const uint8_t *prefix) {
    static const neurocore_callbacks callbacks = {
        NULL, on_frame, on_snippet, on_raw_samples, on_rates, on_retraction, on_boundary, on_reply,
    };
    uint32_t values[REGISTERS];
    memcpy(values, prefix + 1, sizeof values);
    neurocore_recording_registers registers = {
        values[0], values[1], values[2], values[3], values[4], values[5], values[6], {0},
    };
    for (unsigned group = 0; group < NEUROCORE_MAX_GROUPS; group++)
        registers.spike_modes[group] = values[7];
    const neurocore_settings_status status =
        neurocore_settings_from_registers(&settings, &registers);
    assert(strlen(neurocore_settings_status_text(status)) != 0);
    memset(&seen, 0, sizeof seen);
    const bool is_ready =
        neurocore_decoder_init(&decoder, &settings, &callbacks) == NEUROCORE_SETTINGS_OK;
    assert(is_ready == (status == NEUROCORE_SETTINGS_OK));
    return is_ready;
}

static void check_report(bool is_finished, uint64_t channels) {
    neurocore_report report;
    neurocore_decoder_report(&decoder, &report);
    const neurocore_spike_report *const spikes = &report.spikes;
    const uint64_t samples = report.frames * channels;
    assert(report.valid_samples == seen.samples);
    assert(report.lost_samples <= samples && spikes->damaged_packets <= spikes->packets);
    assert(spikes->lost_raw_samples <= spikes->periods * channels);
    assert(spikes->lost_rate_windows <= spikes->periods * channels);
    if (!is_finished) return;
    assert(report.valid_samples + report.lost_samples + report.paused_samples == samples);
    assert(spikes->snippets == seen.snippets);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size) {
    static neurocore_deframer own_line, second_line;
    static neurocore_fec fec;
    if (size < PREFIX_BYTES) return 0;
    const uint64_t channels = set_up(input) ? settings.channels : 0;
    const bool repairs = input[0] & REPAIRS_PACKETS;
    const size_t chunk_bytes = 1 + 4 * (size_t)(input[0] >> CHUNK_SHIFT),
                 line_bytes = size - PREFIX_BYTES;
    uint8_t *const line = copy_of(input + PREFIX_BYTES, line_bytes);
    if (repairs) repair_packets(line, line_bytes);
    neurocore_deframer_init(&own_line, 1, settings.has_replies, on_packet, &decoder);
    neurocore_decoder_add_line(&decoder, &second_line);
    neurocore_fec_init(&fec, on_data, &decoder);

    for (size_t start = 0; start < line_bytes; start += chunk_bytes) {
        const size_t taken = line_bytes - start < chunk_bytes ? line_bytes - start : chunk_bytes;
        if (settings.has_fec) {
            neurocore_fec_feed(&fec, line + start, taken);
        } else {
            neurocore_deframer_feed(repairs ? &own_line : &second_line, line + start, taken);
        }
    }
    check_report(false, channels);
    neurocore_deframer_finish(&own_line);
    neurocore_decoder_finish(&decoder);
    check_report(true, channels);
    totals[MENDED_BITS] += fec.corrected_bits;
    free(line);
    return 0;
}

#ifdef SEEDED
static uint64_t random_state;

static size_t below(size_t limit) {
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (size_t)(random_state >> 33) % limit;
}

static size_t mutate(uint8_t *bytes, size_t size) {
    const size_t place = below(size), other = below(size);
    const size_t length = below(1 + (size - (place > other ? place : other)) / 4);
    switch (below(8)) {
    case 0: bytes[place] = (uint8_t)below(256); return size;
    case 1: memset(bytes + place, below(2) ? 0xFF : 0, length % 16); return size;
    case 2: memmove(bytes + place, bytes + other, length); return size;
    case 3:
        memmove(bytes + place, bytes + place + length, size - place - length);
        return size - length;
    case 4: bytes[below(PREFIX_BYTES)] ^= (uint8_t)(1u << below(8)); return size;
    default: bytes[place] ^= (uint8_t)(1u << below(8)); return size;
    }
}

int main(int argc, char **argv) {
    static uint8_t original[1 << 16], mutant[sizeof original];
    random_state = strtoull(argv[1], NULL, 10);
    for (int name = 3; name < argc; name++) {
        FILE *const file = fopen(argv[name], "rb");
        const size_t original_bytes = fread(original, 1, sizeof original, file);
        fclose(file);
        for (int round = atoi(argv[2]); round > 0; round--) {
            size_t size = original_bytes;
            memcpy(mutant, original, size);
            for (size_t left = 1 + below(12); left != 0; left--) size = mutate(mutant, size);
            LLVMFuzzerTestOneInput(mutant, size);
        }
    }
    for (unsigned n = 0; n < TOTALS; n++) printf("%lu\n", totals[n]);
    return 0;
}
#endif
