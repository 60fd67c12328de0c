/* Prints what a link.bin holds, with a line for each call from the decoder, and then the losses.
 *
 *     cc -std=c99 -O2 -o decode_file examples/decode_file.c neurocore_*.c
 *     ./decode_file link.bin
 */
#include <inttypes.h>
#include <stdio.h>

#include "../neurocore_decoder.h"
#include "link_header.h"

/* frame POSITION, and then CHANNEL=CODE for each channel, with /FLAGS if the sample has any */
static void print_frame(void *out, const neurocore_frame *frame) {
    fprintf(out, "frame %" PRIu64, frame->position);
    for (int n = 0; n < frame->channels; n++) {
        fprintf(out, " %d=%d", frame->first_channel + n, frame->codes[n]);
        if (frame->flags[n] != 0) fprintf(out, "/%d", frame->flags[n]);
    }
    if (frame->pulses != 0) fprintf(out, " pulses=0x%08" PRIX32, frame->pulses);
    fputc('\n', out);
}

static void print_snippet(void *out, const neurocore_snippet *snippet) {
    fprintf(out, "snippet %" PRIu64 " %d=", snippet->position, snippet->channel);
    for (int n = 0; n < snippet->length; n++)
        fprintf(out, n == 0 ? "%d" : ",%d", snippet->codes[n]);
    fputc('\n', out);
}

static void print_rows(FILE *out, const char *name, const neurocore_spike_rows *rows) {
    const uint8_t *value = rows->values;
    for (unsigned row = 0; row < rows->rows; row++) {
        fprintf(out, "%s %" PRIu64, name, rows->position + row);
        for (int n = 0; n < rows->columns; n++) fprintf(out, " %d=%d", rows->channels[n], *value++);
        fputc('\n', out);
    }
}

static void print_raw(void *out, const neurocore_spike_rows *rows) { print_rows(out, "raw", rows); }

static void print_rates(void *out, const neurocore_spike_rows *rows) {
    print_rows(out, "rates", rows);
}

static void print_retraction(void *out, const neurocore_retraction *retraction) {
    static const char *const names[] = {
        [NEUROCORE_RETRACTED_FRAMES] = "frames",
        [NEUROCORE_RETRACTED_SNIPPET] = "snippet",
        [NEUROCORE_RETRACTED_RAW_SAMPLES] = "raw",
        [NEUROCORE_RETRACTED_RATES] = "rates",
    };
    fprintf(out, "retracted %s %" PRIu64 " length=%d channel=%d\n", names[retraction->what],
            retraction->position, retraction->length, retraction->channel);
}

static void print_report(const neurocore_report *report, bool has_spikes) {
    const neurocore_spike_report *const spikes = &report->spikes;
    fprintf(stderr, "%" PRIu64 " frames, %s\n", report->frames,
            report->is_complete ? "complete" : "without a proper end");
    fprintf(stderr, "samples: %" PRIu64 " valid, %" PRIu64 " lost, %" PRIu64 " paused\n",
            report->valid_samples, report->lost_samples, report->paused_samples);
    if (has_spikes) {
        fprintf(stderr, "snippets: %" PRIu64 " valid, %" PRIu64 " lost\n", spikes->snippets,
                spikes->lost_snippets);
        fprintf(stderr, "also lost: %" PRIu64 " raw samples, %" PRIu64 " firing rates\n",
                spikes->lost_raw_samples, spikes->lost_rate_windows);
    }
    fprintf(stderr, "damaged packets: %" PRIu64 "\n",
            report->damaged_packets + spikes->damaged_packets);
}

static int refuse(const char *path, const char *cause) {
    fprintf(stderr, "error: cannot decode %s: %s\n", path, cause);
    return 2;
}

static int decode(const char *path, FILE *file) {
    static neurocore_decoder decoder;
    const neurocore_callbacks callbacks = {
        .context = stdout,
        .on_frame = print_frame,
        .on_snippet = print_snippet,
        .on_raw_samples = print_raw,
        .on_rates = print_rates,
        .on_retraction = print_retraction,
    };
    neurocore_settings settings;
    const char *const problem = read_link_header(file, &settings);
    if (problem != NULL) return refuse(path, problem);
    const neurocore_settings_status status =
        neurocore_decoder_init(&decoder, &settings, &callbacks);
    if (status != NEUROCORE_SETTINGS_OK)
        return refuse(path, neurocore_settings_status_text(status));

    uint8_t chunk[512];
    size_t size;
    while ((size = fread(chunk, 1, sizeof chunk, file)) != 0) {
        neurocore_decoder_feed(&decoder, chunk, size);
    }
    if (ferror(file)) return refuse(path, "it cannot be read to its end. Copy the file again");
    neurocore_decoder_finish(&decoder);
    if (fflush(stdout) != 0 || ferror(stdout)) return refuse(path, "the output cannot be written");

    neurocore_report report;
    neurocore_decoder_report(&decoder, &report);
    print_report(&report, settings.spikes.is_on);
    return 0;
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: decode_file LINK.bin\n");
        return 2;
    }
    FILE *const file = fopen(argv[1], "rb");
    if (file == NULL) return refuse(argv[1], "it cannot be opened. Give the link.bin of a run");
    const int status = decode(argv[1], file);
    fclose(file);
    return status;
}
