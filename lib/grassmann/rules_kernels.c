/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/rules.h"

#include "detect/demap.h"

#include <string.h>

/* The least of the costs [size^n_digits] in which the given digit is q. */
static stbc_vec least_with_digit(stbc_costs costs, int size, int n_digits, int digit, int q)
{
    int n_before = 1;
    int n_after = 1;
    for (int other = 0; other < n_digits; other++) {
        n_before *= other < digit ? size : 1;
        n_after *= other > digit ? size : 1;
    }
    stbc_vec least = vec_splat(FLT_MAX);
    for (size_t before = 0; before < (size_t)n_before; before++) {
        const stbc_vec *values = costs.values + (before * size + q) * n_after * costs.stride;
        least = vec_min(least, stbc_least_of(values, costs.stride, n_after));
    }
    return least;
}

/* Decides one block from costs [size] that sum n_terms windows. */
static void decide_block(stbc_rules *rules, const stbc_scorer *scorer, stbc_costs costs,
                         int n_terms, int position)
{
    const stbc_super_block *window = &scorer->window;
    stbc_vec least = costs.values[0];
    stbc_vec index = {0};
    stbc_vec candidate = {0};
    for (int q = 1; q < window->size; q++) {
        const stbc_vec cost = costs.values[q * costs.stride];
        candidate += 1;
        index = vec_max(index, vec_where(vec_less(cost, least), candidate));
        least = vec_min(cost, least);
    }
    rules->indices[position] = __builtin_convertvector(index, stbc_ivec);
    rules->residual += least;
    rules->freedom += (float)(n_terms * (window->length - window->rank) * scorer->n_rx);
    fold_to_llrs(costs.values, costs.stride, rules->bits, rules->fold,
                 rules->llrs + position * rules->bits);
}

/* Viterbi's recursion. forward[w] gets the least cost of reaching each state before window w. */
static void sweep_forward(stbc_rules *rules, stbc_scorer *scorer, stbc_scorer *shared, int n_states)
{
    const int size = scorer->window.size;
    const int n_heads = n_states / size; /* the states' digits that the next state drops */
    memset(rules->forward, 0, n_states * sizeof *rules->forward);
    for (int w = 0; w < scorer->n_windows; w++) {
        stbc_vec *before = rules->forward + (size_t)w * n_states;
        stbc_vec *after = before + n_states;
        if (shared && w > 0) {
            const stbc_costs repeated = stbc_scorer_window(shared, w);
            for (int state = 0; state < n_states; state++) {
                before[state] -= repeated.values[state * repeated.stride];
            }
        }
        const stbc_costs costs = stbc_scorer_window(scorer, w);
        const stbc_vec *cost = costs.values;
        for (int state = 0; state < n_states; state++) {
            after[state] = vec_splat(FLT_MAX);
        }
        for (int oldest = 0; oldest < size; oldest++) {
            for (int middle = 0; middle < n_heads; middle++) {
                const stbc_vec so_far = before[oldest * n_heads + middle];
                stbc_vec *next = after + middle * size;
                for (int q = 0; q < size; q++, cost += costs.stride) {
                    next[q] = vec_min(next[q], so_far + *cost);
                }
            }
        }
    }
}

/* The same from the other end. Together they give the best path through each codeword of each
 * block, so the least marginal is Viterbi's decision, and the others give LLRs. */
static void sweep_backward(stbc_rules *rules, stbc_scorer *scorer, stbc_scorer *shared,
                           int n_states)
{
    const int size = scorer->window.size;
    const int n_heads = n_states / size;
    memset(rules->backward, 0, 2 * sizeof *rules->backward * n_states);
    for (int w = scorer->n_windows - 1; w >= 0; w--) {
        const stbc_vec *before = rules->forward + (size_t)w * n_states;
        const stbc_vec *after = rules->backward + (w + 1) % 2 * n_states;
        stbc_vec *onward = rules->backward + w % 2 * n_states;
        const stbc_costs costs = stbc_scorer_window(scorer, w);
        const stbc_vec *cost = costs.values;
        for (int oldest = 0, state = 0; oldest < size; oldest++) {
            stbc_vec marginal = vec_splat(FLT_MAX);
            for (int middle = 0; middle < n_heads; middle++, state++) {
                stbc_vec least = vec_splat(FLT_MAX);
                for (int q = 0; q < size; q++, cost += costs.stride) {
                    least = vec_min(least, *cost + after[middle * size + q]);
                }
                onward[state] = least;
                marginal = vec_min(marginal, before[state] + least);
            }
            rules->marginals[w * size + oldest] = marginal;
        }
        if (shared && w > 0) {
            const stbc_costs repeated = stbc_scorer_window(shared, w);
            for (int state = 0; state < n_states; state++) {
                onward[state] -= repeated.values[state * repeated.stride];
            }
        }
    }
}

