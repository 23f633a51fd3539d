/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receiver's later stages, each on its own, for open frames. */
#include "base/error.h"
#include "code/modulation.h"
#include "estimate/blocks.h"
#include "estimate/settle.h"
#include "frame/bits/bit_encoder.h"
#include "frame/decode/decoder.h"
#include "frame/open/arrays.h"

#include <stdlib.h>
#include <string.h>

/* An LLR this large is certain, and sums of them stay finite. */
static const float LARGEST_LLR = 1e6F;

struct stbc_payload_decoder {
    stbc_arena arena;
    stbc_reception reception;
    stbc_raw_frame raw;
    stbc_frame_decoder decoder;
    stbc_bit_encoder encoder;
    stbc_symmetries symmetries[STBC_N_MODULATIONS]; /* none until a frame is settled */
    stbc_open_arrays estimated;
    stbc_cvec *channel;  /* [n_groups, n_tx, n_rx] */
    int32_t *row_labels; /* [8 n_groups, n_labels] */
};

static bool assemble(stbc_payload_decoder *decoder, const stbc_waveform *waveform, int n_rx,
                     stbc_error *error)
{
    const stbc_reception *reception = &decoder->reception;
    stbc_arena *arena = &decoder->arena;
    if (!stbc_reception_init(&decoder->reception, waveform, n_rx, error)) {
        return false;
    }
    stbc_loadable_frame_init(&decoder->raw, reception, arena);
    stbc_frame_decoder_init(&decoder->decoder, reception, arena);
    stbc_bit_encoder_init(&decoder->encoder, &reception->layout, arena);
    stbc_open_arrays_init(&decoder->estimated, reception, arena);
    STBC_ALLOC(arena, decoder->channel, stbc_channel_groups(reception));
    STBC_ALLOC(arena, decoder->row_labels,
               reception->largest.n_groups * STBC_LANES * reception->layout.labels_per_block);
    return stbc_arena_check(arena, error) &&
           stbc_payload_choose_receiver(decoder, stbc_receiver_name(STBC_SEMIBLIND), error) ==
               STBC_OK;
}

stbc_payload_decoder *stbc_payload_decoder_create(const stbc_waveform *waveform, int n_rx,
                                                  stbc_error *error)
{
    stbc_payload_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder) {
        stbc_fail_memory(error);
    } else if (!assemble(decoder, waveform, n_rx, error)) {
        stbc_payload_decoder_destroy(decoder);
        return NULL;
    }
    return decoder;
}

void stbc_payload_decoder_destroy(stbc_payload_decoder *decoder)
{
    if (decoder) {
        stbc_frame_decoder_release(&decoder->decoder);
        stbc_reception_release(&decoder->reception);
        stbc_arena_free(&decoder->arena);
        free(decoder);
    }
}

stbc_status stbc_payload_choose_receiver(stbc_payload_decoder *decoder, const char *name,
                                         stbc_error *error)
{
    return stbc_frame_decoder_choose(&decoder->decoder, name, error);
}

stbc_payload_shape stbc_payload_get_shape(const stbc_payload_decoder *decoder,
                                          const stbc_frame_header *header, stbc_error *error)
{
    const stbc_layout *layout = &decoder->reception.layout;
    if (stbc_frame_samples(layout, header, error) == 0) {
        return (stbc_payload_shape){0};
    }
    return (stbc_payload_shape){layout->blocks->n_positions, stbc_payload_rows(layout, header),
                                layout->labels_per_block,
                                stbc_label_bits(layout, header->modulation)};
}

static bool check_frame(const stbc_payload_decoder *decoder, const stbc_open_frame *frame,
                        stbc_error *error)
{
    const int n_rows = stbc_payload_get_shape(decoder, &frame->header, error).n_rows;
    return n_rows > 0 && stbc_check_int("the frame's n_rows", frame->n_rows, n_rows, n_rows, error);
}

