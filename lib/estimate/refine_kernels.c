/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/refine.h"

#include "detect/demap.h"

typedef enum { ONLY_ERROR, HARD_SUMS, SOFT_SUMS } wanted;

/* One batch, with a channel in each lane. A block is y_size real numbers, as it lies in memory. */
typedef struct {
    stbc_vec *detector; /* [n_parts, y_size]: a block -> the estimate of each part */
    stbc_vec *cross;    /* [n_parts, y_size]: the sum of each decided part times the block */
    stbc_cvec *gram;    /* [n_tx, n_tx]: the sum of X^H X, if the code is not orthogonal */
    stbc_vec diagonal;  /* to be added all along that matrix's diagonal */
    stbc_vec energy;
    stbc_vec n_blocks;
    stbc_vec error; /* the squared distance to the nearest points */
} batch_sums;

/* Room for the arrays of those names above. */
typedef struct {
    stbc_vec *detector;
    stbc_vec *cross;
} work_space;

STBC_INLINE int block_size(stbc_link link)
{
    return 2 * link.n_slots * link.n_rx;
}

/* The mean squared error of symbols that fill their decision regions evenly. */
static float error_of_chance(stbc_modulation modulation)
{
    const float half_distance =
        modulation == STBC_8PSK ? 0.38268343F : stbc_modulation_axis(modulation).step;
    return (modulation == STBC_BPSK ? 1.0F : 2.0F) * half_distance * half_distance / 3;
}

STBC_INLINE stbc_vec nearest_level(stbc_axis axis, stbc_vec z)
{
    stbc_vec level = vec_splat(axis.step);
    for (int boundary = 2; boundary < 1 << axis.bits_per_axis; boundary += 2) {
        level += vec_select(vec_abs(z) > (float)boundary * axis.step, vec_splat(2 * axis.step),
                            vec_splat(0));
    }
    return vec_flip(level, z);
}

/* point [2]: the hard decision on one symbol, z [2]. */
STBC_INLINE void nearest_point(stbc_modulation modulation, const stbc_vec *z, stbc_vec *point)
{
    if (modulation == STBC_8PSK) {
        const float diagonal = 0.70710678F;
        const stbc_vec re = vec_abs(z[0]);
        const stbc_vec im = vec_abs(z[1]);
        const stbc_ivec on_axis = vec_max(re, im) > diagonal * (re + im);
        const stbc_vec is_real = vec_select(re > im, vec_splat(1), vec_splat(0));
        point[0] = vec_flip(vec_select(on_axis, is_real, vec_splat(diagonal)), z[0]);
        point[1] = vec_flip(vec_select(on_axis, 1 - is_real, vec_splat(diagonal)), z[1]);
        return;
    }
    const stbc_axis axis = stbc_modulation_axis(modulation);
    point[0] = nearest_level(axis, z[0]);
    point[1] = vec_splat(0);
    if (modulation != STBC_BPSK) {
        point[1] = nearest_level(axis, z[1]);
    }
}

/* Row p of detector = sum_q weights[p, q] C_q H. An orthogonal code has only the diagonal. */
STBC_INLINE void design_detector(stbc_link link, const stbc_cvec *h, const stbc_vec *weights,
                                 stbc_vec *detector)
{
    const stbc_code *code = link.code;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        stbc_cvec *row = (stbc_cvec *)(detector + p * block_size(link));
        for (int i = 0; i < link.n_slots * link.n_rx; i++) {
            row[i] = (stbc_cvec){0};
        }
        const int end = link.is_orthogonal ? code->first_term[p + 1] : code->n_terms;
        for (int i = link.is_orthogonal ? code->first_term[p] : 0; i < end; i++) {
            const stbc_term term = code->terms[i];
            const stbc_vec weight = weights[link.is_orthogonal ? p : p * link.n_parts + term.part];
            const stbc_cvec gain = cvec_scale(cvec_splat(term.gain), weight);
            for (int rx = 0; rx < link.n_rx; rx++) {
                stbc_cvec *entry = &row[term.slot * link.n_rx + rx];
                *entry = cvec_mac(*entry, gain, h[term.tx * link.n_rx + rx]);
            }
        }
    }
}