static void apply_sequential(stbc_rules *rules, stbc_scorer *scorer, stbc_scorer *shared)
{
    const int size = scorer->window.size;
    const int n_digits = scorer->window.blocks - 1;
    const int n_states = (int)(scorer->window.count / size);
    sweep_forward(rules, scorer, shared, n_states);
    sweep_backward(rules, scorer, shared, n_states);
    const stbc_costs ends = {rules->forward + (size_t)scorer->n_windows * n_states, 1};
    for (int i = 0; i < n_digits * size; i++) {
        rules->marginals[scorer->n_windows * size + i] =
            least_with_digit(ends, size, n_digits, i / size, i % size);
    }
}

/* Lets a window's costs count towards one of its blocks. is_new says that no window has yet. */
static void add_window(stbc_rules *rules, const stbc_super_block *window, stbc_costs costs,
                       int digit, int block, bool is_new)
{
    stbc_vec *marginals = rules->marginals + block * window->size;
    for (int q = 0; q < window->size; q++) {
        rules->fold[q] = least_with_digit(costs, window->size, window->blocks, digit, q);
    }
    const stbc_vec least = stbc_least_of(rules->fold, 1, window->size);
    for (int q = 0; q < window->size; q++) {
        if (is_new) {
            marginals[q] = rules->fold[q];
        } else if (rules->rule == STBC_RULE_COMBINED) {
            marginals[q] += rules->fold[q];
        } else {
            marginals[q] =
                vec_select(vec_less(least, rules->leasts[block]), rules->fold[q], marginals[q]);
        }
    }
    rules->leasts[block] = is_new ? least : vec_min(least, rules->leasts[block]);
}

/* The combined, selective and one-time rules. Blocks left over after the last disjoint window
 * take the run's last window. */
static void apply_windows(stbc_rules *rules, stbc_scorer *scorer)
{
    const int blocks = scorer->window.blocks;
    const bool one_time = rules->rule == STBC_RULE_ONE_TIME;
    int n_seen = 0;
    for (int w = 0; w < scorer->n_windows; w++) {
        if (one_time && w % blocks != 0 && w < scorer->n_windows - 1) {
            continue;
        }
        const stbc_costs costs = stbc_scorer_window(scorer, w);
        for (int block = one_time ? n_seen : w; block < w + blocks; block++) {
            add_window(rules, &scorer->window, costs, block - w, block, block >= n_seen);
        }
        n_seen = w + blocks;
    }
}

/* The windows whose costs a block's marginals sum. */
static int count_terms(stbc_glrt_rule rule, int block, int blocks, int n_windows)
{
    if (rule == STBC_RULE_COMBINED) {
        return STBC_MIN(block, n_windows - 1) - STBC_MAX(0, block - blocks + 1) + 1;
    }
    return rule == STBC_RULE_SEQUENTIAL ? n_windows : 1;
}

void STBC_KERNEL(stbc_rules_apply)(stbc_rules *rules, stbc_scorer *scorer, stbc_scorer *shared,
                                   int first)
{
    const int blocks = scorer->window.blocks;
    const int n_windows = scorer->n_windows;
    if (blocks == 1) {
        for (int w = 0; w < n_windows; w++) {
            decide_block(rules, scorer, stbc_scorer_window(scorer, w), 1, first + w);
        }
        return;
    }
    if (rules->rule == STBC_RULE_SEQUENTIAL) {
        apply_sequential(rules, scorer, shared);
    } else {
        apply_windows(rules, scorer);
    }
    for (int block = 0; block < n_windows + blocks - 1; block++) {
        const stbc_costs costs = {rules->marginals + block * scorer->window.size, 1};
        decide_block(rules, scorer, costs, count_terms(rules->rule, block, blocks, n_windows),
                     first + block);
        /* Residuals of overlapping windows count the same samples again. */
        const int repeats = shared ? 1 : count_terms(STBC_RULE_COMBINED, block, blocks, n_windows);
        for (int bit = 0; rules->rule <= STBC_RULE_COMBINED && bit < rules->bits; bit++) {
            rules->llrs[(first + block) * rules->bits + bit] /= (float)repeats;
        }
    }
}

void STBC_KERNEL(stbc_add_evidence)(stbc_scorer *scorer, stbc_vec *total)
{
    enum { FACTORS = 4 }; /* this many sums multiply without overflow, and share a logarithm */
    stbc_vec product = vec_splat(1);
    for (int w = 0; w < scorer->n_windows; w++) {
        const stbc_costs costs = stbc_scorer_window(scorer, w);
        const stbc_vec least = stbc_least_of(costs.values, costs.stride, (int)scorer->window.count);
        stbc_vec sum = {0};
        for (size_t h = 0; h < scorer->window.count; h++) {
            sum += stbc_decay(costs.values[h * costs.stride] - least);
        }
        *total += least;
        product *= sum;
        for (int lane = 0; (scorer->n_windows - 1 - w) % FACTORS == 0 && lane < STBC_LANES;
             lane++) {
            (*total)[lane] -= logf(product[lane]);
            product[lane] = 1;
        }
    }
}
