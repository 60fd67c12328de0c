/* Gives each SPIKES packet a position, checks it by itself, and delivers its data. */
#include "neurocore_codes.h"
#include "neurocore_decoder_parts.h"

#if NEUROCORE_WITH_SPIKES

/* At one position, a recording's END sorts before the next START, and START before the data. */
enum { END_RANK = -2, START_RANK = -1 };

static bool is_bound(uint8_t part) {
    return part == NEUROCORE_SPIKE_PART_START || part == NEUROCORE_SPIKE_PART_END;
}

static unsigned track_number(uint8_t part) { return (unsigned)part - NEUROCORE_SPIKE_PART_EPOCH; }

/* Counts the lane's channels in one mode, and lists them if `listed` is not NULL. */
static uint16_t find_channels(const neurocore_decoder *decoder, const neurocore_lane *lane,
                              uint8_t mode, uint16_t *listed) {
    uint16_t found = 0;
    for (uint16_t member = 0; member < lane->channels; member++) {
        const uint16_t channel = (uint16_t)(lane->first_channel + member);
        if (neurocore_spike_mode(&decoder->settings, channel) != mode) continue;
        if (listed != NULL) listed[found] = channel;
        found++;
    }
    return found;
}

void neurocore_spikes_init(neurocore_decoder *decoder) {
    for (uint8_t number = 0; number < decoder->lane_count; number++) {
        const neurocore_lane *const lane = &decoder->lanes[number];
        neurocore_spike_lane *const own = &decoder->spikes.lanes[number];
        own->last = own->second_last = -1;
        for (unsigned track = 0; track < NEUROCORE_SPIKE_TRACKS; track++) {
            own->last_of_track[track] = -1;
            own->tracks[track].part = (uint8_t)(NEUROCORE_SPIKE_PART_EPOCH + track);
            own->tracks[track].lane = number;
        }
        uint16_t *const columns = decoder->spikes.column_channels + lane->first_channel;
        const uint16_t raw = find_channels(decoder, lane, NEUROCORE_SPIKE_MODE_RAW, columns);
        own->tracks[track_number(NEUROCORE_SPIKE_PART_RAW)].channels = raw;
        own->tracks[track_number(NEUROCORE_SPIKE_PART_RATES)].channels =
            find_channels(decoder, lane, NEUROCORE_SPIKE_MODE_RATES, columns + raw);
        own->tracks[track_number(NEUROCORE_SPIKE_PART_EPOCH)].channels =
            find_channels(decoder, lane, NEUROCORE_SPIKE_MODE_EPOCHS, NULL);
    }
}

/* Whether the bytes are `length` values, and the zeros that fill the last word. */
static bool holds_just(const uint8_t *bytes, size_t size, uint32_t length) {
    const uint32_t padding = length % NEUROCORE_WORD_BYTES;
    return length != 0 && size == length + padding && (padding == 0 || bytes[length] == 0);
}

static bool decode_snippet(const uint8_t *coded, size_t size, uint8_t *codes, unsigned length) {
    neurocore_bits bits = neurocore_bits_of(coded, size);
    int32_t code = NEUROCORE_SPIKE_CODE_MIDDLE;
    for (unsigned sample = 0; sample < length; sample++) {
        const uint32_t symbol = neurocore_take_symbol(&bits, &neurocore_huffman_code);
        if (symbol == NEUROCORE_HUFFMAN_ESCAPE) {
            code = (int32_t)neurocore_take(&bits, NEUROCORE_SPIKE_CODE_BITS);
        } else {
            code += (int32_t)symbol - NEUROCORE_RESIDUAL_OFFSET;
        }
        if (code < 0 || code >= 1 << NEUROCORE_SPIKE_CODE_BITS) return false;
        codes[sample] = (uint8_t)code;
    }
    return neurocore_is_at_padding(&bits);
}

