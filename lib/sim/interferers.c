/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/interferers.h"

#include "base/error.h"
#include "math/arrays.h"
#include "math/linalg.h"
#include "math/scalar.h"

#include <string.h>

enum { HISTORY = STBC_INTERFERER_MAX_PATHS };

static const double LEAST_WIDTH = 1e-4;
/* The filter has settled after this many times 1 / width samples. */
static const double SETTLING = 8;

/* ---- Settings ---- */

static const char *const KIND_NAMES[] = {"neighbour", "tone", "wideband", "hopper"};

/* The default waveform fills 26 / 64 on either side. */
static const stbc_interferer KINDS[] = {
    {.power = 1, .frequency = 0.5, .width = 7.0 / 64, .n_paths = 1, .dwell = 400, .duty = 1},
    {.power = 1, .frequency = 10.3 / 64, .width = 0, .n_paths = 1, .dwell = 400, .duty = 1},
    {.power = 1, .width = 1, .n_paths = 4, .dwell = 400, .duty = 1},
    {.power = 1, .width = 3.0 / 64, .n_paths = 4, .span = 52.0 / 64, .dwell = 400, .duty = 0.2},
};

stbc_status stbc_interferer_defaults(stbc_interferer *interferer, const char *kind,
                                     stbc_error *error)
{
    const int index = stbc_find_choice("kind", kind, KIND_NAMES, STBC_COUNT(KIND_NAMES), error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *interferer = KINDS[index];
    return STBC_OK;
}

static bool check_interferer(const stbc_interferer *it, stbc_error *error)
{
    return stbc_check_real("an interferer's power", it->power, 0, 1e12, error) &&
           stbc_check_real("an interferer's frequency", it->frequency, -0.5, 0.5, error) &&
           (it->width == 0 || stbc_check_real("an interferer's width, unless 0,", it->width,
                                              LEAST_WIDTH, 1, error)) &&
           stbc_check_int("an interferer's n_paths", it->n_paths, 1, STBC_INTERFERER_MAX_PATHS,
                          error) &&
           stbc_check_real("an interferer's span", it->span, 0, 1, error) &&
           stbc_check_int("an interferer's dwell", it->dwell, 1, INT32_MAX, error) &&
           stbc_check_real("an interferer's duty", it->duty, 0, 1, error);
}

bool stbc_check_interferers(const stbc_interferer *settings, int n, stbc_error *error)
{
    bool ok = stbc_check_int("the number of interferers", n, 0, STBC_MAX_INTERFERERS, error) &&
              (n == 0 || stbc_check_pointer("interferers", settings, error));
    for (int i = 0; ok && i < n; i++) {
        ok = check_interferer(settings + i, error);
    }
    return ok;
}

/* ---- One source ---- */

/* By the bilinear transform, with its edges at +-width / 2. */
static void design_filter(stbc_interferer_source *source)
{
    const double k = tan(M_PI * source->settings.width / 2);
    for (int i = 0; i < STBC_BAND_SECTIONS; i++) {
        const double damping = 2 * k * sin(M_PI * (2 * i + 1) / (4 * STBC_BAND_SECTIONS));
        const double scale = 1 / (1 + damping + k * k);
        source->sections[i] = (stbc_biquad){
            .gain = k * k * scale,
            .feedback = {2 * (k * k - 1) * scale, (1 - damping + k * k) * scale},
        };
    }
}

static stbc_complex filter(stbc_biquad *sections, double complex x)
{
    for (stbc_biquad *section = sections; section < sections + STBC_BAND_SECTIONS; section++) {
        const double complex in = section->gain * x;
        x = in + section->state[0];
        section->state[0] = 2 * in - section->feedback[0] * x + section->state[1];
        section->state[1] = in - section->feedback[1] * x;
    }
    return (stbc_complex)x;
}

static bool is_filtered(const stbc_interferer *settings)
{
    return settings->width > 0 && settings->width < 1;
}

/* samples [STBC_PLANE_CHUNK] of power 1, around frequency 0. */
static void make_baseband(stbc_interferer_source *source, stbc_complex *samples)
{
    const double width = source->settings.width;
    for (int i = 0; i < STBC_PLANE_CHUNK; i++) {
        samples[i] = width == 0;
    }
    if (width > 0) {
        stbc_random_add_noise(&source->random, (float)(1 / width), samples, STBC_PLANE_CHUNK);
    }
    for (int i = 0; is_filtered(&source->settings) && i < STBC_PLANE_CHUNK; i++) {
        samples[i] = filter(source->sections, samples[i]);
    }
}

static void hop(stbc_interferer_source *source)
{
    const stbc_interferer *it = &source->settings;
    const double frequency =
        it->frequency + it->span * (stbc_random_uniform(&source->random) - 0.5);
    source->step = cexp(2 * M_PI * I * frequency);
    source->oscillator /= cabs(source->oscillator);
    source->is_on = stbc_random_uniform(&source->random) < it->duty;
    source->dwell_left = it->dwell;
}

static void modulate(stbc_interferer_source *source, stbc_complex *samples)
{
    for (int i = 0; i < STBC_PLANE_CHUNK; i++, source->dwell_left--) {
        if (source->dwell_left == 0) {
            hop(source);
        }
        samples[i] *= source->is_on ? (stbc_complex)source->oscillator : 0;
        source->oscillator *= source->step;
    }
}

/* Rayleigh paths, scaled so that the mean antenna's have a gain of 1 in all. */
static void draw_taps(stbc_interferer_source *source, int n_rx)
{
    memset(source->taps, 0, sizeof source->taps);
    for (int path = 0; path < source->settings.n_paths; path++) {
        for (int rx = 0; rx < n_rx; rx++) {
            source->taps[path][rx] = stbc_random_gaussian(&source->random);
        }
    }
    const size_t size = (size_t)source->settings.n_paths * STBC_MAX_RX;
    stbc_complex *taps = (stbc_complex *)source->taps;
    stbc_scale(taps, size, (float)sqrt(n_rx / stbc_energy(taps, size)));
}

static void start_source(stbc_interferers *interferers, int index)
{
    stbc_interferer_source *source = interferers->sources + index;
    const stbc_interferer *it = &source->settings;
    stbc_random_seed(&source->random, interferers->seed, 0x6a616d00 + index); /* "jam" */
    draw_taps(source, interferers->n_rx);
    memset(source->echoes, 0, sizeof source->echoes);
    source->oscillator = 1;
    hop(source);
    source->dwell_left = 1 + stbc_random_below(&source->random, it->dwell);
    if (is_filtered(it)) {
        stbc_complex unused[STBC_PLANE_CHUNK];
        design_filter(source);
        for (int n = 0; n < SETTLING / it->width; n += STBC_PLANE_CHUNK) {
            make_baseband(source, unused);
        }
    }
}

/* ---- All of them ---- */

void stbc_interferers_init(stbc_interferers *interferers, int n_rx, stbc_arena *arena)
{
    stbc_linalg_init();
    interferers->n_rx = n_rx;
    STBC_ALLOC(arena, interferers->sources, STBC_MAX_INTERFERERS);
}

void stbc_interferers_set(stbc_interferers *interferers, const stbc_interferer *settings, int n)
{
    for (int i = 0; i < n; i++) {
        stbc_interferer *old = &interferers->sources[i].settings;
        const bool carries_on = i < interferers->count && old->width == settings[i].width &&
                                old->n_paths == settings[i].n_paths;
        *old = settings[i];
        if (carries_on) {
            hop(interferers->sources + i);
        } else {
            start_source(interferers, i);
        }
    }
    interferers->count = n;
}

void stbc_interferers_reset(stbc_interferers *interferers, uint64_t seed)
{
    interferers->seed = seed;
    for (int i = 0; i < interferers->count; i++) {
        start_source(interferers, i);
    }
}

static void add_source(stbc_interferer_source *source, int n_rx, stbc_planes antennas)
{
    stbc_complex sent[HISTORY + STBC_PLANE_CHUNK];
    memcpy(sent, source->echoes, sizeof source->echoes);
    make_baseband(source, sent + HISTORY);
    modulate(source, sent + HISTORY);
    memcpy(source->echoes, sent + STBC_PLANE_CHUNK, sizeof source->echoes);
    const float amplitude = (float)sqrt(source->settings.power);
    for (int rx = 0; rx < n_rx; rx++) {
        stbc_complex heard[STBC_PLANE_CHUNK] = {0};
        for (int path = 0; path < source->settings.n_paths; path++) {
            cblas_caxpy(STBC_PLANE_CHUNK, &source->taps[path][rx], sent + HISTORY - path, 1, heard,
                        1);
        }
        float *planes = stbc_planes_at(antennas, rx, 0).data;
        for (int i = 0; i < STBC_PLANE_CHUNK; i++) {
            planes[i] += amplitude * crealf(heard[i]);
            planes[antennas.stride + i] += amplitude * cimagf(heard[i]);
        }
    }
}

void stbc_interferers_add(stbc_interferers *interferers, stbc_planes antennas)
{
    for (int i = 0; i < interferers->count; i++) {
        add_source(interferers->sources + i, interferers->n_rx, antennas);
    }
}
