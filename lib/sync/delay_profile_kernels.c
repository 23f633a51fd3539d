/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/delay_profile.h"

#include "math/vec_functions.h"

#include <float.h>
#include <string.h>

STBC_INLINE float *real_plane(const stbc_profiler *profiler, int rx, int symbol)
{
    return profiler->spectra + (rx * profiler->n_symbols + symbol) * 2 * profiler->width;
}

void STBC_KERNEL(stbc_profiler_load)(stbc_profiler *profiler, int rx, int symbol,
                                     const stbc_complex *spectrum, float gain)
{
    const int n = profiler->n;
    const int margin = profiler->max_shift;
    float *planes[] = {real_plane(profiler, rx, symbol),
                       real_plane(profiler, rx, symbol) + profiler->width};
    for (int bin = 0; bin < n; bin += STBC_LANES) {
        const stbc_cvec values = cvec_load(spectrum + bin);
        *(stbc_vec *)(planes[0] + margin + bin) = gain * values.re;
        *(stbc_vec *)(planes[1] + margin + bin) = gain * values.im;
    }
    for (int i = 0; i < 2; i++) {
        memcpy(planes[i], planes[i] + n, sizeof(float) * margin);
        memcpy(planes[i] + margin + n, planes[i] + margin, sizeof(float) * margin);
    }
}

void STBC_KERNEL(stbc_profiler_flatten)(stbc_profiler *profiler)
{
    const int width = profiler->width;
    for (int row = 0; row < profiler->n_rx * profiler->n_symbols; row++) {
        float *re = profiler->spectra + row * 2 * width;
        for (int bin = 0; bin < width; bin += STBC_LANES) {
            stbc_vec *parts[] = {(stbc_vec *)(re + bin), (stbc_vec *)(re + width + bin)};
            const stbc_vec power = cvec_power((stbc_cvec){*parts[0], *parts[1]});
            const stbc_vec scale = 1 / vec_square_root(power + FLT_MIN);
            *parts[0] *= scale;
            *parts[1] *= scale;
        }
    }
}

STBC_INLINE void turn_templates(stbc_profiler *profiler, int tx, stbc_complex per_symbol)
{
    const int n_groups = stbc_groups(profiler->n);
    const stbc_cvec *templates = profiler->templates + tx * profiler->n_symbols * n_groups;
    stbc_complex turn = 1;
    for (int symbol = 0; symbol < profiler->n_symbols; symbol++, turn *= per_symbol) {
        for (int i = symbol * n_groups; i < (symbol + 1) * n_groups; i++) {
            profiler->turned[i] = cvec_mul(templates[i], cvec_splat(turn));
        }
    }
}

STBC_INLINE void add_path(const stbc_profiler profiler, int rx, int shift, float *profile)
{
    const int n_groups = stbc_groups(profiler.n);
    for (int group = 0; group < n_groups; group++) {
        const float *re = real_plane(&profiler, rx, 0) + profiler.max_shift + shift;
        stbc_cvec sum = {0};
        for (int symbol = 0; symbol < profiler.n_symbols; symbol++, re += 2 * profiler.width) {
            const stbc_cvec heard = {((const stbc_vec *)re)[group],
                                     ((const stbc_vec *)(re + profiler.width))[group]};
            sum = cvec_mac_conj(sum, heard, profiler.turned[symbol * n_groups + group]);
        }
        cvec_store(profiler.response + group * STBC_LANES, sum);
    }
    fftwf_execute(profiler.plan);
    for (int group = 0; group < n_groups; group++) {
        ((stbc_vec *)profile)[group] += cvec_power(cvec_load(profiler.taps + group * STBC_LANES));
    }
}

/* Doubles the runs that sums covers to this width, and returns the largest of the first n. */
STBC_INLINE float widen(const float *source, int n, int width, float *sums)
{
    stbc_vec most = {0};
    for (int first = 0; first < n + n / 2 - width; first += STBC_LANES) {
        const stbc_vec sum =
            *(const stbc_vec *)(source + first) + *(const stbc_vec *)(source + first + width / 2);
        *(stbc_vec *)(sums + first) = sum;
        most = vec_max(most, vec_where(lanes_in_use(0, n - first), sum));
    }
    float found = most[0];
    for (int lane = 1; lane < STBC_LANES; lane++) {
        found = STBC_MAX(found, most[lane]);
    }
    return found;
}

STBC_INLINE stbc_delay_cluster find_cluster(const stbc_profiler *profiler, const float *profile,
                                            float mean)
{
    const int n = profiler->n;
    const float resolution = (float)n / profiler->n_carriers; /* delays that move together */
    stbc_delay_cluster best = {.mean = mean};
    for (int width = 2; width <= profiler->widest; width *= 2) {
        const float most = widen(width == 2 ? profile : profiler->sums, n, width, profiler->sums);
        const float excess = (most - width * mean) / sqrtf(width * STBC_MIN(width, resolution));
        if (excess > best.excess) {
            best = (stbc_delay_cluster){mean, excess, 0, width};
            while (best.first < n - 1 && profiler->sums[best.first] != most) {
                best.first++;
            }
        }
    }
    return best;
}

stbc_delay_cluster STBC_KERNEL(stbc_profiler_measure)(stbc_profiler *profiler, int shift,
                                                      float turns, float *profile)
{
    const int n = profiler->n;
    const stbc_complex per_symbol = stbc_phasor(STBC_TURN * turns);
    memset(profile, 0, sizeof(stbc_vec) * stbc_groups(n));
    for (int tx = 0; tx < profiler->n_tx; tx++) {
        turn_templates(profiler, tx, per_symbol);
        for (int rx = 0; rx < profiler->n_rx; rx++) {
            add_path(*profiler, rx, shift, profile);
        }
    }
    stbc_vec total = {0};
    for (int group = 0; group < stbc_groups(n); group++) {
        total += ((const stbc_vec *)profile)[group];
    }
    memcpy(profile + n, profile, sizeof *profile * n);
    return find_cluster(profiler, profile, vec_sum(total) / n);
}
