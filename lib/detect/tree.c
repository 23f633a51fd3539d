/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Each level of the tree decides one part. With G + r I = U^T D U, for a triangular U, the cost is
 *     sum_i  d_i (s_i - centre_i)^2 + r (peak - s_i^2)   + a constant,
 * where centre_i depends on the levels above alone. No term is negative, so a branch can be cut as
 * soon as it costs too much. The ridge r changes no total, but lets G be singular.
 *
 * One walk finds the best leaf and, for each bit, the best that differs there: its rival. */
#include "detect/tree.h"

#include "code/modulation.h"

#include <string.h>

enum {
    AXIS_BITS = STBC_MAX_BITS / 2,
    MAX_BRANCHES = 1 << AXIS_BITS,
    MAX_NODES = 8192, /* for a block: more keeps larger codes exact, and slows their bad blocks */
};

typedef struct {
    float taper;  /* levels to come are presumed to cost this share of the best leaf's mean */
    float margin; /* rivals are sought up to so many nats behind the best */
} walk;

/* These follow each other until the nodes run out. A tapered walk may miss a leaf, but in a deep
 * tree it finds good ones long before an exact walk would. */
static const walk WALKS[] = {{1, 0},    {0.75F, 0}, {1, 3}, {1, 6},
                             {0.5F, 0}, {0, 0},     {0, 8}, {0, 20}};

/* Keeps the sign of an LLR of which nothing else is known. */
static const float LEAST_LLR = 1e-6F;

typedef struct {
    int part;
    int n_bits;    /* none for the second part of 8PSK, whose value the label above picks */
    int first_bit; /* among the block's */
    float values[MAX_BRANCHES];
    float penalties[MAX_BRANCHES]; /* r (peak - value^2) */
    float weight;                  /* d */
    float centre;                  /* if all the parts above were zero */
    float pulls[STBC_MAX_PARTS];   /* of those parts on the centre */
    float rivals[AXIS_BITS];       /* costs, from the label's last bit to its first */
} level;

typedef struct {
    level levels[STBC_MAX_PARTS];
    int n_levels;
    int nodes_left;
    walk walk;
    float best;
    uint8_t best_labels[STBC_MAX_PARTS];
    uint8_t labels[STBC_MAX_PARTS]; /* these two are the path in hand */
    float path[STBC_MAX_PARTS];
} tree;

/* ---- Building the tree ---- */

/* Row i holds the i-th part's share of G + r I, and then of m. */
typedef double equations[STBC_MAX_PARTS][STBC_MAX_PARTS + 1];

static double ridge_of(stbc_link link)
{
    return 0.5 / stbc_part_energy(link);
}

/* Moves the weakest of order [0 ... last] to the end, unless `wanted` is among them. */
static void choose_last(equations system, int *order, int last, int wanted)
{
    for (int i = 0; i < last && order[last] != wanted; i++) {
        const int part = order[i];
        if (part == wanted || system[part][part] < system[order[last]][order[last]]) {
            order[i] = order[last];
            order[last] = part;
        }
    }
}

/* Takes order[last] out of the equations of those before it. */
static void eliminate(equations system, const int *order, int last, double ridge)
{
    double *pivot = system[order[last]];
    pivot[order[last]] = STBC_MAX(pivot[order[last]], ridge); /* as it is, but for rounding */
    for (int i = 0; i < last; i++) {
        double *row = system[order[i]];
        const double factor = row[order[last]] / pivot[order[last]];
        for (int j = 0; j < last; j++) {
            row[order[j]] -= factor * pivot[order[j]];
        }
        row[STBC_MAX_PARTS] -= factor * pivot[STBC_MAX_PARTS];
    }
}

/* The strongest parts go nearest to the root, where a wrong turn costs most. The two parts of
 * an 8PSK symbol stay together. */
static void factorise(tree *self, const stbc_block_costs *costs, unsigned cluster, int lane)
{
    const stbc_link link = costs->link;
    equations system;
    int order[STBC_MAX_PARTS] = {0};
    self->n_levels = 0;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        if (cluster >> p / 2 & 1) {
            for (int q = 0; q < link.n_parts; q++) {
                system[p][q] = costs->gram[p * link.n_parts + q][lane] + (p == q) * ridge_of(link);
            }
            system[p][STBC_MAX_PARTS] = costs->matched[p][lane];
            order[self->n_levels++] = p;
        }
    }
    for (int depth = self->n_levels - 1; depth >= 0; depth--) {
        const bool completes_symbol = link.modulation == STBC_8PSK && depth % 2 == 0;
        choose_last(system, order, depth, completes_symbol ? order[depth + 1] ^ 1 : -1);
        eliminate(system, order, depth, ridge_of(link));
    }
    for (int depth = 0; depth < self->n_levels; depth++) {
        level *at = &self->levels[depth];
        const double *row = system[order[depth]];
        const double inverse = 1 / row[order[depth]];
        at->part = order[depth];
        at->weight = (float)row[at->part];
        at->centre = (float)(row[STBC_MAX_PARTS] * inverse);
        for (int above = 0; above < depth; above++) {
            at->pulls[above] = (float)(row[order[above]] * inverse);
        }
    }
}

