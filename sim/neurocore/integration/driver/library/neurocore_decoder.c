/* Hands each packet to its lane, and adds up the report. */
#include "neurocore_decoder_parts.h"

static void on_packet(void *decoder, const neurocore_packet *packet) {
    neurocore_decoder_take_packet(decoder, packet);
}

neurocore_settings_status neurocore_decoder_init(neurocore_decoder *decoder,
                                                 const neurocore_settings *settings,
                                                 const neurocore_callbacks *callbacks) {
    const neurocore_settings_status status = neurocore_settings_check(settings);
    neurocore_clear(decoder, sizeof *decoder);
    if (status == NEUROCORE_SETTINGS_OK) decoder->settings = *settings;
    if (callbacks != NULL) decoder->callbacks = *callbacks;
    neurocore_deframer_init(&decoder->line, 1, decoder->settings.has_replies, on_packet, decoder);

    const unsigned channels = decoder->settings.channels;
    for (unsigned first = 0; first < channels; first += NEUROCORE_LANE_CHANNELS) {
        neurocore_lane *const lane = &decoder->lanes[decoder->lane_count];
        const unsigned rest = channels - first;
        lane->number = decoder->lane_count++;
        lane->first_channel = (uint16_t)first;
        lane->channels =
            (uint16_t)(rest < NEUROCORE_LANE_CHANNELS ? rest : NEUROCORE_LANE_CHANNELS);
    }
#if NEUROCORE_WITH_SPIKES
    neurocore_spikes_init(decoder);
#endif
    return status;
}

void neurocore_decoder_add_line(neurocore_decoder *decoder, neurocore_deframer *line) {
    neurocore_deframer *last = &decoder->line;
    while (last != line && last->next_line != NULL) last = last->next_line;
    if (last == line) return;
    neurocore_deframer_init(line, 1, decoder->settings.has_replies, on_packet, decoder);
    last->next_line = line;
}

void neurocore_decoder_feed(neurocore_decoder *decoder, const uint8_t *bytes, size_t size) {
    if (!decoder->is_finished) neurocore_deframer_feed(&decoder->line, bytes, size);
}

static void take_reply(neurocore_decoder *decoder, const neurocore_packet *packet) {
    if (packet->payload_bytes != NEUROCORE_WORD_BYTES || packet->frames != 0 || packet->lane != 0 ||
        packet->first_sample > NEUROCORE_REPLY_COUNT_MASK) {
        decoder->damaged_packets++;
        return;
    }
    const uint32_t count = packet->first_sample;
    if (decoder->has_had_reply) {
        decoder->lost_replies += (count - decoder->next_reply_count) & NEUROCORE_REPLY_COUNT_MASK;
    }
    decoder->has_had_reply = true;
    decoder->next_reply_count = (uint8_t)((count + 1) & NEUROCORE_REPLY_COUNT_MASK);
    if (decoder->callbacks.on_reply != NULL) {
        const uint32_t word = neurocore_shifted_number(packet->payload, 0, NEUROCORE_WORD_BYTES);
        decoder->callbacks.on_reply(decoder->callbacks.context, (uint16_t)word, (uint8_t)count);
    }
}

void neurocore_decoder_take_packet(neurocore_decoder *decoder, const neurocore_packet *packet) {
    const uint32_t link_bits = 8 * ((uint32_t)NEUROCORE_FRAMING_BYTES + packet->payload_bytes);
    if (decoder->is_finished) return;
    if (packet->kind == NEUROCORE_KIND_REPLY) {
        take_reply(decoder, packet);
    } else if (packet->kind == NEUROCORE_KIND_SPIKES) {
        decoder->spike_packets++;
        decoder->spike_link_bits += link_bits;
#if NEUROCORE_WITH_SPIKES
        if (decoder->settings.spikes.is_on) neurocore_spikes_take(decoder, packet);
#endif
    } else {
        decoder->packets++;
        decoder->link_bits += link_bits;
        if (packet->lane < decoder->lane_count) {
            neurocore_lane_take(decoder, &decoder->lanes[packet->lane], packet);
        } else {
            decoder->damaged_packets++;
        }
    }
}

static uint64_t time_base_frames(const neurocore_decoder *decoder) {
    uint64_t frames = 0;
    for (unsigned number = 0; number < decoder->lane_count; number++) {
        const uint64_t end = decoder->lanes[number].timeline.end;
        if (end > frames) frames = end;
    }
    return frames;
}

void neurocore_decoder_finish(neurocore_decoder *decoder) {
    if (decoder->is_finished) return;
    for (neurocore_deframer *line = &decoder->line; line != NULL; line = line->next_line) {
        neurocore_deframer_finish(line);
    }
    for (unsigned number = 0; number < decoder->lane_count; number++) {
        neurocore_lane_finish(decoder, &decoder->lanes[number]);
    }
#if NEUROCORE_WITH_SPIKES
    if (decoder->settings.spikes.is_on) neurocore_spikes_finish(decoder, time_base_frames(decoder));
#endif
    decoder->is_finished = true;
}

void neurocore_decoder_report(const neurocore_decoder *decoder, neurocore_report *report) {
    neurocore_clear(report, sizeof *report);
    report->frames = time_base_frames(decoder);
    report->packets = decoder->packets;
    report->link_bits = decoder->link_bits;
    report->contradicted_chains = decoder->contradicted_chains;
    report->lost_replies = decoder->lost_replies;
    report->damaged_packets = decoder->damaged_packets;
    for (const neurocore_deframer *line = &decoder->line; line != NULL; line = line->next_line) {
        report->damaged_packets += line->damaged_stretches;
    }

    /* All lanes pause together. Where they disagree in the end, the difference counts as lost. */
    uint64_t shortest_pause = UINT64_MAX;
    uint32_t recordings = 0;
    for (unsigned number = 0; number < decoder->lane_count; number++) {
        const neurocore_timeline *const timeline = &decoder->lanes[number].timeline;
        if (timeline->paused_frames < shortest_pause) shortest_pause = timeline->paused_frames;
        if (timeline->recordings > recordings) recordings = timeline->recordings;
    }
    report->is_complete = decoder->lane_count != 0;
    for (unsigned number = 0; number < decoder->lane_count; number++) {
        const neurocore_lane *const lane = &decoder->lanes[number];
        const neurocore_timeline *const timeline = &lane->timeline;
        const uint64_t frames = decoder->is_finished ? report->frames : timeline->end;
        const uint64_t paused = decoder->is_finished ? shortest_pause : timeline->paused_frames;
        report->valid_samples += lane->channels * lane->valid_frames;
        report->paused_samples += lane->channels * paused;
        report->lost_samples += lane->channels * (frames - paused - lane->valid_frames);
        if (lane->counter_restarted) report->counter_restarted = true;
        if (lane->counter_restarted || timeline->last_kind != NEUROCORE_KIND_END ||
            timeline->end != report->frames) {
            report->is_complete = false;
        }
    }

    report->spikes.packets = report->spikes.damaged_packets = decoder->spike_packets;
    report->spikes.link_bits = decoder->spike_link_bits;
#if NEUROCORE_WITH_SPIKES
    if (decoder->settings.spikes.is_on) {
        neurocore_spikes_report(decoder, report->frames, recordings, &report->spikes);
    }
#endif
}
