/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/profiles.h"

#include "base/error.h"
#include "math/scalar.h"

static const double NOMINAL_SPREAD = 100e-9; /* seconds */
static const double RAY_SHIFT = 0.7;         /* TR 38.901, 7.7.2 */

typedef struct {
    double delay;
    double power_db;
} tap;

/* 3GPP TS 36.101, annex B.2.1. Delays are in ns. */
static const tap EPA[] = {
    {0, 0}, {30, -1}, {70, -2}, {90, -3}, {110, -8}, {190, -17.2}, {410, -20.8},
};
static const tap EVA[] = {
    {0, 0},      {30, -1.5}, {150, -1.4}, {310, -3.6},   {370, -0.6},
    {710, -9.1}, {1090, -7}, {1730, -12}, {2510, -16.9},
};
static const tap ETU[] = {
    {0, -1}, {50, -1}, {120, -1}, {200, 0}, {230, 0}, {500, 0}, {1600, -3}, {2300, -5}, {5000, -7},
};

/* 3GPP TR 38.901, tables 7.7.2-1 to -5. Delays are in delay spreads. D and E also have a steady
 * ray, which is in their rows of STANDARDS. */
static const tap TDL_A[] = {
    {0, -13.4},      {0.3819, 0},     {0.4025, -2.2},  {0.5868, -4},    {0.461, -6},
    {0.5375, -8.2},  {0.6708, -9.9},  {0.575, -10.5},  {0.7618, -7.5},  {1.5375, -15.9},
    {1.8978, -6.6},  {2.2242, -16.7}, {2.1718, -12.4}, {2.4942, -15.2}, {2.5119, -10.8},
    {3.0582, -11.3}, {4.081, -12.7},  {4.4579, -16.2}, {4.5695, -18.3}, {4.7966, -18.9},
    {5.0066, -16.6}, {5.3043, -19.9}, {9.6586, -29.7},
};
static const tap TDL_B[] = {
    {0, 0},          {0.1072, -2.2}, {0.2155, -4},    {0.2095, -3.2}, {0.287, -9.8},
    {0.2986, -1.2},  {0.3752, -3.4}, {0.5055, -5.2},  {0.3681, -7.6}, {0.3697, -3},
    {0.57, -8.9},    {0.5283, -9},   {1.1021, -4.8},  {1.2756, -5.7}, {1.5474, -7.5},
    {1.7842, -1.9},  {2.0169, -7.6}, {2.8294, -12.2}, {3.0219, -9.8}, {3.6187, -11.4},
    {4.1067, -14.9}, {4.279, -9.2},  {4.7834, -11.3},
};
static const tap TDL_C[] = {
    {0, -4.4},       {0.2099, -1.2},  {0.2219, -3.5},  {0.2329, -5.2},  {0.2176, -2.5},
    {0.6366, 0},     {0.6448, -2.2},  {0.656, -3.9},   {0.6584, -7.4},  {0.7935, -7.1},
    {0.8213, -10.7}, {0.9336, -11.1}, {1.2285, -5.1},  {1.3083, -6.8},  {2.1704, -8.7},
    {2.7105, -13.2}, {4.2589, -13.9}, {4.6003, -13.9}, {5.4902, -15.8}, {5.6077, -17.1},
    {6.3065, -16},   {6.6374, -15.7}, {7.0427, -21.6}, {8.6523, -22.8},
};
static const tap TDL_D[] = {
    {0, -13.5},     {0.035, -18.8}, {0.612, -21},    {1.363, -22.8}, {1.405, -17.9},
    {1.804, -20.1}, {2.596, -21.9}, {1.775, -22.9},  {4.042, -27.8}, {7.937, -23.6},
    {9.424, -24.8}, {9.708, -30},   {12.525, -27.7},
};
static const tap TDL_E[] = {
    {0, -22.03},     {0.5133, -15.8}, {0.544, -18.1},   {0.563, -19.8},   {0.544, -22.9},
    {0.7112, -22.4}, {1.9092, -18.6}, {1.9293, -20.8},  {1.9589, -22.6},  {2.6426, -22.3},
    {3.7136, -25.6}, {5.4524, -20.2}, {12.0034, -29.8}, {20.6519, -29.2},
};

/* IEEE 802.11-03/940r4, appendix C, with no line of sight. Delays are in ns, and each power is the
 * sum over the clusters. */
static const tap TGN_B[] = {
    {0, 0},      {10, -5.4},  {20, -2.504}, {30, -5.877}, {40, -9.152},
    {50, -12.5}, {60, -15.6}, {70, -18.7},  {80, -21.8},
};
static const tap TGN_D[] = {
    {0, 0},        {10, -0.9},     {20, -1.7},     {30, -2.6},     {40, -3.5},     {50, -4.3},
    {60, -5.2},    {70, -6.1},     {80, -6.9},     {90, -7.8},     {110, -4.626},  {140, -7.216},
    {170, -9.816}, {200, -12.416}, {240, -13.652}, {290, -17.951}, {340, -22.337}, {390, -26.7},
};
static const tap TGN_E[] = {
    {0, -2.6},      {10, -3},       {20, -3.5},     {30, -3.9},     {50, 0.067},   {80, -1.226},
    {110, -2.526},  {140, -3.826},  {180, -3.355},  {230, -5.535},  {280, -7.643}, {330, -9.855},
    {380, -12.043}, {430, -14.215}, {490, -15.328}, {560, -18.337}, {640, -20.7},  {730, -24.6},
};

