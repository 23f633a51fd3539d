/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/interference/excisor.h"

#include "math/vec_functions.h"

#include <float.h>
#include <string.h>

/* Natural logarithms of a cell's power over what is expected of it. A window is cut only if some
 * cell passes PEAK, as Gaussian samples all but never do, and then wherever they pass SKIRT. */
static const float PEAK = 3.6F;
static const float SKIRT = 1.6F;

/* A burst's edges are wide, and leave spikes. Four samples with this many times the usual power are
 * taken for one. */
static const float SPIKE = 3;

STBC_INLINE int groups_of(const stbc_excisor *excisor)
{
    return excisor->size / STBC_LANES;
}

STBC_INLINE void taper(const stbc_excisor *excisor, const stbc_complex *in, stbc_complex *out)
{
    for (int i = 0; i < 2 * groups_of(excisor); i++) {
        ((stbc_vec *)out)[i] = ((const stbc_vec *)in)[i] * ((const stbc_vec *)excisor->taper)[i];
    }
}

STBC_INLINE void transform(const stbc_excisor *excisor, const stbc_complex *samples)
{
    taper(excisor, samples, excisor->window);
    fftwf_execute(excisor->forward);
}

/* Fills one window's levels. Returns false if it is silent or holds NaN. */
STBC_INLINE bool measure(const stbc_excisor *excisor, stbc_complex *const *samples, int first,
                         stbc_vec *levels)
{
    memset(levels, 0, sizeof *levels * groups_of(excisor));
    for (int rx = 0; rx < excisor->n_rx; rx++) {
        transform(excisor, samples[rx] + first);
        for (int group = 0; group < groups_of(excisor); group++) {
            levels[group] += cvec_power(cvec_load(excisor->spectrum + group * STBC_LANES));
        }
    }
    stbc_vec total = {0};
    for (int group = 0; group < groups_of(excisor); group++) {
        total += levels[group];
        levels[group] = vec_logarithm(levels[group] + FLT_MIN);
    }
    return isnormal(vec_sum(total));
}

/* The mean of a window's levels over the usual ones, with none counting as more than limit. */
STBC_INLINE float mean_excess(const stbc_excisor *excisor, const stbc_vec *levels, float limit)
{
    stbc_vec sum = {0};
    for (int group = 0; group < groups_of(excisor); group++) {
        sum += vec_min(levels[group] - excisor->usual[group], vec_splat(limit));
    }
    return vec_sum(sum) / (float)excisor->size;
}

/* Fills levels and usual. A window that cannot be measured gets levels that are never cut. */
STBC_INLINE void survey(const stbc_excisor *excisor, stbc_complex *const *samples, int n_windows)
{
    const int n_groups = groups_of(excisor);
    int n_measured = 0;
    memset(excisor->usual, 0, sizeof(stbc_vec) * n_groups);
    for (int i = 0; i < n_windows; i++) {
        stbc_vec *levels = excisor->levels + (size_t)i * n_groups;
        const bool is_measured = measure(excisor, samples, (i - 1) * excisor->size / 2, levels);
        for (int group = 0; group < n_groups; group++) {
            excisor->usual[group] += is_measured ? levels[group] : vec_splat(0);
            levels[group] = is_measured ? levels[group] : vec_splat(-INFINITY);
        }
        n_measured += is_measured;
    }
    /* No frequency counts as weaker than the mean one, so what a symbol spills is left alone. */
    float least = 0;
    for (int group = 0; group < n_groups; group++) {
        excisor->usual[group] /= (float)STBC_MAX(n_measured, 1);
        least += vec_sum(excisor->usual[group]) / (float)excisor->size;
    }
    for (int group = 0; group < n_groups; group++) {
        excisor->usual[group] = vec_max(excisor->usual[group], vec_splat(least));
    }
}

