/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From a raw frame to its payload: one loop runs any receiver's efforts under one budget. */
#ifndef STBC_FRAME_DECODE_DECODER_H
#define STBC_FRAME_DECODE_DECODER_H

#include "frame/decode/relabel.h"
#include "frame/receivers/receiver.h"

/* Sees each candidate before the FEC has had any part in it. */
typedef struct {
    void (*see)(void *user, const stbc_job *job, const stbc_candidate *candidate); /* or NULL */
    void *user;
} stbc_onlooker;

typedef struct {
    const stbc_reception *reception;
    stbc_onlooker onlooker;
    stbc_receiver_instance receiver;
    stbc_work work;  /* has no bound unless the owner starts it */
    bool is_excused; /* set by the owner, until an attempt fails: that is made whatever it costs */

    stbc_vec *llrs;
    stbc_tracker tracker; /* for linear codes; a frame is reported from its last sweep */
    stbc_relabeller relabeller;
    stbc_bit_decoder bits; /* holds the payload after a success */
    stbc_origin origin;    /* of the candidate that succeeded */
    stbc_grid erased;
    float *row_energies; /* [n_rows] */
} stbc_frame_decoder;

/* The decoder starts as all zeros, and has no receiver yet. The reception must outlive it. Failure
 * shows in the arena. */
void stbc_frame_decoder_init(stbc_frame_decoder *decoder, const stbc_reception *reception,
                             stbc_arena *arena);
void stbc_frame_decoder_release(stbc_frame_decoder *decoder);

/* Takes a receiver by name. After a failure it keeps the one that it had. */
stbc_status stbc_frame_decoder_choose(stbc_frame_decoder *decoder, const char *name,
                                      stbc_error *error);

/* Returns whether the CRC holds. */
bool stbc_frame_decode(stbc_frame_decoder *decoder, const stbc_raw_frame *frame);

/* The same with the receiver's first candidate alone. */
bool stbc_frame_attempt(stbc_frame_decoder *decoder, const stbc_raw_frame *frame);

/* For a frame that fails: leaves the tracker as the receiver's first candidate does. Returns false
 * if there is none. */
bool stbc_frame_sweep_first(stbc_frame_decoder *decoder, const stbc_raw_frame *frame);

#endif