static void take_snippet(neurocore_decoder *decoder, neurocore_spike_track *track,
                         const neurocore_packet *packet, neurocore_spike_event *event) {
    const neurocore_settings *const settings = &decoder->settings;
    const neurocore_lane *const lane = &decoder->lanes[packet->lane];
    if (packet->payload_bytes < NEUROCORE_SNIPPET_PREFIX_BYTES || packet->frames == 0 ||
        packet->frames > settings->spikes.window || event->position < NEUROCORE_SNIPPET_PREAMBLE) {
        return;
    }
    const uint32_t member = neurocore_shifted_number(packet->payload, 0, NEUROCORE_WORD_BYTES);
    const size_t size = (size_t)packet->payload_bytes - NEUROCORE_SNIPPET_PREFIX_BYTES;
    neurocore_snippet snippet;
    snippet.position = (uint64_t)event->position;
    snippet.codes = packet->payload + NEUROCORE_SNIPPET_PREFIX_BYTES;
    snippet.channel = (uint16_t)(lane->first_channel + member);
    snippet.length = (uint8_t)packet->frames;
    if (member >= lane->channels ||
        neurocore_spike_mode(settings, snippet.channel) != NEUROCORE_SPIKE_MODE_EPOCHS) {
        return;
    }
    if (settings->spikes.has_coded_snippets) {
        if (!decode_snippet(snippet.codes, size, decoder->spikes.snippet, snippet.length)) return;
        snippet.codes = decoder->spikes.snippet;
        /* Needless escapes make another packet of the same snippet. */
        event->fingerprint = neurocore_crc32(snippet.codes, snippet.length);
    } else if (!holds_just(snippet.codes, size, snippet.length)) {
        return;
    }
    event->rank = (int16_t)member;
    event->serial =
        neurocore_shifted_number(packet->payload + NEUROCORE_WORD_BYTES, 0, NEUROCORE_SERIAL_BYTES);
    if (neurocore_track_offer(decoder, track, event) && decoder->callbacks.on_snippet != NULL) {
        decoder->callbacks.on_snippet(decoder->callbacks.context, &snippet);
    }
}

static void take_rows(neurocore_decoder *decoder, neurocore_spike_track *track,
                      const neurocore_packet *packet, neurocore_spike_event *event) {
    void (*deliver)(void *, const neurocore_spike_rows *) = decoder->callbacks.on_raw_samples;
    neurocore_spike_rows rows;
    rows.position = (uint64_t)event->position;
    rows.values = packet->payload;
    rows.channels = decoder->spikes.column_channels + decoder->lanes[packet->lane].first_channel;
    rows.rows = packet->frames;
    rows.columns = track->channels;
    rows.lane = packet->lane;
    if (event->part == NEUROCORE_SPIKE_PART_RATES) {
        const neurocore_spike_lane *const own = &decoder->spikes.lanes[packet->lane];
        if (rows.rows != 1) return;
        rows.channels += own->tracks[track_number(NEUROCORE_SPIKE_PART_RAW)].channels;
        event->periods = decoder->settings.spikes.rate_window;
        deliver = decoder->callbacks.on_rates;
    }
    if (holds_just(rows.values, packet->payload_bytes, (uint32_t)rows.rows * rows.columns) &&
        neurocore_track_offer(decoder, track, event) && deliver != NULL) {
        deliver(decoder->callbacks.context, &rows);
    }
}

static bool is_sound_bound(const neurocore_packet *packet, int64_t position) {
    const bool is_end = packet->variant == NEUROCORE_SPIKE_PART_END;
    return position >= 0 && packet->frames == 0 &&
           packet->payload_bytes == (is_end ? NEUROCORE_SERIAL_BYTES : 0);
}

static void offer_bound(const neurocore_decoder *decoder, neurocore_spike_lane *own, uint8_t part,
                        int64_t position, uint32_t serial) {
    const int16_t rank = part == NEUROCORE_SPIKE_PART_END ? END_RANK : START_RANK;
    const neurocore_spike_event event = {
        .position = position, .serial = serial, .rank = rank, .part = part};
    for (unsigned track = 0; track < NEUROCORE_SPIKE_TRACKS; track++) {
        neurocore_track_offer(decoder, &own->tracks[track], &event);
    }
}

