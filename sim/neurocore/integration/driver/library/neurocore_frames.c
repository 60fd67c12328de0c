/* From the payload of a KEY or SAMPLES packet to frames of codes and marks. */
#include "neurocore_codes.h"
#include "neurocore_decoder_parts.h"

/* The raw codec sends no more bits of a count than a code has. */
static unsigned raw_bits(const neurocore_settings *settings) {
    const unsigned count_bits = neurocore_count_bits(settings->decimator_order);
    return settings->code_bits < count_bits ? settings->code_bits : count_bits;
}

/* The bits of each count that the Huffman codec sends as they are, after the last group. */
static unsigned uncoded_bits(const neurocore_settings *settings) {
    return neurocore_count_bits(settings->decimator_order) - NEUROCORE_TOP_COUNT_BITS;
}

static size_t key_bytes(const neurocore_lane *lane, const neurocore_packet *packet) {
    return packet->kind == NEUROCORE_KIND_KEY ? (size_t)NEUROCORE_WORD_BYTES * lane->channels : 0;
}

bool neurocore_has_room(const neurocore_settings *settings, const neurocore_lane *lane,
                        const neurocore_packet *packet) {
    uint32_t shortest_bits = NEUROCORE_SHORTEST_ADAPTIVE_BITS;
    if (settings->codec == NEUROCORE_CODEC_RAW) {
        shortest_bits = raw_bits(settings);
    } else if (settings->codec == NEUROCORE_CODEC_HUFFMAN) {
        shortest_bits = NEUROCORE_SHORTEST_HUFFMAN_BITS + uncoded_bits(settings);
    }
    const uint32_t frame_bits = shortest_bits * lane->channels * packet->frames;
    return 8 * (uint32_t)key_bytes(lane, packet) + frame_bits <=
           UINT32_C(8) * packet->payload_bytes;
}

/* Codes wrap round within their width. */
typedef struct {
    uint32_t mask;
    int32_t below_zero;
} code_range;

static code_range range_of(const neurocore_settings *settings) {
    code_range range;
    range.mask = (UINT32_C(1) << settings->code_bits) - 1;
    range.below_zero = settings->has_unsigned_codes ? 0 : (int32_t)(range.mask / 2 + 1);
    return range;
}

static inline int16_t wrapped(int32_t sum, code_range range) {
    return (int16_t)((int32_t)((uint32_t)(sum + range.below_zero) & range.mask) - range.below_zero);
}

bool neurocore_load_key(neurocore_decoder *decoder, const neurocore_lane *lane,
                        const neurocore_packet *packet) {
    const code_range range = range_of(&decoder->settings);
    int16_t *const codes = decoder->codes + lane->first_channel;
    neurocore_bits bits = neurocore_bits_of(packet->payload, packet->payload_bytes);
    /* A key of zeros may begin a new recording whose START was lost. */
    bool is_zero = true, differs = false;
    for (unsigned channel = 0; channel < lane->channels; channel++) {
        const int16_t code = wrapped((int32_t)neurocore_take(&bits, NEUROCORE_CODE_BITS), range);
        if (code != 0) is_zero = false;
        if (code != codes[channel]) differs = true;
        codes[channel] = code;
    }
    return differs && !is_zero;
}

static unsigned group_size(unsigned channels, unsigned first) {
    return channels - first < NEUROCORE_GROUP_CHANNELS ? channels - first
                                                       : NEUROCORE_GROUP_CHANNELS;
}

/* A bit, and if that is 1 a mask of `width` bits. No chip sends an empty mask. */
static bool read_optional_mask(neurocore_bits *bits, unsigned width, uint32_t *mask) {
    *mask = 0;
    if (neurocore_take(bits, 1) == 0) return true;
    for (unsigned taken = 0; taken < width; taken += NEUROCORE_WORD_BITS) {
        *mask = *mask << NEUROCORE_WORD_BITS | neurocore_take(bits, NEUROCORE_WORD_BITS);
    }
    return *mask != 0;
}

static bool read_group_flag(neurocore_bits *bits, uint8_t flag, uint8_t *flags, unsigned size) {
    uint32_t mask;
    if (!read_optional_mask(bits, NEUROCORE_GROUP_CHANNELS, &mask) || mask >> size != 0) {
        return false;
    }
    for (; mask != 0; mask >>= 1, flags++) {
        if (mask & 1) *flags |= flag;
    }
    return true;
}

/* Reads the marks that follow a frame's first bit. */
static bool read_marks(neurocore_bits *bits, uint8_t *flags, unsigned channels, uint32_t *pulses) {
    const bool is_stimulating = neurocore_take(bits, 1) != 0;
    if (!read_optional_mask(bits, NEUROCORE_DECIMATION_RATIO, pulses)) return false;
    if (*pulses != 0 && !is_stimulating) return false;
    for (unsigned channel = 0; channel < channels; channel++) {
        flags[channel] = is_stimulating ? NEUROCORE_FLAG_STIMULATION : 0;
    }
    for (unsigned first = 0; first < channels; first += NEUROCORE_GROUP_CHANNELS) {
        const unsigned size = group_size(channels, first);
        if (!read_group_flag(bits, NEUROCORE_FLAG_BLANKING, flags + first, size) ||
            !read_group_flag(bits, NEUROCORE_FLAG_OVERLOAD, flags + first, size)) {
            return false;
        }
    }
    return true;
}

