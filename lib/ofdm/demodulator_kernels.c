/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/demodulator.h"

#include "math/vec_functions.h"

enum { STEP = STBC_LANES / 2 }; /* samples in one stbc_vec */

void STBC_KERNEL(stbc_demodulator_tune)(stbc_demodulator *demodulator, double carrier_offset)
{
    const stbc_vec places = {0, 0, 1, 1, 2, 2, 3, 3};
    const stbc_vec signs = {-1, 1, -1, 1, -1, 1, -1, 1};
    const int n = demodulator->fft_size;
    const float step = (float)(-carrier_offset / n);
    stbc_mixer_step *mixer = demodulator->mixer;
    for (int i = 0; i < n; i += STEP) {
        const stbc_cvec turn = cvec_turn((places + ((float)i - 0.5F * (n - 1))) * step);
        *mixer++ = (stbc_mixer_step){turn.re, turn.im * signs};
    }
}

/* window = (samples - dc) * mixer */
STBC_INLINE void fill_window(const stbc_demodulator *demodulator, const stbc_capture *capture,
                             int rx, ptrdiff_t symbol, stbc_complex *window)
{
    const int n = demodulator->fft_size;
    const stbc_complex *in = capture->samples[rx] + symbol * (demodulator->prefix + n) +
                             stbc_window_start(demodulator->prefix);
    const stbc_complex dc = capture->dc[rx];
    const stbc_vec offset = VEC_SHUFFLE(cvec_splat(dc).re, cvec_splat(dc).im, 0, 4, 1, 5);
    const stbc_mixer_step *mixer = demodulator->mixer;
    const int n_whole = n / STEP * STEP;
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < n_whole; i += STEP, mixer++) {
        const stbc_vec x = *(const stbc_vec *)(in + i) - offset;
        *(stbc_vec *)(window + i) = x * mixer->cosines + vec_swap_parts(x) * mixer->sines;
    }
    for (int i = n_whole; i < n; i++) {
        const int lane = 2 * (i - n_whole) + 1;
        window[i] = (in[i] - dc) * CMPLXF(mixer->cosines[lane], mixer->sines[lane]);
    }
}

void STBC_KERNEL(stbc_demodulator_transform)(stbc_demodulator *demodulator,
                                             const stbc_capture *capture, int rx, int symbol)
{
    fill_window(demodulator, capture, rx, symbol, demodulator->window);
    fftwf_execute(demodulator->plan);
}

STBC_INLINE stbc_cvec pick_bins(const stbc_complex *spectrum, const stbc_bin_group *group)
{
    if (group->is_run) {
        return cvec_load(spectrum + group->bins[0]);
    }
    const stbc_complex *sources[STBC_LANES];
    for (int lane = 0; lane < STBC_LANES; lane++) {
        sources[lane] = spectrum + group->bins[lane];
    }
    return cvec_gather(sources, 0);
}

/* One slot of a row, from all antennas' spectra. */
STBC_INLINE void gather_slot(const stbc_demodulator *demodulator, int n_rx,
                             const stbc_lane_map *lanes, int slot, stbc_complex turn,
                             const float *gains, stbc_cvec *row)
{
    const stbc_bin_group *group = lanes->groups + slot * lanes->n_groups;
    const stbc_bin_group *end = group + lanes->n_groups;
    for (row += slot * n_rx; group < end; group++, row += lanes->n_slots * n_rx) {
        const stbc_cvec turns = cvec_mul(group->turns, cvec_splat(turn));
        for (int rx = 0; rx < n_rx; rx++) {
            const stbc_cvec found =
                pick_bins(demodulator->spectrum + rx * demodulator->stride, group);
            row[rx] = cvec_scale(cvec_mul(found, turns), vec_splat(gains[rx]));
        }
    }
}

/* All antennas take each step before the next, so that none waits for the stores of the last. The
 * structs are copies, which no store to a vector can be taken to change. */
STBC_INLINE void demodulate(const stbc_demodulator own, int n_rx, const stbc_capture *capture,
                            const stbc_lane_map lanes, int symbol, int n_rows, stbc_cvec *y)
{
    const double per_symbol =
        -2 * M_PI * capture->carrier_offset * (own.prefix + own.fft_size) / own.fft_size;
    const double complex advance = cexp(I * per_symbol);
    double complex turn = cexp(I * (per_symbol * symbol));
    for (int row = 0; row < n_rows; row++, y += lanes.n_groups * lanes.n_slots * n_rx) {
        for (int i = 0; i < lanes.symbols_per_row; i++, symbol++, turn *= advance) {
            for (int rx = 0; rx < n_rx; rx++) {
                fill_window(&own, capture, rx, symbol, own.window + rx * own.stride);
            }
            for (int rx = 0; rx < n_rx; rx++) {
                fftwf_execute_dft(own.plan, own.window + rx * own.stride,
                                  own.spectrum + rx * own.stride);
            }
            for (int slot = i; slot < lanes.n_slots; slot += lanes.symbols_per_row) {
                gather_slot(&own, n_rx, &lanes, slot, (stbc_complex)turn, capture->gain, y);
            }
        }
    }
}

void STBC_KERNEL(stbc_demodulate)(stbc_demodulator *demodulator, const stbc_capture *capture,
                                  const stbc_lane_map *lanes, int first_symbol, int n_rows,
                                  stbc_cvec *y)
{
    STBC_KERNEL(stbc_demodulator_tune)(demodulator, capture->carrier_offset);
    if (demodulator->n_rx == 2) {
        demodulate(*demodulator, 2, capture, *lanes, first_symbol, n_rows, y);
    } else {
        demodulate(*demodulator, demodulator->n_rx, capture, *lanes, first_symbol, n_rows, y);
    }
}
