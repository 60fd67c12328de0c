/* Adds up what the spike tracks have counted. */
#include "neurocore_decoder_parts.h"

#if NEUROCORE_WITH_SPIKES

/* Gives a track as it would be if the stream ended now, since its latest events wait to be judged.
 * Returns false for raw samples or rates that no channel of any lane sends. */
static bool settle(const neurocore_decoder *decoder, unsigned number, uint64_t frames,
                   neurocore_spike_track *track) {
    const unsigned variant = number % NEUROCORE_SPIKE_TRACKS;
    *track = decoder->spikes.lanes[number / NEUROCORE_SPIKE_TRACKS].tracks[variant];
    neurocore_track_flush(decoder, track, frames, false);
    for (unsigned lane = 0; lane < decoder->lane_count; lane++) {
        if (decoder->spikes.lanes[lane].tracks[variant].channels != 0) return true;
    }
    return track->part == NEUROCORE_SPIKE_PART_EPOCH;
}

/* `periods` is how far the track should have come, and `paused` how many of them were a pause. */
static void add_losses(const neurocore_spike_track *track, uint64_t periods, uint64_t paused,
                       uint16_t rate_window, neurocore_spike_report *report) {
    report->damaged_packets -= track->data_packets;
    if (track->part == NEUROCORE_SPIKE_PART_EPOCH) {
        report->damaged_packets -= track->bound_packets;
        report->snippets += track->data_packets;
        report->lost_snippets += track->tally;
    } else if (track->part == NEUROCORE_SPIKE_PART_RAW) {
        report->lost_raw_samples += track->channels * (periods - paused - track->data_periods);
    } else {
        const uint64_t rest = track->is_on_grid ? periods - (uint64_t)track->tally_position : 0;
        const uint64_t windows = track->tally + rest / rate_window;
        report->lost_rate_windows += track->channels * (windows - track->data_packets);
    }
}

void neurocore_spikes_report(const neurocore_decoder *decoder, uint64_t frames, uint32_t recordings,
                             neurocore_spike_report *report) {
    const unsigned tracks = NEUROCORE_SPIKE_TRACKS * (unsigned)decoder->lane_count;
    neurocore_spike_track track;
    uint64_t shortest_pause = UINT64_MAX;
    for (unsigned number = 0; number < tracks; number++) {
        if (!settle(decoder, number, frames, &track)) continue;
        if ((uint64_t)track.end > report->periods) report->periods = (uint64_t)track.end;
        if (track.paused_periods < shortest_pause) shortest_pause = track.paused_periods;
        if (track.part == NEUROCORE_SPIKE_PART_EPOCH && track.recordings > recordings) {
            recordings = track.recordings;
        }
        if (decoder->spikes.lanes[track.lane].counter_restarted) report->counter_restarted = true;
    }

    report->is_complete = recordings != 0 && !report->counter_restarted;
    for (unsigned number = 0; number < tracks; number++) {
        if (!settle(decoder, number, frames, &track)) continue;
        const uint64_t end = (uint64_t)track.end;
        add_losses(&track, decoder->is_finished ? report->periods : end,
                   decoder->is_finished ? shortest_pause : track.paused_periods,
                   decoder->settings.spikes.rate_window, report);
        if (track.is_running || track.lacks_a_bound || track.recordings != recordings ||
            end != report->periods) {
            report->is_complete = false;
        }
    }
}

#endif
