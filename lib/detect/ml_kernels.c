/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/ml.h"

#include "detect/demap.h"
#include "detect/row_steps.h"
#include "detect/tree.h"

/* ---- A pair of symbols: each point of one, with the best of the other ---- */

/* A symbol s costs re_re Re(s)^2 + 2 re_im Re(s) Im(s) + im_im Im(s)^2 - 2 <s, matched>. */
typedef struct {
    stbc_vec re_re;
    stbc_vec re_im;
    stbc_vec im_im;
    stbc_cvec matched;
} symbol_costs;

STBC_INLINE symbol_costs costs_of(const stbc_block_costs *costs, int symbol)
{
    const int n = costs->link.n_parts;
    const stbc_vec *gram = costs->gram + 2 * symbol * (n + 1);
    const stbc_vec *matched = costs->matched + 2 * symbol;
    return (symbol_costs){gram[0], gram[1], gram[n + 1], {matched[0], matched[1]}};
}

STBC_INLINE stbc_vec point_cost(symbol_costs symbol, stbc_complex point)
{
    const float re = crealf(point);
    const float im = cimagf(point);
    const stbc_cvec half = {symbol.matched.re - im * symbol.re_im, symbol.matched.im};
    return re * (re * symbol.re_re - 2 * half.re) + im * (im * symbol.im_im - 2 * half.im);
}

/* The least of gain s^2 - 2 matched s over an axis's levels. reach is 1 / (gain spacing). */
STBC_INLINE stbc_vec least_on_axis(stbc_axis axis, stbc_vec gain, stbc_vec reach, stbc_vec matched)
{
    const stbc_vec top = vec_splat((float)((1 << (axis.bits_per_axis - 1)) - 1));
    const stbc_vec magnitude = vec_abs(matched);
    const stbc_ivec index = __builtin_convertvector(vec_min(magnitude * reach, top), stbc_ivec);
    const stbc_vec level = axis.step + 2 * axis.step * __builtin_convertvector(index, stbc_vec);
    return level * (gain * level - 2 * magnitude);
}

/* The least cost of a symbol that is not skewed. */
STBC_INLINE stbc_vec least_cost(stbc_modulation modulation, symbol_costs symbol, stbc_cvec reach)
{
    const stbc_axis axis = stbc_modulation_axis(modulation);
    if (modulation == STBC_8PSK) {
        symbol.matched = (stbc_cvec){vec_abs(symbol.matched.re), vec_abs(symbol.matched.im)};
        return vec_min(vec_min(point_cost(symbol, 1), point_cost(symbol, I)),
                       point_cost(symbol, CMPLXF(M_SQRT1_2, M_SQRT1_2)));
    }
    const stbc_vec real = least_on_axis(axis, symbol.re_re, reach.re, symbol.matched.re);
    if (modulation == STBC_BPSK) {
        return real;
    }
    return real + least_on_axis(axis, symbol.im_im, reach.im, symbol.matched.im);
}

/* To the cost of each point of a symbol, totals [2^bits], adds the least of its partner's. */
STBC_INLINE void add_partner(const stbc_block_costs *costs, stbc_modulation modulation,
                             int n_points, int symbol, int partner, stbc_vec *totals)
{
    const int n = costs->link.n_parts;
    const stbc_complex *points = stbc_modulation_points(modulation);
    const stbc_vec *cross = costs->gram + 2 * (symbol * n + partner);
    const symbol_costs alone = costs_of(costs, partner);
    const float spacing = 2 * stbc_modulation_axis(modulation).step;
    const stbc_cvec reach = {1 / (spacing * alone.re_re), 1 / (spacing * alone.im_im)};
    for (int label = 0; label < n_points; label++) {
        const float re = crealf(points[label]);
        const float im = cimagf(points[label]);
        symbol_costs given = alone;
        given.matched.re -= re * cross[0] + im * cross[n];
        given.matched.im -= re * cross[1] + im * cross[n + 1];
        totals[label] += least_cost(modulation, given, reach);
    }
}

STBC_INLINE void try_each_point(const stbc_block_costs *costs, stbc_modulation modulation, int bits,
                                int symbol, stbc_vec *llrs)
{
    const stbc_complex *points = stbc_modulation_points(modulation);
    const unsigned others = costs->link.code->clusters[symbol] & ~(1U << symbol);
    const symbol_costs own = costs_of(costs, symbol);
    stbc_vec totals[STBC_MAX_POINTS];
    for (int label = 0; label < 1 << bits; label++) {
        totals[label] = point_cost(own, points[label]);
    }
    if (others) {
        add_partner(costs, modulation, 1 << bits, symbol, __builtin_ctz(others), totals);
    }
    fold_to_llrs(totals, 1, bits, totals, llrs);
}

/* llrs [bits] of one symbol of a pair. The usual modulation is passed as constants. */
static void search_pair(const stbc_block_costs *costs, int symbol, stbc_vec *llrs)
{
    const stbc_modulation modulation = costs->link.modulation;
    if (modulation == STBC_16QAM) {
        try_each_point(costs, STBC_16QAM, 4, symbol, llrs);
    } else {
        try_each_point(costs, modulation, stbc_modulation_bits(modulation), symbol, llrs);
    }
}

/* ---- A block ---- */

