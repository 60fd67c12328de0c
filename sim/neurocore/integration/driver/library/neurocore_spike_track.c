/* Checks one lane's spike packets of one variant against each other, and counts the losses.
 *
 * The data has been delivered by then. An event that does not fit the event before it is judged by
 * the event after it, and its data is retracted if it fails. */
#include "neurocore_decoder_parts.h"

#if NEUROCORE_WITH_SPIKES

#define QUEUE_LENGTH (NEUROCORE_SPIKE_REORDER + 1)
/* In place of a number of missing snippets: more than the channels can have fired. */
#define IMPOSSIBLE UINT32_MAX

typedef neurocore_spike_event spike_event;

static int64_t stop_of(const spike_event *event) { return event->position + event->periods; }

static bool is_start(const spike_event *event) { return event->part == NEUROCORE_SPIKE_PART_START; }

static bool is_end(const spike_event *event) { return event->part == NEUROCORE_SPIKE_PART_END; }

static bool comes_before(const spike_event *event, const spike_event *other) {
    return event->position != other->position ? event->position < other->position
                                              : event->rank < other->rank;
}

static void retract(const neurocore_decoder *decoder, const neurocore_spike_track *track,
                    const spike_event *event) {
    if (event->periods == 0 || decoder->callbacks.on_retraction == NULL) return;
    neurocore_retraction retraction;
    retraction.position = (uint64_t)event->position;
    retraction.length = event->periods;
    retraction.channel = (uint16_t)(track->lane * NEUROCORE_LANE_CHANNELS + event->rank);
    retraction.lane = track->lane;
    retraction.what = event->part == NEUROCORE_SPIKE_PART_EPOCH ? NEUROCORE_RETRACTED_SNIPPET
                      : event->part == NEUROCORE_SPIKE_PART_RAW ? NEUROCORE_RETRACTED_RAW_SAMPLES
                                                                : NEUROCORE_RETRACTED_RATES;
    decoder->callbacks.on_retraction(decoder->callbacks.context, &retraction);
}

static uint32_t missing_before(const neurocore_spike_track *track, uint8_t window,
                               const spike_event *event, uint32_t next_serial) {
    const uint32_t missing = event->serial - next_serial;
    if (missing == 0) return 0;
    const uint64_t windows = (uint64_t)(event->position - track->tally_position) / window + 1;
    const bool is_possible = missing <= track->channels * windows && missing <= UINT32_MAX / 2 + 1;
    return is_possible ? missing : IMPOSSIBLE;
}

/* Whether the following event's serial number goes on from the earlier events, not from this. */
static bool is_outvoted(const neurocore_spike_track *track, uint8_t window,
                        const spike_event *event, uint32_t missing, const spike_event *following) {
    if (following == NULL || is_start(following)) return false;
    if (following->serial == (uint64_t)event->serial + 1) return false;
    const uint32_t missing_without = missing_before(track, window, following, track->next_serial);
    return missing_without != IMPOSSIBLE && missing >= missing_without;
}

/* Snippets may overlap. Their serial numbers, and the total in END, reveal the losses. */
static bool admit_by_serial(neurocore_spike_track *track, uint8_t window, const spike_event *event,
                            const spike_event *following) {
    const bool is_snippet = event->part == NEUROCORE_SPIKE_PART_EPOCH;
    uint32_t missing =
        is_start(event) ? 0 : missing_before(track, window, event, track->next_serial);
    if (is_snippet && missing != 0 && is_outvoted(track, window, event, missing, following)) {
        return false;
    }
    if (missing == IMPOSSIBLE) {
        /* The numbers start again if an END and the next START were both lost. */
        missing = missing_before(track, window, event, 0);
        if (missing == IMPOSSIBLE && is_snippet) return false;
        track->lacks_a_bound = true;
    }
    if (missing != IMPOSSIBLE) track->tally += missing;
    track->next_serial = is_snippet ? event->serial + 1 : 0;
    track->tally_position = event->position;
    return true;
}

/* Raw periods and rate windows must never overlap. */
static bool admit_by_position(const neurocore_spike_track *track, const spike_event *event,
                              const spike_event *following) {
    if (event->periods == 0 || event->position == track->end) return true;
    const bool overlaps_next = following != NULL && following->position < stop_of(event);
    return event->position > track->end && !overlaps_next;
}

