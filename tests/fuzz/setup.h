/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The link that an input chooses. */
#ifndef STBC_FUZZ_SETUP_H
#define STBC_FUZZ_SETUP_H

#include "choices.h"

#include <stbc/channel.h>
#include <stbc/frame.h>

/* Receivers are counted in these families, after the values of stbc_receiver. */
enum { ESTIMATOR = STBC_TRAINED + 1, GRASSMANN, N_FAMILIES };

typedef struct {
    stbc_frame_tx *tx;
    stbc_frame_rx *rx;
    int n_rx;
    int fft_size;
    int family; /* of the receiver in use */
    bool is_grassmann;
    bool is_real;
} fuzzed_link;

/* on_frame gets the link as its user pointer. Returns false if the waveform is refused; the link
 * needs close_link() either way. */
bool open_link(fuzzed_link *link, choices *input, stbc_frame_callback on_frame);

void close_link(fuzzed_link *link);

/* Switches to any receiver, unless the waveform refuses it. */
void choose_receiver(fuzzed_link *link, choices *input);

/* One that the link's code can carry. */
stbc_frame_header choose_header(const fuzzed_link *link, choices *input);

/* Fading and faults. With no input left it is one path and no noise. */
stbc_channel *choose_channel(const fuzzed_link *link, choices *input);

#endif