static bool check_linear(const stbc_payload_decoder *decoder, stbc_error *error)
{
    if (decoder->reception.layout.codebook) {
        stbc_fail(error, STBC_INVALID, "a Grassmann frame is decoded with no channel estimate");
    }
    return !decoder->reception.layout.codebook;
}

static bool decode_with_channel(stbc_payload_decoder *decoder, const stbc_complex *channel)
{
    const stbc_grid *grid = &decoder->raw.grid;
    stbc_frame_decoder *stages = &decoder->decoder;
    stbc_tracker_start start = stbc_start_from(&decoder->raw.opening, decoder->channel, 1);
    start.phase = start.slope = stbc_fixed_drift(0, 0);
    stbc_lanes_pack(channel, grid->n_lanes, stbc_count_paths(grid->link), decoder->channel);
    stages->tracker.detector = stbc_best_detector_for(grid->link.code);
    stbc_tracker_sweep(&stages->tracker, grid, &start, STBC_SWEEP_HOLD);
    return stbc_bit_decoder_decode(&stages->bits, &decoder->raw.opening.header, stages->llrs);
}

const uint8_t *stbc_payload_decode(stbc_payload_decoder *decoder, const stbc_open_frame *frame,
                                   const stbc_complex *channel, stbc_error *error)
{
    const bool is_linear = decoder->reception.layout.code != NULL;
    if (!check_frame(decoder, frame, error) ||
        (is_linear && !stbc_check_pointer("channel", channel, error))) {
        return NULL;
    }
    stbc_raw_frame_load(&decoder->raw, frame);
    const bool holds = is_linear ? decode_with_channel(decoder, channel)
                                 : stbc_frame_decode(&decoder->decoder, &decoder->raw);
    return holds ? decoder->decoder.bits.bytes : NULL;
}

const uint8_t *stbc_payload_decode_llrs(stbc_payload_decoder *decoder,
                                        const stbc_frame_header *header, const float *llrs,
                                        stbc_error *error)
{
    const stbc_payload_shape shape = stbc_payload_get_shape(decoder, header, error);
    const int n_groups = decoder->reception.largest.n_groups;
    const int n_bits = shape.n_labels * shape.label_bits;
    stbc_frame_decoder *stages = &decoder->decoder;
    if (shape.n_rows == 0) {
        return NULL;
    }
    for (int lane = 0; lane < n_groups * STBC_LANES; lane++) {
        for (size_t row = 0; row < (size_t)shape.n_rows; row++) {
            stbc_vec *block = stages->llrs + (row * n_groups + lane / STBC_LANES) * n_bits;
            for (int bit = 0; bit < n_bits; bit++) {
                const float llr = lane < shape.n_positions ? *llrs++ : 0;
                block[bit][lane % STBC_LANES] =
                    isnan(llr) ? 0 : stbc_clamp(llr, -LARGEST_LLR, LARGEST_LLR);
            }
        }
    }
    return stbc_bit_decoder_decode(&stages->bits, header, stages->llrs) ? stages->bits.bytes : NULL;
}

stbc_status stbc_payload_encode(stbc_payload_decoder *decoder, const stbc_frame_header *header,
                                const uint8_t *payload, int32_t *labels, stbc_error *error)
{
    const stbc_payload_shape shape = stbc_payload_get_shape(decoder, header, error);
    if (shape.n_rows == 0) {
        return STBC_INVALID;
    }
    stbc_bit_encoder_load(&decoder->encoder, header, payload);
    for (int row = 0; row < shape.n_rows; row++) {
        stbc_bit_encoder_labels(&decoder->encoder, row, decoder->row_labels);
        for (size_t position = 0; position < (size_t)shape.n_positions; position++) {
            memcpy(labels + (position * shape.n_rows + row) * shape.n_labels,
                   decoder->row_labels + position * shape.n_labels,
                   sizeof *labels * shape.n_labels);
        }
    }
    return STBC_OK;
}