static void release_stale_start(const neurocore_decoder *decoder, neurocore_spike_lane *own) {
    if (own->has_stale_start && own->is_stale_start_sound && !own->counter_restarted) {
        offer_bound(decoder, own, NEUROCORE_SPIKE_PART_START, own->stale_start, 0);
    }
    own->has_stale_start = false;
}

/* Whether the packet goes on from the packets that came before a stale START. */
static bool continues(const neurocore_spike_lane *own, uint8_t part, int64_t position) {
    if (own->has_ended && part != NEUROCORE_SPIKE_PART_START) return false;
    return position >= (is_bound(part) ? own->last : own->last_of_track[track_number(part)]);
}

/* A START in the past is held until the next packet shows whether the chip was reset. Returns
 * whether the packet is to be used now. */
static bool watch_for_reset(const neurocore_decoder *decoder, neurocore_spike_lane *own,
                            const neurocore_packet *packet, int64_t position) {
    const uint8_t part = packet->variant;
    if (own->has_stale_start && !continues(own, part, position)) own->counter_restarted = true;
    release_stale_start(decoder, own);
    if (own->counter_restarted) return false;
    if (part == NEUROCORE_SPIKE_PART_START && position < own->last &&
        position <= own->second_last) {
        own->has_stale_start = true;
        own->stale_start = position;
        own->is_stale_start_sound = is_sound_bound(packet, position);
        return false;
    }
    own->has_ended = part == NEUROCORE_SPIKE_PART_END;
    own->second_last = own->last;
    own->last = position;
    if (!is_bound(part)) own->last_of_track[track_number(part)] = position;
    return true;
}

/* Takes the shorter way from a time that two packets in a row have reached, so that one wrong
 * index cannot move the others by a wrap of the counter. */
static int64_t unwrap(neurocore_spike_state *spikes, uint32_t index) {
    const int64_t position = spikes->reached + neurocore_lead(index, (uint32_t)spikes->reached);
    const int64_t confirmed = position < spikes->last ? position : spikes->last;
    if (confirmed > spikes->reached) spikes->reached = confirmed;
    spikes->last = position;
    return position;
}

void neurocore_spikes_take(neurocore_decoder *decoder, const neurocore_packet *packet) {
    const uint32_t index = packet->first_sample - decoder->settings.spikes.first_sample;
    const int64_t position = unwrap(&decoder->spikes, index);
    const uint8_t part = packet->variant;
    if (packet->lane >= decoder->lane_count || part > NEUROCORE_SPIKE_PART_END) return;
    neurocore_spike_lane *const own = &decoder->spikes.lanes[packet->lane];
    if (!watch_for_reset(decoder, own, packet, position) || position < 0) return;

    if (is_bound(part)) {
        if (!is_sound_bound(packet, position)) return;
        const bool is_end = part == NEUROCORE_SPIKE_PART_END;
        const uint32_t snippets =
            is_end ? neurocore_shifted_number(packet->payload, 0, NEUROCORE_SERIAL_BYTES) : 0;
        offer_bound(decoder, own, part, position, snippets);
        return;
    }
    neurocore_spike_track *const track = &own->tracks[track_number(part)];
    neurocore_spike_event event = {
        .position = position, .fingerprint = packet->crc, .periods = packet->frames, .part = part};
    if (part == NEUROCORE_SPIKE_PART_EPOCH) {
        take_snippet(decoder, track, packet, &event);
    } else {
        take_rows(decoder, track, packet, &event);
    }
}

void neurocore_spikes_finish(neurocore_decoder *decoder, uint64_t frames) {
    for (unsigned number = 0; number < decoder->lane_count; number++) {
        neurocore_spike_lane *const own = &decoder->spikes.lanes[number];
        release_stale_start(decoder, own);
        for (unsigned track = 0; track < NEUROCORE_SPIKE_TRACKS; track++) {
            neurocore_track_flush(decoder, &own->tracks[track], frames, true);
        }
    }
}

#endif