STBC_INLINE void add_gram(stbc_link link, const stbc_vec *parts, stbc_vec weight, stbc_cvec *gram)
{
    stbc_cvec x[STBC_MAX_ENTRIES];
    link_encode(link, parts, x);
    for (int i = 0; i < link.n_tx; i++) {
        for (int j = 0; j < link.n_tx; j++) {
            stbc_cvec sum = {0};
            for (int slot = 0; slot < link.n_slots; slot++) {
                sum = cvec_mac_conj(sum, x[slot * link.n_tx + j], x[slot * link.n_tx + i]);
            }
            gram[i * link.n_tx + j] = cvec_add(gram[i * link.n_tx + j], cvec_scale(sum, weight));
        }
    }
}

/* mean [n_parts]: soft decisions. Returns what their variance adds to X^H X, as in EM. */
STBC_INLINE stbc_vec soften(stbc_link link, const stbc_vec *z, const stbc_vec *precision,
                            stbc_vec *mean)
{
    const float *gain = link.code->part_gain;
    stbc_vec diagonal = {0};
    for (int p = 0; p < link.n_parts; p += 2) {
        stbc_vec variance = {0};
        symbol_mean(link.modulation, z + p, precision + p, mean + p, &variance);
        diagonal +=
            variance * (link.modulation == STBC_BPSK ? gain[p] : (gain[p] + gain[p + 1]) / 2);
    }
    return diagonal;
}

/* Adds one group's decisions, mean [n_parts], and what soften() returned. */
STBC_INLINE void add_decisions(stbc_link link, const stbc_vec *y, const stbc_vec *mean,
                               stbc_vec diagonal, stbc_vec weight, batch_sums *sums)
{
    const float *gain = link.code->part_gain;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        const stbc_vec weighted = weight * mean[p];
        for (int i = 0; i < block_size(link); i++) {
            sums->cross[p * block_size(link) + i] += weighted * y[i];
        }
        if (link.is_orthogonal) {
            diagonal += gain[p] * mean[p] * mean[p];
        }
    }
    if (!link.is_orthogonal) {
        add_gram(link, mean, weight, sums->gram);
    }
    stbc_vec energy[2] = {0};
    for (int i = 0; i < block_size(link); i += 2) {
        energy[0] += y[i] * y[i];
        energy[1] += y[i + 1] * y[i + 1];
    }
    sums->diagonal += weight * diagonal;
    sums->energy += weight * (energy[0] + energy[1]);
}

STBC_INLINE void decide_group(stbc_link link, const stbc_vec *y, const stbc_vec *precision,
                              stbc_vec weight, wanted what, batch_sums *sums)
{
    stbc_vec z[STBC_MAX_PARTS];
    stbc_vec decided[STBC_MAX_PARTS];
    stbc_vec error = {0};
    for (int p = 0; p < link.n_parts; p += 2) {
        const stbc_vec *row = sums->detector + p * block_size(link);
        stbc_vec re[2] = {0};
        stbc_vec im[2] = {0};
        for (int i = 0; i < block_size(link); i += 2) {
            re[0] += row[i] * y[i];
            re[1] += row[i + 1] * y[i + 1];
            if (link.modulation != STBC_BPSK) {
                im[0] += row[block_size(link) + i] * y[i];
                im[1] += row[block_size(link) + i + 1] * y[i + 1];
            }
        }
        z[p] = re[0] + re[1];
        z[p + 1] = im[0] + im[1];
        nearest_point(link.modulation, z + p, decided + p);
        error += (z[p] - decided[p]) * (z[p] - decided[p]);
        if (link.modulation != STBC_BPSK) {
            error += (z[p + 1] - decided[p + 1]) * (z[p + 1] - decided[p + 1]);
        }
    }
    sums->error += weight * error;
    sums->n_blocks += weight;
    if (what != ONLY_ERROR) {
        stbc_vec diagonal = {0};
        if (what == SOFT_SUMS) {
            diagonal = soften(link, z, precision, decided);
        }
        add_decisions(link, y, decided, diagonal, weight, sums);
    }
}

