/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/settle.h"

#include <string.h>

void stbc_match_add(stbc_link link, const stbc_complex *target, const stbc_complex *channel,
                    stbc_complex *match)
{
    for (int i = 0; i < link.n_tx; i++) {
        for (int j = 0; j < link.n_tx; j++) {
            for (int rx = 0; rx < link.n_rx; rx++) {
                match[i * link.n_tx + j] +=
                    target[i * link.n_rx + rx] * conjf(channel[j * link.n_rx + rx]);
            }
        }
    }
}

void stbc_symmetry_scores(const stbc_symmetries *group, const stbc_complex *match, float *scores)
{
    const int size = group->link.n_tx * group->link.n_tx;
    for (int index = 0; index < group->count; index += 2) {
        scores[index] = 2 * stbc_inner(match, group->channel_maps + index * size, size);
        scores[index + 1] = -scores[index];
    }
}

/* The sum of |X U H|^2 over the known blocks. For an orthogonal code, U does not change it. */
static float predicted_energy(const stbc_symmetries *group, int index, const stbc_complex *channel,
                              const stbc_moments *known)
{
    const stbc_link link = group->link;
    stbc_complex mapped[STBC_MAX_PAIRS];
    stbc_complex product[STBC_MAX_PAIRS];
    memcpy(mapped, channel, sizeof *mapped * stbc_count_paths(link));
    stbc_symmetry_map_channels(group, index, mapped, 1);
    stbc_multiply(known->gram, false, mapped, link.n_tx, link.n_rx, product);
    return stbc_inner(product, mapped, stbc_count_paths(link));
}

int stbc_symmetry_settle(const stbc_symmetries *group, const stbc_complex *channels,
                         const stbc_moments *known, int n)
{
    const stbc_link link = group->link;
    const int n_paths = stbc_count_paths(link);
    stbc_complex match[STBC_MAX_TX * STBC_MAX_TX];
    float scores[STBC_MAX_SYMMETRIES];
    memset(match, 0, sizeof *match * link.n_tx * link.n_tx);
    for (int c = 0; c < n; c++) {
        if (known[c].n_blocks > 0) {
            stbc_match_add(link, known[c].cross, channels + c * n_paths, match);
        }
    }
    stbc_symmetry_scores(group, match, scores);
    for (int c = 0; !link.is_orthogonal && c < n; c++) {
        for (int index = 0; known[c].n_blocks > 0 && index < group->count; index++) {
            scores[index] -= predicted_energy(group, index, channels + c * n_paths, &known[c]);
        }
    }
    return stbc_best_score(scores, group->count);
}

int stbc_symmetry_nearest(const stbc_symmetries *group, const stbc_complex *channels,
                          const stbc_complex *targets, int n)
{
    const int n_paths = stbc_count_paths(group->link);
    stbc_complex match[STBC_MAX_TX * STBC_MAX_TX] = {0};
    float scores[STBC_MAX_SYMMETRIES];
    for (int c = 0; c < n; c++) {
        stbc_match_add(group->link, targets + c * n_paths, channels + c * n_paths, match);
    }
    stbc_symmetry_scores(group, match, scores);
    return stbc_best_score(scores, group->count);
}