/* Lanes in which the linear detector hears nothing keep its LLRs. */
static void search_trees(const stbc_block_costs *costs, unsigned cluster, const stbc_vec *z,
                         const stbc_vec *precisions, stbc_vec *llrs)
{
    const stbc_link link = costs->link;
    const int bits = stbc_modulation_bits(link.modulation);
    stbc_vec heard = {0};
    for (int p = 0; p < link.n_parts; p += 2) {
        if (cluster >> p / 2 & 1) {
            symbol_llrs(link.modulation, z + p, precisions + p, llrs + p / 2 * bits);
            heard += precisions[p] + precisions[p + 1];
        }
    }
    for (int lane = 0; lane < STBC_LANES; lane++) {
        if (heard[lane] > 0) {
            stbc_tree_search(costs, cluster, lane, llrs);
        }
    }
}

/* The point whose label has the signs of llrs [bits]. */
STBC_INLINE stbc_cvec likeliest_point(stbc_modulation modulation, int bits, const stbc_vec *llrs)
{
    const stbc_complex *points = stbc_modulation_points(modulation);
    const stbc_complex *sources[STBC_LANES];
    stbc_ivec labels = {0};
    for (int bit = 0; bit < bits; bit++) {
        labels = 2 * labels - vec_below(llrs[bit], 0);
    }
    for (int lane = 0; lane < STBC_LANES; lane++) {
        sources[lane] = points + labels[lane];
    }
    return cvec_gather(sources, 0);
}

/* correlation [n_slots, n_tx] -> the linear estimates z and the likeliest parts, both [n_parts],
 * and unless NULL, llrs. */
STBC_INLINE void search(stbc_link link, const stbc_cvec *correlation, const stbc_vec *filter,
                        stbc_vec *z, stbc_vec *parts, stbc_vec *llrs)
{
    const stbc_vec *gram = filter + stbc_metric_offset(link);
    const int bits = stbc_modulation_bits(link.modulation);
    stbc_vec matched[STBC_MAX_PARTS];
    stbc_vec signs[STBC_MAX_SYMBOLS * STBC_MAX_BITS];
    const stbc_block_costs costs = {link, gram, matched, llrs == NULL};
    llrs = llrs ? llrs : signs;
    link_estimate(link, correlation, filter, z);
    for (int p = 0; p < link.n_parts; p++) {
        matched[p] = gram[link.n_parts * link.n_parts] * link_match(link, correlation, p);
    }
    for (int symbol = 0; symbol < link.n_parts / 2; symbol++) {
        const unsigned cluster = link.code->clusters[symbol];
        if (stbc_is_pair(link.code, symbol)) {
            search_pair(&costs, symbol, llrs + symbol * bits);
        } else if (symbol == __builtin_ctz(cluster)) {
            search_trees(&costs, cluster, z, filter, llrs);
        }
        const stbc_cvec point = likeliest_point(link.modulation, bits, llrs + symbol * bits);
        parts[2 * symbol] = point.re;
        parts[2 * symbol + 1] = point.im;
    }
}

void STBC_KERNEL(stbc_ml_detect)(stbc_link link, const stbc_cvec *y, const stbc_cvec *h,
                                 const stbc_vec *filter, stbc_vec *parts, stbc_vec *llrs)
{
    stbc_cvec correlation[STBC_MAX_ENTRIES];
    stbc_vec z[STBC_MAX_PARTS];
    link_correlate(link, y, h, correlation);
    search(link, correlation, filter, z, parts, llrs);
}

/* ---- A row ---- */

STBC_INLINE void decide_batch(stbc_link link, const row_batch *batch, row_work *work)
{
    const stbc_pass *pass = &batch->pass;
    for (int group = 0; group < batch->n_groups; group++) {
        stbc_vec parts[STBC_MAX_PARTS];
        stbc_vec unwanted[STBC_MAX_PARTS];
        stbc_vec *z = pass->z ? pass->z + group * link.n_parts : unwanted;
        search(link, work->correlation + group * count_entries(link),
               pass->filters + group * stbc_filter_size(link), z, parts,
               pass->llrs + group * count_block_bits(link));
        link_encode(link, parts, work->x + group * count_entries(link));
        work->variance[group] = vec_splat(0);
        for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
            pass->symbol_error[group] += (z[p] - parts[p]) * (z[p] - parts[p]);
        }
    }
}

STBC_INLINE void detect_row(stbc_link link, const stbc_grid *grid, int row, const stbc_turn *turn,
                            const stbc_pass *pass, stbc_alignment *alignment)
{
    row_work work;
    begin_row(link, turn, &work);
    for (int first = 0; first < grid->n_groups; first += batch_groups(link)) {
        const row_batch batch = hear_batch(link, grid, row, first, turn->slope, pass, &work);
        decide_batch(link, &batch, &work);
        learn_from_batch(link, &batch, &work);
    }
    end_row(link, &work, alignment);
}

void STBC_KERNEL(stbc_ml_row)(const stbc_grid *grid, int row, const stbc_turn *turn,
                              const stbc_pass *pass, stbc_alignment *alignment)
{
    const stbc_link link = grid->link;
    if (link.n_slots == 1 && link.n_tx == 2 && link.n_rx == 2 && link.n_parts == 4) {
        const stbc_link two_streams = {link.code, link.modulation, 1, 2, 2, 4, false, false};
        detect_row(two_streams, grid, row, turn, pass, alignment);
    } else {
        detect_row(link, grid, row, turn, pass, alignment);
    }
}
