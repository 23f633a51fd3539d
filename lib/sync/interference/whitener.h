/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A filter across antennas and time that turns interference and noise into white noise of power 1.
 *
 * It predicts the antennas' vector from its last few samples by least squares, subtracts the
 * prediction, and whitens what is left across antennas. So it notches tones, damps whatever lies
 * beside the band, and with n antennas nulls up to n - 1 transmitters through their multipath. To a
 * signal it is one more channel, as long as its order.
 *
 * To null K interferers of L paths it needs an order of K (L - 1), which uses up prefix. A frame
 * allows 12, or three quarters of a longer prefix, and antennas times length is at most 104.
 * Beyond these the nulls are shallower. */
#ifndef STBC_SYNC_INTERFERENCE_WHITENER_H
#define STBC_SYNC_INTERFERENCE_WHITENER_H

#include "base/arena.h"
#include "math/dispatch.h"
#include "math/vec.h"

enum {
    STBC_WHITENER_INPUTS = 104, /* the most antennas times delays; training costs its square */
    STBC_WHITENER_BLOCK = 16,   /* samples that are filtered at once */
};

/* out[t][o] = sum over delay and i of taps[o][delay][i] in[t - delay][i] */
typedef struct {
    int n_rx;
    int order;
    stbc_complex taps[STBC_MAX_RX * STBC_WHITENER_INPUTS]; /* [n_rx, order + 1, n_rx] */
} stbc_whitener;

/* Makes it pass each antenna as it is. */
void stbc_whitener_bypass(stbc_whitener *whitener, int n_rx);

/* response [n_rx outputs, n_rx inputs] at a frequency in cycles per sample. */
void stbc_whitener_response(const stbc_whitener *whitener, float frequency, stbc_complex *response);

/* in [n_rx] of [-order ... n - 1] -> out [n_rx] of [n], which may be the same arrays. n is a
 * multiple of STBC_WHITENER_BLOCK. */
STBC_DECLARE_KERNEL(void, stbc_whiten, const stbc_whitener *whitener, const stbc_complex *const *in,
                    int n, stbc_complex *const *out);

/* ---- Training ---- */

/* A snapshot is the antennas at delays 1, 2 ... max_order, and last at delay 0. */
typedef struct {
    int n_rx;
    int max_order;
    int size;                  /* of a snapshot */
    double complex *snapshots; /* [n_waiting, size], not yet in the sum */
    int n_waiting;
    double complex *sum; /* [size, size]: of their outer products, by columns */
    int n_snapshots;
    double energy; /* at delay 0, summed over the snapshots */
    double squared_energy;
} stbc_whitener_trainer;

/* max_order is lowered to what STBC_WHITENER_INPUTS allows. Failure shows in the arena. */
void stbc_trainer_init(stbc_whitener_trainer *trainer, int n_rx, int max_order, stbc_arena *arena);

void stbc_trainer_begin(stbc_whitener_trainer *trainer);

/* Takes the snapshot that ends at samples[rx][place], times scale, unless it holds NaN. */
void stbc_trainer_add(stbc_whitener_trainer *trainer, const stbc_complex *const *samples,
                      ptrdiff_t place, float scale);

/* The mean power of one antenna's snapshots. Call it before stbc_trainer_solve(). */
float stbc_trainer_power(stbc_whitener_trainer *trainer, int rx);

/* The whitener, of the order that promises most on samples that it has not seen. It is trained as
 * if each antenna had further white noise of power floors [n_rx]. Returns false, and a bypass, if
 * the snapshots do not determine one. */
bool stbc_trainer_solve(stbc_whitener_trainer *trainer, const float *floors,
                        stbc_whitener *whitener);

#endif