/* Windows lie on a grid that each recording starts anew. A pause has none. */
static void count_windows(neurocore_spike_track *track, uint16_t window, const spike_event *event) {
    if (event->position < track->tally_position) return;
    const uint64_t gap = (uint64_t)(event->position - track->tally_position);
    if (gap != 0 && (track->is_on_grid || !is_start(event))) track->tally += gap / window;
    if (event->periods != 0) track->tally++;
    track->tally_position = stop_of(event);
    track->is_on_grid = !is_end(event);
}

static void count(neurocore_spike_track *track, const spike_event *event) {
    if (is_start(event) == track->is_running) track->lacks_a_bound = true;
    if (is_start(event)) {
        track->recordings++;
        if (!track->is_running && event->position > track->end) {
            track->paused_periods += (uint64_t)(event->position - track->end);
        }
    }
    track->is_running = !is_end(event);
    if (stop_of(event) > track->end) track->end = stop_of(event);
    track->bound_packets += event->periods == 0;
    track->data_packets += event->periods != 0;
    track->data_periods += event->periods;
}

/* Returns whether the candidate is accepted. `following` is NULL at the end of the stream. */
static bool judge(const neurocore_spike_settings *settings, neurocore_spike_track *track,
                  const spike_event *following) {
    const spike_event *const event = &track->candidate;
    const bool is_alone = following == NULL || is_start(following);
    if (is_alone && event->periods != 0 && !track->is_running) {
        track->lacks_a_bound = true;
        return false;
    }
    const bool is_admitted = track->part == NEUROCORE_SPIKE_PART_EPOCH
                                 ? admit_by_serial(track, settings->window, event, following)
                                 : admit_by_position(track, event, following);
    if (!is_admitted) return false;
    if (track->part == NEUROCORE_SPIKE_PART_RATES) {
        count_windows(track, settings->rate_window, event);
    }
    count(track, event);
    return true;
}

/* Moves the earliest event out of the queue. */
static void advance(const neurocore_decoder *decoder, neurocore_spike_track *track, bool retracts) {
    if (!track->queue[0].is_disputed) {
        if (track->has_candidate && !judge(&decoder->settings.spikes, track, &track->queue[0]) &&
            retracts) {
            retract(decoder, track, &track->candidate);
        }
        track->candidate = track->queue[0];
        track->has_candidate = true;
    }
    track->queued--;
    for (unsigned place = 0; place < track->queued; place++) {
        track->queue[place] = track->queue[place + 1];
    }
}

/* A repeat changes nothing. Of two packets that differ, neither is believed. */
static void compare_with_rival(const neurocore_decoder *decoder, const neurocore_spike_track *track,
                               spike_event *rival, const spike_event *event) {
    const bool is_repeat = event->fingerprint == rival->fingerprint &&
                           event->serial == rival->serial && event->periods == rival->periods;
    if (!is_repeat && !rival->is_disputed) {
        rival->is_disputed = true;
        retract(decoder, track, rival);
    }
}

bool neurocore_track_offer(const neurocore_decoder *decoder, neurocore_spike_track *track,
                           const spike_event *event) {
    unsigned place = track->queued;
    while (place != 0 && comes_before(event, &track->queue[place - 1])) place--;
    if (place != 0 && !comes_before(&track->queue[place - 1], event)) {
        compare_with_rival(decoder, track, &track->queue[place - 1], event);
        return false;
    }
    if (track->queued == QUEUE_LENGTH) {
        if (place == 0) return false;
        advance(decoder, track, true);
        place--;
    }
    for (unsigned later = track->queued++; later > place; later--) {
        track->queue[later] = track->queue[later - 1];
    }
    track->queue[place] = *event;
    return true;
}

void neurocore_track_flush(const neurocore_decoder *decoder, neurocore_spike_track *track,
                           uint64_t frames, bool is_final) {
    const neurocore_spike_settings *const settings = &decoder->settings.spikes;
    while (track->queued != 0) advance(decoder, track, is_final);
    if (!track->has_candidate) return;
    track->has_candidate = false;

    int64_t known = (int64_t)frames;
    if (settings->has_own_band) {
        known = (int64_t)(frames * NEUROCORE_SPIKE_BAND_PERIODS / NEUROCORE_SPIKE_BAND_FRAMES);
    }
    if (track->end > known) known = track->end;
    const bool is_far_ahead =
        track->candidate.position - known > NEUROCORE_LONGEST_LAST_JUMP_PERIODS;
    if (is_far_ahead) track->lacks_a_bound = true;
    if ((is_far_ahead || !judge(settings, track, NULL)) && is_final) {
        retract(decoder, track, &track->candidate);
    }
}

#endif
