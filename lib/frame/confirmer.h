/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From a detection to a frame's timing, through the faults of a front end. A strong detection that
 * is no certain preamble as it stands may be mirrored, hold a step of gain, or be a side lobe that
 * such a step, or an antenna that is out of step, has raised above the peak. */
#ifndef STBC_FRAME_CONFIRMER_H
#define STBC_FRAME_CONFIRMER_H

#include "frame/level/leveller.h"
#include "frame/mirror.h"

enum { STBC_SIDE_LOBE_SYMBOLS = 2 }; /* on either side; the trigger has looked further ahead */

typedef struct {
    stbc_leveller *leveller;
    stbc_mirror mirror;
    int64_t next_look; /* the earliest detection in which faults are looked for */
} stbc_confirmer;

/* It keeps the pointer. Failure shows in the arena. */
void stbc_confirmer_init(stbc_confirmer *confirmer, stbc_leveller *leveller, stbc_arena *arena);

/* As stbc_synchronize(), but the frame may start STBC_SIDE_LOBE_SYMBOLS further away. A change of
 * mirror alters the history, and resets the trigger. No fault is looked for inside another frame.
 */
bool stbc_confirm(stbc_confirmer *confirmer, stbc_history *history, stbc_trigger *trigger,
                  stbc_detection detection, bool is_inside_frame, stbc_sync *sync);

#endif
