/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/cells.h"

#include "code/modulation.h"

#include <string.h>

void stbc_cells_init(stbc_cells *cells, int n_paths, int max_sites, stbc_arena *arena)
{
    const int capacity = STBC_MIN(max_sites, STBC_MAX_CELL_COUNT);
    cells->n_paths = n_paths;
    cells->capacity = capacity;
    cells->measured.n_paths = n_paths;
    STBC_ALLOC(arena, cells->energies, stbc_groups(max_sites));
    STBC_ALLOC(arena, cells->interference, stbc_groups(max_sites));
    STBC_ALLOC(arena, cells->extra_noise, capacity);
    STBC_ALLOC(arena, cells->turns, max_sites);
    STBC_ALLOC(arena, cells->measured.positions, capacity);
    STBC_ALLOC(arena, cells->measured.noise, capacity);
    STBC_ALLOC(arena, cells->measured.values, capacity * n_paths);
    STBC_ALLOC(arena, cells->first_site, capacity + 1);
    STBC_ALLOC(arena, cells->counts, capacity);
    STBC_ALLOC(arena, cells->powers, capacity);
}

/* The mean distance between distinct positions, with holes left out. */
static float typical_spacing(const stbc_cells *cells)
{
    const stbc_sites *sites = &cells->sites;
    float spacing = cells->span;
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
    return STBC_MAX(spacing, cells->span / cells->capacity);
}

static void measure_sites(stbc_cells *cells, const stbc_sites *sites)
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
        cells->interference[group] = vec_splat(0);
        if (sites->interference) {
            cells->interference[group] = sites->interference[group];
        }
        energy -= cells->interference[group] * counts * (float)size;
        cells->energies[group] = vec_max(energy, vec_splat(0));
    }
}

void stbc_cells_load(stbc_cells *cells, const stbc_sites *sites)
{
    const int size = sites->link.n_slots * sites->link.n_rx;
    measure_sites(cells, sites);
    double energy = 0;
    double n_blocks = 0;
    for (int site = 0; site < sites->n_sites; site++) {
        energy += cells->energies[site / STBC_LANES][site % STBC_LANES];
        n_blocks += sites->counts[site];
    }
    const bool is_bpsk = sites->link.modulation == STBC_BPSK;
    cells->block_energy = 0;
    for (int p = 0; p < sites->link.n_parts; p += is_bpsk ? 2 : 1) {
        cells->block_energy += sites->link.code->part_gain[p] * (is_bpsk ? 1 : 0.5F);
    }
    cells->sites = *sites;
    cells->n_blocks = (float)n_blocks;
    cells->power = (float)(energy / (n_blocks * size));
    cells->span = sites->positions[sites->n_sites - 1] - sites->positions[0];
    cells->spacing = typical_spacing(cells);
    cells->centre = NAN;
}

void stbc_cells_cut(stbc_cells *cells, float width, float noise)
{
    const stbc_sites *sites = &cells->sites;
    if (sites->n_sites > cells->capacity) {
        width = STBC_MAX(width, cells->span / (cells->capacity - 2));
    }
    int n = 0;
    for (int site = 0; site < sites->n_sites; n++) {
        const float start = sites->positions[site];
        float count = 0;
        float moment = 0;
        float energy = 0;
        float interference = 0;
        cells->first_site[n] = site;
        do {
            count += sites->counts[site];
            moment += sites->counts[site] * (sites->positions[site] - start);
            energy += cells->energies[site / STBC_LANES][site % STBC_LANES];
            interference +=
                sites->counts[site] * cells->interference[site / STBC_LANES][site % STBC_LANES];
            site++;
        } while (site < sites->n_sites && sites->positions[site] - start <= width);
        cells->counts[n] = count;
        cells->extra_noise[n] = interference / count;
        cells->powers[n] = energy / (count * sites->link.n_slots * sites->link.n_rx);
        cells->measured.positions[n] = start + moment / count;
    }
    cells->first_site[n] = sites->n_sites;
    cells->measured.n = n;
    cells->measured.power = STBC_MAX(cells->power - noise, 0.1F * cells->power);
}

void stbc_cells_set_centre(stbc_cells *cells, float centre)
{
    for (int site = 0; site < cells->sites.n_sites && centre != cells->centre; site++) {
        cells->turns[site] = stbc_phasor(-2 * (float)M_PI * centre * cells->sites.positions[site]);
    }
    cells->centre = centre;
}

float stbc_decision_margin(stbc_modulation modulation)
{
    return modulation == STBC_8PSK ? 0.38268343F : stbc_modulation_axis(modulation).step;
}

/* A fit to the Fisher information on the phase of QPSK, with and without the symbols. */
float stbc_cell_reliability(const stbc_cells *cells, int cell, float noise)
{
    const stbc_link link = cells->sites.link;
    const float margin = stbc_decision_margin(link.modulation);
    const float gain = cells->n_paths * STBC_MAX(cells->powers[cell] - noise, 0) /
                       (noise + cells->extra_noise[cell]);
    const float snr = 2 * margin * margin * gain * link.code->part_gain[0];
    return 1 - 16 / (16 + snr * snr);
}

int stbc_cell_gather(const stbc_cells *cells, int cell, stbc_complex *blocks)
{
    const stbc_sites *sites = &cells->sites;
    const int size = sites->link.n_slots * sites->link.n_rx;
    const int first = cells->first_site[cell];
    const int end = cells->first_site[cell + 1];
    int n = 0;
    for (int row = 0; row < sites->n_rows && n < STBC_MAX_CELL_BLOCKS; row++) {
        const stbc_cvec *groups = sites->y + (size_t)row * stbc_groups(sites->n_sites) * size;
        for (int site = first; site < end && n < STBC_MAX_CELL_BLOCKS; site++) {
            const stbc_cvec *y = groups + site / STBC_LANES * size;
            for (int i = 0; i < size; i++) {
                blocks[n * size + i] =
                    cvec_get(y + i, site % STBC_LANES) * conjf(cells->turns[site]);
            }
            n += (float)row < sites->counts[site];
        }
    }
    return n;
}

void stbc_cells_interpolate(const stbc_cells *cells, const stbc_complex *values, stbc_cvec *channel)
{
    const int n_paths = cells->n_paths;
    const int n = cells->measured.n;
    const float *centres = cells->measured.positions;
    int low = 0;
    memset(channel, 0, sizeof *channel * stbc_groups(cells->sites.n_sites) * n_paths);
    for (int site = 0; site < cells->sites.n_sites; site++) {
        const float position = cells->sites.positions[site];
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
            cvec_set(lanes + path, site % STBC_LANES, value * cells->turns[site]);
        }
    }
}
