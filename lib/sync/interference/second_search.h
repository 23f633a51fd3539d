/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds the preambles that interference hides from the first trigger.
 *
 * It follows far enough behind to know which samples belong to frames, and glances at the rest a
 * stretch at a time. Only where they are coloured, or their level jumps, does it whiten them and
 * run a trigger of its own. The whitener is trained on those same samples, frames included, so it
 * needs no silence and has no delay in meeting a hop. That leaves a frame about as far above the
 * interference as it was below it: enough to find it, though not to decode it.
 *
 * It is less sure with few carriers: with 16, a wideband transmitter at 15 dB costs about one
 * packet in ten. */
#ifndef STBC_SYNC_INTERFERENCE_SECOND_SEARCH_H
#define STBC_SYNC_INTERFERENCE_SECOND_SEARCH_H

#include "sync/history.h"
#include "sync/interference/whitener.h"
#include "sync/trigger.h"

typedef struct {
    int stretch;        /* samples that are judged at once */
    int n_lags;         /* of its probes */
    int64_t place;      /* of the next stretch */
    int64_t next_probe; /* the place from which a stretch is probed for colour */
    int64_t busy_until; /* stretches before this are searched, whatever they hold */
    float levels[2];    /* of a glance, in the last two stretches that no frame claimed */

    stbc_whitener_trainer trainer;
    stbc_whitener whitener;
    bool is_faint;                    /* its output was, on the block that it was trained for */
    stbc_complex *block[STBC_MAX_RX]; /* [half a stretch], whitened */
    stbc_history whitened;
    int64_t resumed_at; /* the whitened samples before it are zeros */
    stbc_trigger trigger;
} stbc_second_search;

/* As stbc_trigger_init(). */
void stbc_second_search_init(stbc_second_search *search, int fft_size, int prefix, int n_symbols,
                             int n_rx, stbc_arena *arena);

/* Forgets the past, and starts at this sample. */
void stbc_second_search_reset(stbc_second_search *search, int64_t place);

/* It reads no sample before this one, and finds no frame that starts before it. */
int64_t stbc_second_search_oldest(const stbc_second_search *search);

/* The most by which that lies before search->place. */
int stbc_second_search_reach(const stbc_second_search *search);

/* Takes the next stretch, which the history holds with a quarter of a stretch after it. Frames have
 * claimed the samples before claimed_until. Returns whether it searched them. */
bool stbc_second_search_advance(stbc_second_search *search, const stbc_history *history,
                                int64_t claimed_until);

/* Offers it a first trigger's detection, whose samples [n_rx] are given. If it returns true, the
 * preamble is buried in interference, and this search will find it with a better timing. */
bool stbc_second_search_adopt(stbc_second_search *search, const stbc_complex *const *samples,
                              const stbc_detection *detection);

/* The next detection in what has been searched. Its samples are in search->whitened. */
bool stbc_second_search_detect(stbc_second_search *search, stbc_detection *detection);

#endif