/* Each axis of QAM has its own bits. With 8PSK a symbol's upper level chooses the whole point. */
static void list_branches(tree *self, stbc_link link, int depth)
{
    const stbc_complex *points = stbc_modulation_points(link.modulation);
    const int bits = stbc_modulation_bits(link.modulation);
    const bool has_axes = link.modulation != STBC_BPSK && link.modulation != STBC_8PSK;
    level *at = &self->levels[depth];
    const bool is_real = at->part % 2 == 0;
    const int n_bits = has_axes ? bits / 2 : bits;
    at->n_bits = link.modulation == STBC_8PSK && depth % 2 == 1 ? 0 : n_bits;
    at->first_bit = at->part / 2 * bits + (is_real ? 0 : bits - n_bits);
    float peak = 0;
    for (int label = 0; label < 1 << n_bits; label++) {
        const float value =
            is_real ? crealf(points[label << (bits - n_bits)]) : cimagf(points[label]);
        at->values[label] = value;
        peak = STBC_MAX(peak, value * value);
    }
    for (int label = 0; label < 1 << n_bits; label++) {
        at->penalties[label] =
            (float)ridge_of(link) * (peak - at->values[label] * at->values[label]);
    }
    for (int bit = 0; bit < AXIS_BITS; bit++) {
        at->rivals[bit] = bit < at->n_bits ? INFINITY : 0;
    }
}

/* ---- Walking it ---- */

static void visit_leaf(tree *self, float cost)
{
    const float loser = STBC_MAX(cost, self->best);
    for (int depth = 0; depth < self->n_levels; depth++) {
        float *rivals = self->levels[depth].rivals;
        for (unsigned rest = self->labels[depth] ^ self->best_labels[depth]; rest;
             rest &= rest - 1) {
            const int bit = __builtin_ctz(rest);
            rivals[bit] = STBC_MIN(rivals[bit], loser);
        }
    }
    if (cost < self->best) {
        self->best = cost;
        memcpy(self->best_labels, self->labels, sizeof self->labels);
    }
}

/* Whether a leaf below the path's first n_decided levels could beat the best, or a rival. */
static bool is_promising(const tree *self, int n_decided, float cost)
{
    if (cost < self->best) {
        return true;
    }
    for (int depth = self->n_levels - 1; depth >= 0; depth--) {
        const float *rivals = self->levels[depth].rivals;
        const unsigned open =
            depth < n_decided ? self->labels[depth] ^ self->best_labels[depth] : MAX_BRANCHES - 1;
        for (unsigned rest = open; rest; rest &= rest - 1) {
            if (cost < rivals[__builtin_ctz(rest)]) {
                return true;
            }
        }
    }
    return false;
}

/* Takes the branches below the path in order of cost. The depth is at most STBC_MAX_PARTS. */
static void descend(tree *self, int depth, float cost)
{
    if (depth == self->n_levels) {
        visit_leaf(self, cost);
        return;
    }
    const level *at = &self->levels[depth];
    const int first = depth > 0 && at->n_bits == 0 ? self->labels[depth - 1] : 0;
    const int n_branches = 1 << at->n_bits;
    float centre = at->centre;
    for (int above = 0; above < depth; above++) {
        centre -= at->pulls[above] * self->path[above];
    }
    float costs[MAX_BRANCHES] = {0};
    for (int i = 0; i < n_branches; i++) {
        const float miss = at->values[first + i] - centre;
        costs[i] = cost + at->weight * miss * miss + at->penalties[first + i];
    }
    const float share =
        1 - self->walk.taper * (float)(self->n_levels - 1 - depth) / (float)self->n_levels;
    while (self->nodes_left > 0) {
        const int label = stbc_least_cost(costs, n_branches);
        if (!(costs[label] < share * self->best + self->walk.margin)) {
            return;
        }
        self->nodes_left -= at->n_bits > 0;
        self->labels[depth] = label;
        self->path[depth] = at->values[first + label];
        if (is_promising(self, depth + 1, costs[label])) {
            descend(self, depth + 1, costs[label]);
        }
        costs[label] = INFINITY;
    }
}

/* Rivals have been sought up to `searched` nats behind the best. */
static void store_llrs(const tree *self, float searched, int lane, stbc_vec *llrs)
{
    for (int depth = 0; depth < self->n_levels; depth++) {
        const level *at = &self->levels[depth];
        for (int bit = 0; bit < at->n_bits; bit++) {
            float *llr = (float *)&llrs[at->first_bit + at->n_bits - 1 - bit] + lane;
            const float sign = self->best_labels[depth] >> bit & 1 ? -1 : 1;
            const float size = fminf(fmaxf(sign * *llr, searched), at->rivals[bit] - self->best);
            *llr = sign * fmaxf(size, LEAST_LLR);
        }
    }
}

void stbc_tree_search(const stbc_block_costs *costs, unsigned cluster, int lane, stbc_vec *llrs)
{
    tree self;
    factorise(&self, costs, cluster, lane);
    for (int depth = 0; depth < self.n_levels; depth++) {
        list_branches(&self, costs->link, depth);
    }
    self.nodes_left = MAX_NODES;
    self.best = INFINITY;
    memset(self.labels, 0, sizeof self.labels);
    memset(self.best_labels, 0, sizeof self.best_labels);
    float searched = 0;
    for (int i = 0; i < STBC_COUNT(WALKS); i++) {
        self.walk = WALKS[i];
        if (self.walk.margin == 0 || !costs->wants_signs_only) {
            descend(&self, 0, 0);
        }
        searched = self.nodes_left > 0 ? fmaxf(self.walk.margin, searched) : searched;
    }
    if (self.best < INFINITY) {
        store_llrs(&self, searched, lane, llrs);
    }
}