STBC_INLINE void decide_groups(stbc_link link, const stbc_lanes *lanes, int batch,
                               const stbc_vec *precision, wanted what, batch_sums *sums)
{
    const size_t start = (size_t)batch * lanes->n_groups;
    const stbc_vec *y = (const stbc_vec *)lanes->y + start * block_size(link);
    const stbc_vec *weight = lanes->weight + start;
    for (int left = lanes->n_groups; left > 0; left--, y += block_size(link)) {
        decide_group(link, y, precision, *weight++, what, sums);
    }
}

/* cross [n_tx, n_rx] = the sum of X^H Y */
STBC_INLINE void fold_cross(stbc_link link, const batch_sums *sums, stbc_cvec *cross)
{
    for (int i = 0; i < link.n_tx * link.n_rx; i++) {
        cross[i] = (stbc_cvec){0};
    }
#pragma GCC unroll 4
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        stbc_cvec
            row[STBC_MAX_BLOCK]; /* a copy, so that the sums themselves can stay in registers */
        for (int i = 0; i < link.n_slots * link.n_rx; i++) {
            const stbc_vec *sum = sums->cross + p * block_size(link) + 2 * i;
            row[i] = (stbc_cvec){sum[0], sum[1]};
        }
        for (int i = link.code->first_term[p]; i < link.code->first_term[p + 1]; i++) {
            const stbc_term term = link.code->terms[i];
            for (int rx = 0; rx < link.n_rx; rx++) {
                stbc_cvec *entry = &cross[term.tx * link.n_rx + rx];
                *entry =
                    cvec_mac_conj(*entry, row[term.slot * link.n_rx + rx], cvec_splat(term.gain));
            }
        }
    }
}

/* Lane `lane`, or the sum of all lanes if they hold one sub-channel. */
STBC_INLINE float take_lane(stbc_vec x, int spread, int lane)
{
    return spread == 1 ? x[lane] : vec_sum(x);
}

STBC_INLINE void store_moments(stbc_link link, const batch_sums *sums, const stbc_cvec *cross,
                               int spread, int lane, stbc_moments *moments)
{
    for (int i = 0; i < link.n_tx * link.n_tx; i++) {
        moments->gram[i] = link.is_orthogonal ? 0
                                              : CMPLXF(take_lane(sums->gram[i].re, spread, lane),
                                                       take_lane(sums->gram[i].im, spread, lane));
    }
    const float diagonal = take_lane(sums->diagonal, spread, lane);
    for (int tx = 0; tx < link.n_tx; tx++) {
        moments->gram[tx * link.n_tx + tx] += diagonal;
    }
    for (int i = 0; i < link.n_tx * link.n_rx; i++) {
        moments->cross[i] =
            CMPLXF(take_lane(cross[i].re, spread, lane), take_lane(cross[i].im, spread, lane));
    }
    moments->energy = take_lane(sums->energy, spread, lane);
    moments->n_blocks = take_lane(sums->n_blocks, spread, lane);
}

/* Lane i takes channel i of channels [n, n_tx, n_rx]; lanes beyond n repeat the first. */
STBC_INLINE void load_channels(stbc_link link, const stbc_complex *channels, int n, stbc_cvec *h)
{
    const int n_paths = link.n_tx * link.n_rx;
    for (int i = 0; i < n_paths; i++) {
        h[i] = cvec_splat(channels[i]);
        for (int lane = 1; lane < n; lane++) {
            cvec_set(&h[i], lane, channels[lane * n_paths + i]);
        }
    }
}

