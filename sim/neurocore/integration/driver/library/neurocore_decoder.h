/* Turns the chip's link into frames, spikes and replies, as the bytes arrive.
 *
 * A position counts frames, or periods of the spike path, from `first_sample` of the settings. It
 * goes on through pauses and through wraps of the chip's counter. What a callback is given is
 * valid until the callback returns. A callback must not feed, finish or initialise its decoder. */
#ifndef NEUROCORE_DECODER_H
#define NEUROCORE_DECODER_H

#include "neurocore_decoder_state.h"
#include "neurocore_deframer.h"
#include "neurocore_settings.h"

#ifdef __cplusplus
extern "C" {
#endif

/* One sample of each channel of one lane. */
typedef struct {
    uint64_t position;
    const int16_t *codes;
    const uint8_t *flags; /* for each channel, a sum of NEUROCORE_FLAG_... */
    uint32_t pulses;      /* bit k: a pulse began in modulator clock k of this frame */
    uint16_t first_channel, channels;
    uint8_t lane;
    /* No later retraction reaches back before a key frame. */
    bool is_key;
} neurocore_frame;

/* The samples around one spike. The first lies NEUROCORE_SNIPPET_PREAMBLE before `position`. */
typedef struct {
    uint64_t position;
    const uint8_t *codes;
    uint16_t channel;
    uint8_t length;
} neurocore_snippet;

/* One lane's raw samples with a row for each period, or its spike counts in one rate window. */
typedef struct {
    uint64_t position;
    const uint8_t *values;    /* row after row */
    const uint16_t *channels; /* the channel of each column */
    uint16_t rows, columns;
    uint8_t lane;
} neurocore_spike_rows;

enum {
    NEUROCORE_RETRACTED_FRAMES,
    NEUROCORE_RETRACTED_SNIPPET,
    NEUROCORE_RETRACTED_RAW_SAMPLES,
    NEUROCORE_RETRACTED_RATES
};

/* Takes back data that had a good CRC, but that the stream has since shown to be wrong: a lane's
 * latest frames, or all that one call delivered of the spike path. */
typedef struct {
    uint64_t position;
    uint16_t length;  /* in frames or periods */
    uint16_t channel; /* the snippet's channel, or else the lane's first */
    uint8_t lane;
    uint8_t what; /* NEUROCORE_RETRACTED_... */
} neurocore_retraction;

/* Any callback may be NULL. */
typedef struct {
    void *context;
    void (*on_frame)(void *context, const neurocore_frame *frame);
    void (*on_snippet)(void *context, const neurocore_snippet *snippet);
    void (*on_raw_samples)(void *context, const neurocore_spike_rows *samples);
    void (*on_rates)(void *context, const neurocore_spike_rows *counts);
    void (*on_retraction)(void *context, const neurocore_retraction *retraction);
    /* A lane says that a recording starts at `position`, or has ended before it. */
    void (*on_boundary)(void *context, uint8_t lane, uint64_t position, bool is_start);
    /* A word that a wireless chip gave on its bus, and the chip's count of such words before it. */
    void (*on_reply)(void *context, uint16_t word, uint8_t count);
} neurocore_callbacks;

typedef struct {
    uint64_t periods; /* the length of the spike time base */
    uint64_t packets, link_bits;
    uint64_t snippets, lost_snippets;
    uint64_t lost_raw_samples;  /* periods times raw channels */
    uint64_t lost_rate_windows; /* windows times rates channels */
    /* Packets with a good CRC that were repeated, late or senseless, or all if spikes are off. */
    uint64_t damaged_packets;
    bool is_complete, counter_restarted;
} neurocore_spike_report;

/* Samples are frames times channels. */
typedef struct {
    uint64_t frames; /* the length of the time base */
    uint64_t packets, link_bits;
    uint64_t valid_samples, lost_samples, paused_samples;
    /* Unreadable stretches of any line, and packets with a good CRC that made no sense. */
    uint64_t damaged_packets;
    /* Key frames that disagreed with the frames before them. The settings may be wrong. */
    uint64_t contradicted_chains;
    uint64_t lost_replies;
    /* Every lane has an END at the end of the time base. */
    bool is_complete;
    /* A recording started in the past, as after a reset. That lane is no longer decoded. */
    bool counter_restarted;
    neurocore_spike_report spikes;
} neurocore_report;

/* The members are private. A decoder points into itself, so it cannot be moved or copied. */
typedef struct {
    neurocore_callbacks callbacks;
    uint8_t lane_count;
    bool is_finished, has_had_reply;
    uint8_t next_reply_count;
    uint64_t packets, link_bits, damaged_packets, contradicted_chains, lost_replies;
    uint64_t spike_packets, spike_link_bits;
    neurocore_settings settings;
    neurocore_lane lanes[NEUROCORE_MAX_LANES];
    uint16_t counts[NEUROCORE_MAX_LANE_CHANNELS];
    uint8_t flags[NEUROCORE_MAX_LANE_CHANNELS];
    int16_t codes[NEUROCORE_MAX_CHANNELS];
#if NEUROCORE_WITH_ADAPTIVE
    neurocore_predictor predictors[NEUROCORE_MAX_CHANNELS];
#endif
#if NEUROCORE_WITH_SPIKES
    neurocore_spike_state spikes;
#endif
    neurocore_deframer line;
} neurocore_decoder;

/* Copies the settings and the callbacks. If the settings are refused, the decoder counts every
 * packet as damaged. Call this again after a reset of the chip, or for other settings. */
#define neurocore_decoder_init NEUROCORE_CONFIGURED(neurocore_decoder_init)
neurocore_settings_status neurocore_decoder_init(neurocore_decoder *decoder,
                                                 const neurocore_settings *settings,
                                                 const neurocore_callbacks *callbacks);

/* Takes the next bytes of link.bin after its header, or the next bits of one serial output with
 * the earliest in the top bit of the first byte. */
void neurocore_decoder_feed(neurocore_decoder *decoder, const uint8_t *bytes, size_t size);

/* Initialises `line` for a further serial output. Give its bits to neurocore_deframer_feed. */
void neurocore_decoder_add_line(neurocore_decoder *decoder, neurocore_deframer *line);

/* Takes a packet from a deframer of the program's own. */
void neurocore_decoder_take_packet(neurocore_decoder *decoder, const neurocore_packet *packet);

/* Ends the stream on all lines, which may deliver and retract. Later bytes are ignored. */
void neurocore_decoder_finish(neurocore_decoder *decoder);

/* May be called between any two feeds. Until the stream is finished, a lane that is behind the
 * others has lost nothing by that. */
void neurocore_decoder_report(const neurocore_decoder *decoder, neurocore_report *report);

#ifdef __cplusplus
}
#endif

#endif
