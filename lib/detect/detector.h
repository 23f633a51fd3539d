/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a detector provides: given a grid and its channel, the LLRs of the blocks, and the sums from
 * which the channel is estimated again. To add one, write its kernels and list it in detectors.c.
 *
 * Expectations E are over the posterior of the symbols that were sent as X. */
#ifndef STBC_DETECT_DETECTOR_H
#define STBC_DETECT_DETECTOR_H

#include "detect/grid.h"

/* The inputs and outputs of a pass through a grid, row by row. */
typedef struct {
    const stbc_cvec *h;      /* [n_groups, n_tx, n_rx] */
    const stbc_vec *filters; /* from the detector's design() */
    const stbc_vec *weights; /* [n_groups]: 1 / noise, and 0 in unused lanes */
    stbc_cvec *gradient;     /* [n_groups, n_tx, n_rx] += E X^H (Y - X H) */
    stbc_vec *residual;      /* [n_groups] += E |Y - X H|^2 */
    stbc_vec *symbol_error;  /* [n_groups] += E |z - s|^2, over the block's symbols */
    stbc_vec *llrs;          /* [n_rows, n_groups, n_symbols, bits] */
    stbc_vec *z;             /* [n_rows, n_groups, n_parts]: the combined symbols, or NULL */
} stbc_pass;

/* How well each lane's channel explains its blocks: the E step of expectation-maximisation. All are
 * sums over the rows, weighted by their shares. */
typedef struct {
    stbc_vec n_blocks;
    stbc_vec likelihood; /* in nats, less terms that do not depend on H */
    stbc_vec residual;   /* E |Y - X H|^2 */
    stbc_vec energy;     /* E |X|^2 / n_tx */
    stbc_vec miss;       /* from each combined symbol to the nearest point, squared */
    stbc_cvec gradient[STBC_MAX_PAIRS]; /* [n_tx, n_rx] E X^H (Y - X H) */
} stbc_expectation;

typedef struct {
    /* Filters [n_groups, stbc_filter_size()] for h [n_groups, n_tx, n_rx] and noise [n_groups]. */
    void (*design)(stbc_link link, const stbc_cvec *h, const stbc_vec *noise, int n_groups,
                   stbc_vec *filters);
    /* Takes the turn out of one row and detects its blocks. positions must fill whole groups. */
    void (*detect_row)(const stbc_grid *grid, int row, const stbc_turn *turn, const stbc_pass *pass,
                       stbc_alignment *alignment);
    /* For one group, with h [n_tx, n_rx]. A noise of zero makes hard decisions. Unless gram is
     * NULL, it gets E X^H X, [n_tx, n_tx]; an orthogonal code's is energy times I, and is left. */
    void (*expect)(const stbc_grid *grid, int group, const stbc_cvec *h, const stbc_vec *noise,
                   stbc_expectation *sums, stbc_cvec *gram);
} stbc_detector;

/* The fastest that suits the code, with any modulation and antennas. */
stbc_detector stbc_detector_for(const stbc_code *code);

/* The most sensitive. It is the same for an orthogonal code, and takes the same filters. */
stbc_detector stbc_best_detector_for(const stbc_code *code);

/* About how many passes of the fastest, each with its decoding, one of the best is worth. */
int stbc_best_detector_cost(stbc_link link);

/* A filter is the precision of each part's estimate [n_parts], then the weights that make the
 * estimates from the matched filter: [n_parts] if orthogonal, else [n_parts, n_parts].
 * The latter is followed by its metric. */
static inline int stbc_filter_size(stbc_link link)
{
    return link.is_orthogonal ? 2 * link.n_parts : link.n_parts * (1 + 2 * link.n_parts) + 1;
}

/* Where the metric starts: Re <C_p H, C_q H> / noise, [n_parts, n_parts], and then 1 / noise. */
static inline int stbc_metric_offset(stbc_link link)
{
    return link.n_parts * (1 + link.n_parts);
}

enum { STBC_MAX_FILTER = STBC_MAX_PARTS * (1 + 2 * STBC_MAX_PARTS) + 1 };

#endif