typedef struct {
    const char *name;
    const tap *taps;
    int n_taps;
    stbc_spectrum spectrum;
    bool is_scaled; /* by the delay spread */
    bool has_ray;
    double ray_db;
} standard;

#define TAPS(table) .taps = (table), .n_taps = STBC_COUNT(table)

static const standard STANDARDS[] = {
    {"epa", TAPS(EPA)},
    {"eva", TAPS(EVA)},
    {"etu", TAPS(ETU)},
    {"tdl-a", TAPS(TDL_A), .is_scaled = true},
    {"tdl-b", TAPS(TDL_B), .is_scaled = true},
    {"tdl-c", TAPS(TDL_C), .is_scaled = true},
    {"tdl-d", TAPS(TDL_D), .is_scaled = true, .has_ray = true, .ray_db = -0.2},
    {"tdl-e", TAPS(TDL_E), .is_scaled = true, .has_ray = true, .ray_db = -0.03},
    {"tgn-b", TAPS(TGN_B), .spectrum = STBC_SPECTRUM_BELL},
    {"tgn-d", TAPS(TGN_D), .spectrum = STBC_SPECTRUM_BELL},
    {"tgn-e", TAPS(TGN_E), .spectrum = STBC_SPECTRUM_BELL},
};

enum { N_STANDARDS = STBC_COUNT(STANDARDS) };

const char *stbc_channel_model_name(int index)
{
    return index >= 0 && index < N_STANDARDS ? STANDARDS[index].name : NULL;
}

static const standard *find_standard(const char *name, stbc_error *error)
{
    const char *names[N_STANDARDS];
    for (int i = 0; i < N_STANDARDS; i++) {
        names[i] = STANDARDS[i].name;
    }
    const int index = stbc_find_choice("the channel model", name, names, N_STANDARDS, error);
    return index < 0 ? NULL : &STANDARDS[index];
}

/* The setting that would give the channel paths other than the standard's, or NULL. */
static const char *rival_setting(const stbc_channel_config *config, const standard *named)
{
    if (config->taps) {
        return "taps";
    }
    if (config->powers) {
        return "powers";
    }
    if (config->delays) {
        return "delays";
    }
    if (config->n_paths != 1) {
        return "n_paths";
    }
    return named->has_ray && config->rician_k != 0 ? "rician_k" : NULL;
}

static bool check_named(const stbc_channel_config *config, const stbc_channel_model *model,
                        const standard *named, stbc_error *error)
{
    const char *rival = rival_setting(config, named);
    if (rival) {
        stbc_fail(error, STBC_INVALID,
                  "%s is given with %s, which has its own; allowed: one of them", rival,
                  named->name);
        return false;
    }
    return stbc_check_real("sample_rate", model->sample_rate, 1, 1e12, error);
}

static bool check_spread(const stbc_channel_model *model, const standard *named, stbc_error *error)
{
    if (named && named->is_scaled) {
        return stbc_check_real("the delay spread in seconds", model->delay_spread, 0, 1, error);
    }
    if (model->delay_spread != 0) {
        stbc_fail(error, STBC_INVALID,
                  "a delay spread is given with %s; allowed: with tdl-a to tdl-e",
                  named ? named->name : "no named channel");
    }
    return model->delay_spread == 0;
}

static void take_paths(stbc_profile *profile, const stbc_channel_model *model,
                       const standard *named)
{
    const double spread = model->delay_spread > 0 ? model->delay_spread : NOMINAL_SPREAD;
    const double unit_ns = named->is_scaled ? spread * 1e9 : 1;
    double total = 0;
    for (int p = 0; p < named->n_taps; p++) {
        profile->delays[p] = named->taps[p].delay * unit_ns * model->sample_rate / 1e9;
        profile->powers[p] = pow(10, named->taps[p].power_db / 10);
        total += profile->powers[p];
    }
    profile->config.n_paths = named->n_taps;
    profile->config.delays = profile->delays;
    profile->config.powers = profile->powers;
    if (named->has_ray) {
        profile->config.rician_k = pow(10, named->ray_db / 10) / total;
    }
    profile->spectrum = named->spectrum;
    profile->ray_shift = RAY_SHIFT;
}

bool stbc_profile_init(stbc_profile *profile, const stbc_channel_config *config,
                       const stbc_channel_model *model, stbc_error *error)
{
    *profile = (stbc_profile){.config = *config, .spectrum = STBC_SPECTRUM_CLARKE};
    if (!model->name) {
        return check_spread(model, NULL, error);
    }
    const standard *named = find_standard(model->name, error);
    if (!named || !check_named(config, model, named, error) || !check_spread(model, named, error)) {
        return false;
    }
    take_paths(profile, model, named);
    const double last = profile->delays[named->n_taps - 1]; /* every table ends with its latest */
    if (last > STBC_CHANNEL_MAX_DELAY) {
        stbc_fail(error, STBC_INVALID,
                  "%s lasts %g samples at %g samples a second; allowed: up to %d, with a lower "
                  "rate%s",
                  named->name, last, model->sample_rate, STBC_CHANNEL_MAX_DELAY,
                  named->is_scaled ? " or delay spread" : "");
    }
    return last <= STBC_CHANNEL_MAX_DELAY;
}
