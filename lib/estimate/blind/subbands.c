/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/subbands.h"

#include "code/modulation.h"

#include <string.h>

void stbc_subbands_init(stbc_subbands *subbands, int n_paths, int max_sites, stbc_arena *arena)
{
    const int capacity = STBC_MIN(max_sites, STBC_MAX_SUBBAND_COUNT);
    subbands->n_paths = n_paths;
    subbands->capacity = capacity;
    subbands->measured.n_paths = n_paths;
    STBC_ALLOC(arena, subbands->energies, stbc_groups(max_sites));
    STBC_ALLOC(arena, subbands->interference, stbc_groups(max_sites));
    STBC_ALLOC(arena, subbands->extra_noise, capacity);
    STBC_ALLOC(arena, subbands->turns, max_sites);
    STBC_ALLOC(arena, subbands->measured.positions, capacity);
    STBC_ALLOC(arena, subbands->measured.noise, capacity);
    STBC_ALLOC(arena, subbands->measured.values, capacity * n_paths);
    STBC_ALLOC(arena, subbands->first_site, capacity + 1);
    STBC_ALLOC(arena, subbands->counts, capacity);
    STBC_ALLOC(arena, subbands->powers, capacity);
}

/* The mean distance between distinct positions, with holes left out. */
static float typical_spacing(const stbc_subbands *subbands)
{
    const stbc_sites *sites = &subbands->sites;
    float spacing = subbands->span;
    for (int pass = 0; pass < 3; pass++) {
        float sum = 0;
        int n = 0;
        for (int site = 1; site < sites->n_sites; site++) {
            const float gap = sites->positions[site] - sites->positions[site - 1];
            if (gap > 0 && gap <= 4 * spacing) {
                sum += gap;
                n++;
            }
        }
        spacing = n > 0 ? sum / n : spacing;
    }
    return STBC_MAX(spacing, subbands->span / subbands->capacity);
}

static void measure_sites(stbc_subbands *subbands, const stbc_sites *sites)
{
    const int n_groups = stbc_groups(sites->n_sites);
    const int size = sites->link.n_slots * sites->link.n_rx;
    for (int group = 0; group < n_groups; group++) {
        const stbc_vec counts = *(const stbc_vec *)(sites->counts + group * STBC_LANES);
        stbc_vec energy = {0};
        for (size_t row = 0; row < (size_t)sites->n_rows; row++) {
            for (int i = 0; i < size; i++) {
                energy += cvec_power(sites->y[(row * n_groups + group) * size + i]);
            }
        }
        subbands->interference[group] = vec_splat(0);
        if (sites->interference) {
            subbands->interference[group] = sites->interference[group];
        }
        energy -= subbands->interference[group] * counts * (float)size;
        subbands->energies[group] = vec_max(energy, vec_splat(0));
    }
}

void stbc_subbands_load(stbc_subbands *subbands, const stbc_sites *sites)
{
    const int size = sites->link.n_slots * sites->link.n_rx;
    measure_sites(subbands, sites);
    double energy = 0;
    double n_blocks = 0;
    for (int site = 0; site < sites->n_sites; site++) {
        energy += subbands->energies[site / STBC_LANES][site % STBC_LANES];
        n_blocks += sites->counts[site];
    }
    const bool is_bpsk = sites->link.modulation == STBC_BPSK;
    subbands->block_energy = 0;
    for (int p = 0; p < sites->link.n_parts; p += is_bpsk ? 2 : 1) {
        subbands->block_energy += sites->link.code->part_gain[p] * (is_bpsk ? 1 : 0.5F);
    }
    subbands->sites = *sites;
    subbands->n_blocks = (float)n_blocks;
    subbands->power = (float)(energy / (n_blocks * size));
    subbands->span = sites->positions[sites->n_sites - 1] - sites->positions[0];
    subbands->spacing = typical_spacing(subbands);
    subbands->centre = NAN;
}

