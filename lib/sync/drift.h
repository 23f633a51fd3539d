/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A Kalman filter on an angle and its rate, for the carrier phase and the clock's phase slope.
 * Time is counted in OFDM symbols. */
#ifndef STBC_SYNC_DRIFT_H
#define STBC_SYNC_DRIFT_H

#include "detect/grid.h"

typedef struct {
    float value;
    float rate;
    float variance;
    float covariance;
    float rate_variance;
    float wander;      /* variance that each symbol adds to the value */
    float rate_wander; /* and to the rate */
} stbc_drift;

/* A measurement, and the inverse of its variance. */
typedef struct {
    float value;
    float information;
} stbc_angle;

/* How far something has turned at one instant. */
typedef struct {
    float phase; /* radians */
    float slope; /* radians per carrier from the band's middle */
    float rate;  /* of the phase, in radians per symbol */
} stbc_attitude;

static inline stbc_attitude stbc_add_attitudes(stbc_attitude a, stbc_attitude b)
{
    return (stbc_attitude){a.phase + b.phase, a.slope + b.slope, a.rate + b.rate};
}

/* Radians, allowing for the phase noise of a cheap oscillator. */
static inline stbc_drift stbc_phase_drift(float rate_deviation)
{
    return (stbc_drift){.variance = 1,
                        .rate_variance = rate_deviation * rate_deviation,
                        .wander = 1.5e-3F,
                        .rate_wander = 1e-7F};
}

/* Radians per carrier, allowing for a clock offset of 60 ppm RMS. */
static inline stbc_drift stbc_slope_drift(void)
{
    return (stbc_drift){.variance = 1e-5F, .rate_variance = 2.2e-7F, .wander = 1e-8F};
}

/* One that keeps its value and rate, whatever is measured. */
static inline stbc_drift stbc_fixed_drift(float value, float rate)
{
    return (stbc_drift){.value = value, .rate = rate, .wander = 1e-12F};
}

static inline float stbc_drift_predict(const stbc_drift *drift, float n_symbols)
{
    return drift->value + n_symbols * drift->rate;
}

/* The attitude so many symbols after the drifts' own. */
static inline stbc_attitude stbc_predict_attitude(const stbc_drift *phase, const stbc_drift *slope,
                                                  float n_symbols)
{
    return (stbc_attitude){stbc_drift_predict(phase, n_symbols),
                           stbc_drift_predict(slope, n_symbols), phase->rate};
}

/* The turn of a grid's row that starts on the symbol after the drifts' own. */
static inline stbc_turn stbc_predict_turn(const stbc_grid *grid, const stbc_drift *phase,
                                          const stbc_drift *slope)
{
    const int per_row = grid->symbols_per_row;
    stbc_turn turn = {.slope = stbc_drift_predict(slope, 0.5F * (per_row + 1))};
    for (int slot = 0; slot < grid->link.n_slots; slot++) {
        turn.phase[slot] = stbc_drift_predict(phase, per_row > 1 ? slot + 1 : 1);
    }
    return turn;
}

static inline void stbc_drift_advance(stbc_drift *drift, float n_symbols)
{
    drift->value = stbc_drift_predict(drift, n_symbols);
    drift->variance +=
        n_symbols * (2 * drift->covariance + n_symbols * drift->rate_variance + drift->wander);
    drift->covariance += n_symbols * drift->rate_variance;
    drift->rate_variance += n_symbols * drift->rate_wander;
}

static inline void stbc_drift_observe(stbc_drift *drift, stbc_angle measured)
{
    const float kept = 1 / (1 + measured.information * drift->variance);
    const float weight = measured.information * kept;
    const float surprise = weight * (measured.value - drift->value);
    drift->value += drift->variance * surprise;
    drift->rate += drift->covariance * surprise;
    drift->rate_variance -= drift->covariance * drift->covariance * weight;
    drift->rate_variance = STBC_MAX(drift->rate_variance, 0);
    drift->covariance *= kept;
    drift->variance *= kept;
}

/* The phase of samples that left this match after the phase `used` was taken out. */
static inline stbc_angle stbc_measure_phase(stbc_complex match, float used)
{
    const float size = sqrtf(stbc_power(match));
    if (!(size > 0 && size < 1e18F)) {
        return (stbc_angle){used, 0};
    }
    /* tan(angle / 2) doubled: within 6% of the angle up to 45 degrees, and far cheaper. */
    const float angle = 2 * cimagf(match) / (size + STBC_MAX(crealf(match), 0));
    return (stbc_angle){used + angle, 2 * size};
}

/* The same for the slope, by regression of phase on offset. total is the match over all slots. */
static inline stbc_angle stbc_measure_slope(const stbc_alignment *alignment, stbc_complex total,
                                            float used)
{
    const float centre = crealf(alignment->first_moment) / crealf(total);
    const float spread = alignment->second_moment - centre * crealf(alignment->first_moment);
    if (!(crealf(total) > 0 && spread > 1e-3F * crealf(total) && spread < 1e18F)) {
        return (stbc_angle){used, 0};
    }
    const float slope = (cimagf(alignment->first_moment) - centre * cimagf(total)) / spread;
    return (stbc_angle){used + stbc_clamp(slope, -1, 1), 2 * spread};
}

#endif