stbc_status stbc_payload_settle(stbc_payload_decoder *decoder, const stbc_open_frame *frame,
                                stbc_complex *channel, stbc_error *error)
{
    if (!check_linear(decoder, error) || !check_frame(decoder, frame, error)) {
        return STBC_INVALID;
    }
    stbc_symmetries *group = &decoder->symmetries[frame->header.modulation];
    stbc_link link = decoder->reception.largest.link;
    link.modulation = frame->header.modulation;
    const bool is_known = group->count > 0 && !decoder->arena.failed;
    const stbc_status status =
        is_known ? STBC_OK : stbc_symmetries_init(group, link, &decoder->arena, error);
    if (status != STBC_OK) {
        return status;
    }
    const int n_paths = stbc_count_paths(group->link);
    for (int i = 0; i < decoder->reception.largest.n_lanes * n_paths; i += n_paths) {
        const int index = stbc_symmetry_nearest(group, channel + i, frame->channel + i, 1);
        stbc_symmetry_map_channels(group, index, channel + i, 1);
    }
    return STBC_OK;
}

/* Gives the tracker the bits of the payload that has just been decoded, as certain. */
static void tell_sent_bits(stbc_payload_decoder *decoder, const stbc_frame_header *header)
{
    float *llrs = (float *)decoder->decoder.llrs;
    stbc_bit_encoder_load(&decoder->encoder, header, decoder->decoder.bits.bytes);
    for (size_t i = 0; i < decoder->encoder.interleaver.n_air; i++) {
        llrs[i] = decoder->encoder.air[i] ? -LARGEST_LLR : LARGEST_LLR;
    }
}

/* First with the blocks as still as they came, and then with room for more drift. */
static bool run_receiver(stbc_payload_decoder *decoder, const stbc_open_frame *frame)
{
    stbc_raw_frame *raw = &decoder->raw;
    stbc_raw_frame_load(raw, frame);
    const stbc_opening as_loaded = raw->opening;
    raw->opening.phase = raw->opening.slope = stbc_fixed_drift(0, 0);
    if (stbc_frame_decode(&decoder->decoder, raw)) {
        return true;
    }
    raw->opening = as_loaded;
    return stbc_frame_decode(&decoder->decoder, raw);
}

static float measure_quality(stbc_payload_decoder *decoder)
{
    const stbc_open_frame *frame = &decoder->estimated.frame;
    const stbc_grid *grid = &decoder->raw.grid;
    stbc_blocks blocks = {*grid, decoder->decoder.tracker.detector, grid->n_lanes, 1};
    const stbc_agreement found =
        stbc_decide_blocks(&blocks, frame->channel, frame->noise_power, NULL);
    return stbc_clamp(found.quality, 0, 1);
}

const stbc_open_frame *stbc_payload_estimate(stbc_payload_decoder *decoder,
                                             const stbc_open_frame *frame, float *quality,
                                             stbc_error *error)
{
    stbc_raw_frame *raw = &decoder->raw;
    stbc_tracker *tracker = &decoder->decoder.tracker;
    if (!check_linear(decoder, error) || !check_frame(decoder, frame, error)) {
        return NULL;
    }
    const bool holds = run_receiver(decoder, frame);
    if (!holds && !stbc_frame_sweep_first(&decoder->decoder, raw)) {
        stbc_fail(error, STBC_FAILED, "the receiver finds no channel in this frame");
        return NULL;
    }
    if (holds) {
        tell_sent_bits(decoder, &frame->header);
    }
    stbc_tracker_hold_still(tracker, holds, decoder->channel);
    stbc_tracker_take_out_drift(tracker, &raw->grid);
    stbc_open_arrays_fill(&decoder->estimated, &raw->opening, &raw->grid, tracker->channel);
    if (isfinite(tracker->noise)) {
        decoder->estimated.frame.noise_power = tracker->noise;
    }
    if (quality) {
        *quality = measure_quality(decoder);
    }
    return &decoder->estimated.frame;
}