/* Puts `width` bits below the bits that `kept` leaves of each count. */
static void append_fields(neurocore_bits *source, unsigned width, uint32_t kept, uint16_t *counts,
                          unsigned channels) {
    neurocore_bits bits = *source;
    for (const uint16_t *const end = counts + channels; counts != end; counts++) {
        *counts = (uint16_t)((*counts & kept) << width | neurocore_take(&bits, width));
    }
    *source = bits;
}

static bool read_huffman_group(neurocore_bits *source, const neurocore_settings *settings,
                               uint16_t *counts, unsigned size) {
    neurocore_bits bits = *source;
    const bool is_coded = neurocore_take(&bits, 1) == 0;
    const unsigned spatial = settings->spatial;
    unsigned channel = settings->reference < size ? settings->reference : 0;
    int32_t minuend = 0;
    for (unsigned turn = 0; turn < size; turn++) {
        const uint32_t symbol = is_coded ? neurocore_take_symbol(&bits, &neurocore_huffman_code)
                                         : NEUROCORE_HUFFMAN_ESCAPE;
        const int32_t residual = (int32_t)symbol - NEUROCORE_RESIDUAL_OFFSET;
        int32_t count = minuend - residual;
        if (symbol == NEUROCORE_HUFFMAN_ESCAPE) {
            count = (int32_t)neurocore_take(&bits, NEUROCORE_TOP_COUNT_BITS);
        } else if (turn == 0 || spatial == NEUROCORE_SPATIAL_NONE) {
            count = NEUROCORE_TOP_COUNT_IDLE + residual;
        }
        if (count < 0 || count > 2 * NEUROCORE_TOP_COUNT_IDLE) return false;
        if (turn == 0 || spatial == NEUROCORE_SPATIAL_ADJACENT) minuend = count;
        counts[channel] = (uint16_t)count;
        if (++channel == size) channel = 0;
    }
    *source = bits;
    return true;
}

static bool read_counts(neurocore_decoder *decoder, neurocore_lane *lane, neurocore_bits *bits,
                        bool is_key) {
    const neurocore_settings *const settings = &decoder->settings;
    const unsigned channels = lane->channels;
#if NEUROCORE_WITH_ADAPTIVE
    if (settings->codec == NEUROCORE_CODEC_ADAPTIVE) {
        return neurocore_read_adaptive(decoder, lane, bits, is_key);
    }
#else
    (void)is_key;
#endif
    if (settings->codec == NEUROCORE_CODEC_RAW) {
        append_fields(bits, raw_bits(settings), 0, decoder->counts, channels);
        return true;
    }
    for (unsigned first = 0; first < channels; first += NEUROCORE_GROUP_CHANNELS) {
        const unsigned size = group_size(channels, first);
        if (!read_huffman_group(bits, settings, decoder->counts + first, size)) return false;
    }
    if (uncoded_bits(settings) != 0) {
        append_fields(bits, uncoded_bits(settings), UINT16_MAX, decoder->counts, channels);
    }
    return true;
}

/* Returns false for a count that no decimator gives. The low bits that the raw codec sends for
 * narrow codes are never that high. */
static bool add_counts(neurocore_decoder *decoder, const neurocore_lane *lane) {
    const code_range range = range_of(&decoder->settings);
    const int32_t idle = neurocore_idle_count(decoder->settings.decimator_order);
    int16_t *code = decoder->codes + lane->first_channel;
    const uint16_t *count = decoder->counts;
    for (const uint16_t *const end = count + lane->channels; count != end; count++, code++) {
        const int32_t change = (int32_t)*count - idle;
        if (change > idle) return false;
        *code = wrapped(*code + change, range);
    }
    return true;
}

bool neurocore_deliver_frames(neurocore_decoder *decoder, neurocore_lane *lane,
                              const neurocore_packet *packet, uint64_t position) {
    const size_t skipped = key_bytes(lane, packet);
    neurocore_bits bits =
        neurocore_bits_of(packet->payload + skipped, packet->payload_bytes - skipped);
    neurocore_frame frame;
    frame.position = position;
    frame.codes = decoder->codes + lane->first_channel;
    frame.flags = decoder->flags;
    frame.first_channel = lane->first_channel;
    frame.channels = lane->channels;
    frame.lane = lane->number;
    frame.is_key = packet->kind == NEUROCORE_KIND_KEY;

    bool has_old_flags = true;
    for (unsigned left = packet->frames; left != 0; left--) {
        const bool is_marked =
            packet->variant == NEUROCORE_VARIANT_MARKED && neurocore_take(&bits, 1) != 0;
        frame.pulses = 0;
        if (is_marked) {
            if (!read_marks(&bits, decoder->flags, lane->channels, &frame.pulses)) return false;
        } else if (has_old_flags) {
            neurocore_clear(decoder->flags, lane->channels);
        }
        has_old_flags = is_marked;
        if (!read_counts(decoder, lane, &bits, frame.is_key) || neurocore_has_overrun(&bits) ||
            !add_counts(decoder, lane)) {
            return false;
        }
        lane->valid_frames++;
        if (decoder->callbacks.on_frame != NULL) {
            decoder->callbacks.on_frame(decoder->callbacks.context, &frame);
        }
        frame.position++;
        frame.is_key = false;
    }
    return neurocore_is_at_padding(&bits);
}
