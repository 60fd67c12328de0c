/* Puts one lane's packets on the time base, and decides which frames can be trusted.
 *
 * Codes are sums, so they are known only in an unbroken chain from a key frame. Frames are
 * delivered at once, and are retracted if a later packet speaks against them. */
#include "neurocore_decoder_parts.h"

/* Retracts the lane's latest frames, from `start` up to `stop`. */
static void retract(neurocore_decoder *decoder, neurocore_lane *lane, uint64_t start,
                    uint64_t stop) {
    neurocore_retraction retraction;
    retraction.position = start;
    retraction.length = (uint16_t)(stop - start); /* at most the longest key interval */
    retraction.channel = lane->first_channel;
    retraction.lane = lane->number;
    retraction.what = NEUROCORE_RETRACTED_FRAMES;
    lane->valid_frames -= retraction.length;
    if (retraction.length != 0 && decoder->callbacks.on_retraction != NULL) {
        decoder->callbacks.on_retraction(decoder->callbacks.context, &retraction);
    }
}

/* A malformed packet shows that the chip is faulty or the settings are wrong, so it costs the
 * whole of its burst. */
static void extend_chain(neurocore_decoder *decoder, neurocore_lane *lane,
                         const neurocore_packet *packet, uint64_t position) {
    const uint64_t valid_before = lane->valid_frames;
    if (position + packet->frames - lane->chain_start > NEUROCORE_LONGEST_KEY_INTERVAL ||
        !neurocore_deliver_frames(decoder, lane, packet, position)) {
        retract(decoder, lane, lane->burst_start, position + (lane->valid_frames - valid_before));
        lane->is_in_chain = false;
        decoder->damaged_packets++;
    }
}

/* One wrong sample index must not push the rest of the lane into the past. */
static void undo_jump(neurocore_decoder *decoder, neurocore_lane *lane) {
    const bool was_counted_as_malformed =
        lane->timeline.last_kind == NEUROCORE_KIND_KEY && !lane->is_in_chain;
    if (!was_counted_as_malformed) decoder->damaged_packets++;
    if (lane->is_in_chain) retract(decoder, lane, lane->burst_start, lane->timeline.end);
    lane->timeline = lane->before_jump;
    lane->is_in_chain = lane->is_jump_open = false;
}

static void confirm_jump(neurocore_lane *lane) {
    lane->is_jump_open = false;
    lane->is_in_order = true;
}

/* Finds the position of a burst's first packet. Returns false if that lies in the past. */
static bool locate(neurocore_decoder *decoder, neurocore_lane *lane, const neurocore_packet *packet,
                   uint64_t *position) {
    const uint64_t end = lane->is_jump_open ? lane->before_jump.end : lane->timeline.end;
    const uint32_t end_index = decoder->settings.first_sample + (uint32_t)end;
    const int32_t lead = neurocore_lead(packet->first_sample, end_index);
    if (lead < 0) {
        lane->counter_restarted = lane->is_after_stale_start;
        lane->is_after_stale_start = packet->kind == NEUROCORE_KIND_START;
        lane->is_in_order = false;
        decoder->damaged_packets++;
        return false;
    }
    lane->is_after_stale_start = false;
    *position = end + (uint32_t)lead;
    if (lane->is_jump_open && *position < lane->timeline.end) undo_jump(decoder, lane);
    if (lane->is_jump_open) confirm_jump(lane);
    return true;
}

static void place(neurocore_lane *lane, const neurocore_packet *packet, uint64_t position) {
    neurocore_timeline *const timeline = &lane->timeline;
    lane->before_jump = *timeline;
    lane->is_jump_open = position != timeline->end;
    if (lane->is_jump_open || !lane->is_in_order) lane->is_in_chain = false;
    lane->is_in_order = true;
    lane->burst_start = position;
    if (packet->kind == NEUROCORE_KIND_START) {
        if (timeline->last_kind == 0 || timeline->last_kind == NEUROCORE_KIND_END) {
            timeline->paused_frames += position - timeline->end;
        }
        timeline->recordings++;
    }
    timeline->end = position + packet->frames;
    timeline->last_kind = packet->kind;
}

static void begin_burst(neurocore_decoder *decoder, neurocore_lane *lane,
                        const neurocore_packet *packet, uint64_t position) {
    const neurocore_callbacks *const callbacks = &decoder->callbacks;
    place(lane, packet, position);
    if (packet->kind == NEUROCORE_KIND_KEY) {
        if (neurocore_load_key(decoder, lane, packet) && lane->is_in_chain) {
            decoder->contradicted_chains++;
            retract(decoder, lane, lane->chain_start, position);
        }
        lane->chain_start = position;
        lane->is_in_chain = true;
    } else if (packet->kind != NEUROCORE_KIND_SAMPLES) {
        lane->is_in_chain = false;
        if (callbacks->on_boundary != NULL) {
            const bool is_start = packet->kind == NEUROCORE_KIND_START;
            callbacks->on_boundary(callbacks->context, lane->number, position, is_start);
        }
    }
    if (lane->is_in_chain) extend_chain(decoder, lane, packet, position);
}

static void continue_burst(neurocore_decoder *decoder, neurocore_lane *lane,
                           const neurocore_packet *packet) {
    const uint64_t position = lane->timeline.end;
    if (lane->is_jump_open) confirm_jump(lane);
    lane->timeline.end += packet->frames;
    if (lane->is_in_chain) extend_chain(decoder, lane, packet, position);
}

static bool is_plausible(const neurocore_decoder *decoder, const neurocore_lane *lane,
                         const neurocore_packet *packet) {
    if (packet->kind == NEUROCORE_KIND_START || packet->kind == NEUROCORE_KIND_END) {
        return packet->frames == 0 && packet->payload_bytes == 0;
    }
    return packet->frames != 0 && neurocore_has_room(&decoder->settings, lane, packet);
}

void neurocore_lane_take(neurocore_decoder *decoder, neurocore_lane *lane,
                         const neurocore_packet *packet) {
    if (!is_plausible(decoder, lane, packet)) {
        decoder->damaged_packets++;
        return;
    }
    const bool continues = packet->kind == NEUROCORE_KIND_SAMPLES && lane->burst_has_frames &&
                           packet->first_sample == lane->next_index;
    lane->burst_has_frames = packet->frames != 0;
    lane->next_index = packet->first_sample + packet->frames;
    if (continues) {
        if (lane->burst_is_placed) continue_burst(decoder, lane, packet);
        return;
    }
    uint64_t position = 0;
    lane->burst_is_placed = !lane->counter_restarted && locate(decoder, lane, packet, &position);
    if (lane->burst_is_placed) begin_burst(decoder, lane, packet, position);
}

void neurocore_lane_finish(neurocore_decoder *decoder, neurocore_lane *lane) {
    const uint32_t longest_jump = NEUROCORE_LONGEST_LAST_JUMP_SAMPLES / decoder->settings.channels;
    if (lane->is_jump_open && lane->burst_start - lane->before_jump.end > longest_jump) {
        undo_jump(decoder, lane);
    }
}
