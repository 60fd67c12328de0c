/* Plays a job from standard input through the C decoder, and writes a record of each callback.
 * replay.py describes both formats. This needs only read and write, so it also runs on bare.c. */
#include "neurocore_decoder.h"
#include "neurocore_fec.h"

#if __STDC_HOSTED__
#include <unistd.h>
#else
long read(int file, void *bytes, size_t size);
long write(int file, const void *bytes, size_t size);
#endif

enum { FRAME, SNIPPET, RAW, RATES, RETRACTION, BOUNDARY, REPLY, MENDED, REPORT, REFUSAL };
enum { LINES = 4, ASK_FOR_REPORT = LINES };

static uint8_t job[1 << 24], output[1 << 16];
static size_t job_bytes, job_place, output_bytes;
static bool is_quiet;
static uint32_t wanted_chip;
static neurocore_settings settings;
static neurocore_decoder decoder;
static neurocore_deframer lines[LINES];
static neurocore_fec fecs[LINES];

static uint32_t take_number(void) {
    uint32_t number = 0;
    for (unsigned n = 0; n < 4; n++) number |= (uint32_t)job[job_place++] << 8 * n;
    return number;
}

static void flush(void) {
    for (size_t done = 0; done < output_bytes;) {
        const long written = write(1, output + done, output_bytes - done);
        if (written <= 0) break;
        done += (size_t)written;
    }
    output_bytes = 0;
}

static void put(const void *memory, size_t size) {
    for (const uint8_t *byte = memory; size != 0; size--) {
        if (output_bytes == sizeof output) flush();
        output[output_bytes++] = *byte++;
    }
}

static void put_record(uint32_t kind, uint64_t position, uint32_t lane, uint32_t channel,
                       uint32_t detail, size_t data_bytes) {
    const uint32_t rest[] = {kind, lane, channel, detail, (uint32_t)data_bytes};
    put(&position, sizeof position);
    put(rest, sizeof rest);
}

static void on_frame(void *context, const neurocore_frame *frame) {
    (void)context;
    if (is_quiet) return;
    const size_t channels = frame->channels;
    put_record(FRAME, frame->position, frame->lane, frame->first_channel, frame->is_key,
               sizeof frame->pulses + 3 * channels);
    put(&frame->pulses, sizeof frame->pulses);
    put(frame->codes, 2 * channels);
    put(frame->flags, channels);
}

static void on_snippet(void *context, const neurocore_snippet *snippet) {
    (void)context;
    if (is_quiet) return;
    put_record(SNIPPET, snippet->position, snippet->channel / NEUROCORE_LANE_CHANNELS,
               snippet->channel, 0, snippet->length);
    put(snippet->codes, snippet->length);
}

static void put_rows(uint32_t kind, const neurocore_spike_rows *rows) {
    if (is_quiet) return;
    const size_t columns = rows->columns, values = rows->rows * columns;
    put_record(kind, rows->position, rows->lane, (uint32_t)rows->lane * NEUROCORE_LANE_CHANNELS,
               rows->columns, 2 * columns + values);
    put(rows->channels, 2 * columns);
    put(rows->values, values);
}

static void on_raw_samples(void *context, const neurocore_spike_rows *rows) {
    (void)context;
    put_rows(RAW, rows);
}

static void on_rates(void *context, const neurocore_spike_rows *rows) {
    (void)context;
    put_rows(RATES, rows);
}

static void on_retraction(void *context, const neurocore_retraction *retraction) {
    static const uint8_t kind_of[] = {
        [NEUROCORE_RETRACTED_FRAMES] = FRAME,
        [NEUROCORE_RETRACTED_SNIPPET] = SNIPPET,
        [NEUROCORE_RETRACTED_RAW_SAMPLES] = RAW,
        [NEUROCORE_RETRACTED_RATES] = RATES,
    };
    (void)context;
    put_record(RETRACTION, retraction->position, retraction->lane, retraction->channel,
               retraction->length, 1);
    put(&kind_of[retraction->what], 1);
}

static void on_boundary(void *context, uint8_t lane, uint64_t position, bool is_start) {
    (void)context;
    put_record(BOUNDARY, position, lane, 0, is_start, 0);
}

static void on_reply(void *context, uint16_t word, uint8_t count) {
    (void)context;
    put_record(REPLY, count, 0, 0, word, 0);
}

static void on_mended(void *line, const uint8_t *bytes, size_t size) {
    if (!is_quiet) {
        put_record(MENDED, 0, 0, 0, 0, size);
        put(bytes, size);
    }
    neurocore_deframer_feed(line, bytes, size);
}