void stbc_subbands_cut(stbc_subbands *subbands, float width, float noise)
{
    const stbc_sites *sites = &subbands->sites;
    if (sites->n_sites > subbands->capacity) {
        width = STBC_MAX(width, subbands->span / (subbands->capacity - 2));
    }
    int n = 0;
    for (int site = 0; site < sites->n_sites; n++) {
        const float start = sites->positions[site];
        float count = 0;
        float moment = 0;
        float energy = 0;
        float interference = 0;
        subbands->first_site[n] = site;
        do {
            count += sites->counts[site];
            moment += sites->counts[site] * (sites->positions[site] - start);
            energy += subbands->energies[site / STBC_LANES][site % STBC_LANES];
            interference +=
                sites->counts[site] * subbands->interference[site / STBC_LANES][site % STBC_LANES];
            site++;
        } while (site < sites->n_sites && sites->positions[site] - start <= width);
        subbands->counts[n] = count;
        subbands->extra_noise[n] = interference / count;
        subbands->powers[n] = energy / (count * sites->link.n_slots * sites->link.n_rx);
        subbands->measured.positions[n] = start + moment / count;
    }
    subbands->first_site[n] = sites->n_sites;
    subbands->measured.n = n;
    subbands->measured.power = STBC_MAX(subbands->power - noise, 0.1F * subbands->power);
}

void stbc_subbands_set_centre(stbc_subbands *subbands, float centre)
{
    for (int site = 0; site < subbands->sites.n_sites && centre != subbands->centre; site++) {
        subbands->turns[site] =
            stbc_phasor(-2 * (float)M_PI * centre * subbands->sites.positions[site]);
    }
    subbands->centre = centre;
}

float stbc_decision_margin(stbc_modulation modulation)
{
    return modulation == STBC_8PSK ? 0.38268343F : stbc_modulation_axis(modulation).step;
}

/* A fit to the Fisher information on the phase of QPSK, with and without the symbols. */
float stbc_subband_reliability(const stbc_subbands *subbands, int subband, float noise)
{
    const stbc_link link = subbands->sites.link;
    const float margin = stbc_decision_margin(link.modulation);
    const float gain = subbands->n_paths * STBC_MAX(subbands->powers[subband] - noise, 0) /
                       (noise + subbands->extra_noise[subband]);
    const float snr = 2 * margin * margin * gain * link.code->part_gain[0];
    return 1 - 16 / (16 + snr * snr);
}

int stbc_subband_gather(const stbc_subbands *subbands, int subband, stbc_complex *blocks)
{
    const stbc_sites *sites = &subbands->sites;
    const int size = sites->link.n_slots * sites->link.n_rx;
    const int first = subbands->first_site[subband];
    const int end = subbands->first_site[subband + 1];
    int n = 0;
    for (int row = 0; row < sites->n_rows && n < STBC_MAX_SUBBAND_BLOCKS; row++) {
        const stbc_cvec *groups = sites->y + (size_t)row * stbc_groups(sites->n_sites) * size;
        for (int site = first; site < end && n < STBC_MAX_SUBBAND_BLOCKS; site++) {
            const stbc_cvec *y = groups + site / STBC_LANES * size;
            for (int i = 0; i < size; i++) {
                blocks[n * size + i] =
                    cvec_get(y + i, site % STBC_LANES) * conjf(subbands->turns[site]);
            }
            n += (float)row < sites->counts[site];
        }
    }
    return n;
}

void stbc_subbands_interpolate(const stbc_subbands *subbands, const stbc_complex *values,
                               stbc_cvec *channel)
{
    const int n_paths = subbands->n_paths;
    const int n = subbands->measured.n;
    const float *centres = subbands->measured.positions;
    int low = 0;
    memset(channel, 0, sizeof *channel * stbc_groups(subbands->sites.n_sites) * n_paths);
    for (int site = 0; site < subbands->sites.n_sites; site++) {
        const float position = subbands->sites.positions[site];
        while (low + 2 < n && position > centres[low + 1]) {
            low++;
        }
        const int high = STBC_MIN(low + 1, n - 1);
        const float gap = centres[high] - centres[low];
        const float share = gap > 0 ? stbc_clamp((position - centres[low]) / gap, -1, 2) : 0;
        stbc_cvec *lanes = channel + site / STBC_LANES * n_paths;
        for (int path = 0; path < n_paths; path++) {
            const stbc_complex value =
                (1 - share) * values[low * n_paths + path] + share * values[high * n_paths + path];
            cvec_set(lanes + path, site % STBC_LANES, value * subbands->turns[site]);
        }
    }
}