/* Fills the mask, and returns whether the window is to be cut. */
STBC_INLINE bool choose_cells(const stbc_excisor *excisor, const stbc_vec *levels)
{
    const float rise = mean_excess(excisor, levels, INFINITY);
    const float wide_rise = fmaxf(mean_excess(excisor, levels, rise + SKIRT), 0);
    stbc_ivec peaks = {0};
    for (int group = 0; group < groups_of(excisor); group++) {
        const stbc_vec excess = levels[group] - excisor->usual[group] - wide_rise;
        excisor->cut[group] = vec_above(excess, SKIRT);
        peaks |= vec_above(excess, PEAK);
    }
    return vec_any(peaks);
}

/* Leaves the samples of the masked cells in excisor->window. */
STBC_INLINE void isolate(const stbc_excisor *excisor, const stbc_complex *samples)
{
    const stbc_vec scale = vec_splat(1 / (float)excisor->size);
    transform(excisor, samples);
    for (int group = 0; group < groups_of(excisor); group++) {
        stbc_complex *cells = excisor->spectrum + group * STBC_LANES;
        const stbc_vec gain = vec_where(excisor->cut[group], scale);
        cvec_store(cells, cvec_scale(cvec_load(cells), gain));
    }
    fftwf_execute(excisor->backward);
    taper(excisor, excisor->window, excisor->window);
}

/* A window's second half is the next one's first, and must stay as it is until that is read. */
STBC_INLINE void cut_window(const stbc_excisor *excisor, bool is_cut, stbc_complex *samples,
                            stbc_complex *owed)
{
    const int half = excisor->size / 2;
    if (is_cut) {
        isolate(excisor, samples);
    } else {
        memset(excisor->window, 0, sizeof *excisor->window * excisor->size);
    }
    for (int i = 0; i < half; i++) {
        samples[i] -= owed[i] + excisor->window[i];
        owed[i] = excisor->window[half + i];
    }
}

/* Per sample, over all antennas. The mean logarithm of a Gaussian's power falls short of the
 * logarithm of its mean, by about 1 / 2 for each of them. */
STBC_INLINE float usual_power(const stbc_excisor *excisor)
{
    float sum = 0;
    for (int i = 0; i < excisor->size; i++) {
        sum += expf(((const float *)excisor->usual)[i] + 0.5F / (float)excisor->n_rx);
    }
    return 2 * sum / (float)(excisor->size * excisor->size);
}

/* Scales the spikes in half a window by the share of them that is likely to be signal. */
STBC_INLINE void damp_spikes(const stbc_excisor *excisor, stbc_complex *const *samples, int first,
                             float usual)
{
    enum { RUN = STBC_LANES / 2 };
    for (int i = first; i < first + excisor->size / 2; i += RUN) {
        stbc_vec energy = {0};
        for (int rx = 0; rx < excisor->n_rx; rx++) {
            const stbc_vec parts = *(const stbc_vec *)(samples[rx] + i);
            energy += parts * parts;
        }
        const float power = vec_sum(energy) / RUN;
        for (int rx = 0; rx < excisor->n_rx && power > SPIKE * usual; rx++) {
            *(stbc_vec *)(samples[rx] + i) *= usual / power;
        }
    }
}

bool STBC_KERNEL(stbc_excise)(stbc_excisor *excisor, stbc_complex *const *samples, int n)
{
    const int half = excisor->size / 2;
    const int n_windows = (int)stbc_ceil_div(n, half) + 1;
    survey(excisor, samples, n_windows);
    memset(excisor->owed, 0, sizeof *excisor->owed * excisor->n_rx * half);
    const float usual = usual_power(excisor);
    bool was_cut = false;
    bool has_changed = false;
    for (int i = 0; i < n_windows; i++) {
        const bool is_cut = choose_cells(excisor, excisor->levels + (size_t)i * groups_of(excisor));
        for (int rx = 0; rx < excisor->n_rx && (is_cut || was_cut); rx++) {
            cut_window(excisor, is_cut, samples[rx] + (i - 1) * half, excisor->owed + rx * half);
        }
        if (is_cut || was_cut) {
            damp_spikes(excisor, samples, (i - 1) * half, usual);
        }
        was_cut = is_cut;
        has_changed |= is_cut;
    }
    return has_changed;
}