/* Adds the batch's squared error and its number of blocks to totals [2]. */
STBC_INLINE void decide_batch(stbc_link link, const stbc_lanes *lanes, int batch,
                              const stbc_complex *channels, float noise_power, work_space work,
                              stbc_moments *moments, float *totals)
{
    const int first = batch * (STBC_LANES / lanes->spread);
    const int n = STBC_MIN(STBC_LANES / lanes->spread, lanes->n_subchannels - first);
    const int size = link.n_parts * block_size(link);
    const stbc_vec noise = vec_splat(noise_power);
    stbc_cvec h[STBC_MAX_PAIRS];
    stbc_cvec gram[STBC_MAX_TX * STBC_MAX_TX];
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    batch_sums sums = {.detector = work.detector, .cross = work.cross, .gram = gram};
    load_channels(link, channels + first * link.n_tx * link.n_rx, n, h);
    STBC_KERNEL(stbc_filter_design)(link, h, &noise, 1, filter);
    design_detector(link, h, filter + link.n_parts, sums.detector);
#pragma GCC unroll 32
    for (int i = 0; i < size; i++) {
        sums.cross[i] = vec_splat(0);
    }
    for (int i = 0; !link.is_orthogonal && i < link.n_tx * link.n_tx; i++) {
        gram[i] = (stbc_cvec){0};
    }
    const wanted what = !moments ? ONLY_ERROR : noise_power > 0 ? SOFT_SUMS : HARD_SUMS;
    if (what == HARD_SUMS) { /* a loop of its own needs fewer registers */
        decide_groups(link, lanes, batch, filter, HARD_SUMS, &sums);
    } else {
        decide_groups(link, lanes, batch, filter, what, &sums);
    }
    totals[0] += vec_sum(sums.error);
    totals[1] += vec_sum(sums.n_blocks);
    if (moments) {
        stbc_cvec cross[STBC_MAX_PAIRS];
        fold_cross(link, &sums, cross);
        for (int lane = 0; lane < n; lane++) {
            store_moments(link, &sums, cross, lanes->spread, lane, &moments[first + lane]);
        }
    }
}

STBC_INLINE float decide_all(stbc_link link, const stbc_lanes *lanes, const stbc_complex *channels,
                             float noise_power, work_space work, stbc_moments *moments)
{
    float totals[2] = {0};
    for (int batch = 0; batch < lanes->n_batches; batch++) {
        decide_batch(link, lanes, batch, channels, noise_power, work, moments, totals);
    }
    const float chance = error_of_chance(link.modulation) * totals[1] * 0.5F * link.n_parts;
    return chance > 0 ? 1 - totals[0] / chance : 1;
}

/* Inlined with constants, its loops unroll. */
STBC_INLINE float decide_alamouti(stbc_modulation modulation, int n_rx, const stbc_lanes *lanes,
                                  const stbc_complex *channels, float noise_power,
                                  stbc_moments *moments)
{
    const stbc_link link = {lanes->link.code, modulation, 2, 2, n_rx, 4, true};
    stbc_vec detector[4 * 8];
    stbc_vec cross[4 * 8];
    return decide_all(link, lanes, channels, noise_power, (work_space){detector, cross}, moments);
}

float STBC_KERNEL(stbc_decide)(const stbc_lanes *lanes, const stbc_complex *channels,
                               float noise_power, stbc_moments *moments)
{
    const stbc_link link = lanes->link;
    if (!stbc_is_alamouti_sized(link) || link.n_rx > 2) {
        const work_space work = {lanes->work, lanes->work + link.n_parts * block_size(link)};
        return decide_all(link, lanes, channels, noise_power, work, moments);
    }
    if (link.n_rx == 2) {
        return decide_alamouti(link.modulation, 2, lanes, channels, noise_power, moments);
    }
    if (link.modulation == STBC_BPSK) {
        return decide_alamouti(STBC_BPSK, 1, lanes, channels, noise_power, moments);
    }
    if (link.modulation == STBC_QPSK) {
        return decide_alamouti(STBC_QPSK, 1, lanes, channels, noise_power, moments);
    }
    return decide_alamouti(link.modulation, 1, lanes, channels, noise_power, moments);
}