static void on_aggregated_packet(void *context, const neurocore_packet *packet) {
    if (packet->chip == wanted_chip) neurocore_decoder_take_packet(context, packet);
}

static void put_report(void) {
    static neurocore_report all;
    const neurocore_spike_report *const spikes = &all.spikes;
    neurocore_decoder_report(&decoder, &all);
    const uint64_t *const counts[] = {
        &all.frames,
        &all.packets,
        &all.link_bits,
        &all.valid_samples,
        &all.lost_samples,
        &all.paused_samples,
        &all.damaged_packets,
        &all.contradicted_chains,
        &all.lost_replies,
        &spikes->periods,
        &spikes->packets,
        &spikes->link_bits,
        &spikes->snippets,
        &spikes->lost_snippets,
        &spikes->lost_raw_samples,
        &spikes->lost_rate_windows,
        &spikes->damaged_packets,
        &fecs[0].codewords,
        &fecs[0].failed_codewords,
        &fecs[0].corrected_bits,
    };
    const bool flags[] = {
        all.is_complete,
        all.counter_restarted,
        spikes->is_complete,
        spikes->counter_restarted,
    };
    const size_t numbers = sizeof counts / sizeof *counts;
    put_record(REPORT, 0, 0, 0, 0, numbers * sizeof **counts + sizeof flags);
    for (size_t n = 0; n < numbers; n++) put(counts[n], sizeof **counts);
    put(flags, sizeof flags);
}

static void take_settings(void) {
    settings.first_sample = take_number();
    settings.channels = (uint16_t)take_number();
    settings.codec = (uint8_t)take_number();
    settings.spatial = (uint8_t)take_number();
    settings.reference = (uint8_t)take_number();
    settings.decimator_order = (uint8_t)take_number();
    settings.code_bits = (uint8_t)take_number();
    settings.has_unsigned_codes = take_number();
    settings.has_replies = take_number();
    settings.has_fec = take_number();
    settings.spikes.is_on = take_number();
    if (!settings.spikes.is_on) return;
    settings.spikes.has_coded_snippets = take_number();
    settings.spikes.has_own_band = take_number();
    settings.spikes.window = (uint8_t)take_number();
    settings.spikes.rate_window = (uint16_t)take_number();
    settings.spikes.first_sample = take_number();
    for (unsigned group = 0; group * NEUROCORE_GROUP_CHANNELS < settings.channels; group++) {
        const uint32_t modes = take_number();
        if (group < NEUROCORE_MAX_GROUPS) settings.spikes.modes[group] = modes;
    }
}

static void connect_lines(uint8_t chips) {
    for (unsigned n = 0; n < LINES; n++) {
        if (chips > 1) {
            neurocore_deframer_init(&lines[n], chips, false, on_aggregated_packet, &decoder);
        } else {
            neurocore_decoder_add_line(&decoder, &lines[n]);
        }
        neurocore_fec_init(&fecs[n], on_mended, &lines[n]);
    }
}

int main(void) {
    static const neurocore_callbacks callbacks = {
        NULL, on_frame, on_snippet, on_raw_samples, on_rates, on_retraction, on_boundary, on_reply,
    };
    for (long got; (got = read(0, job + job_bytes, sizeof job - job_bytes)) > 0;) {
        job_bytes += (size_t)got;
    }
    if (job_bytes == sizeof job) return 1;
    is_quiet = take_number();
    const uint8_t chips = (uint8_t)take_number();
    wanted_chip = take_number();
    take_settings();
    const neurocore_settings_status status =
        neurocore_decoder_init(&decoder, &settings, &callbacks);
    if (status != NEUROCORE_SETTINGS_OK) {
        const char *const text = neurocore_settings_status_text(status);
        size_t length = 0;
        while (text[length] != '\0') length++;
        put_record(REFUSAL, 0, 0, 0, 0, length);
        put(text, length);
    }
    connect_lines(chips);

    while (job_place < job_bytes) {
        const uint32_t line = take_number(), size = take_number();
        const uint8_t *const bytes = job + job_place;
        job_place += size;
        if (line == ASK_FOR_REPORT) {
            put_report();
        } else if (settings.has_fec) {
            neurocore_fec_feed(&fecs[line], bytes, size);
        } else if (line == 0 && chips == 1) {
            neurocore_decoder_feed(&decoder, bytes, size);
        } else {
            neurocore_deframer_feed(&lines[line], bytes, size);
        }
    }
    neurocore_decoder_finish(&decoder);
    put_report();
    flush();
    return 0;
}
