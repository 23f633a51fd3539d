/* SPDX-License-Identifier: GPL-3.0-or-later */
/* All that one thread needs to take a found frame to its report. */
#ifndef STBC_FRAME_WORKERS_WORKER_H
#define STBC_FRAME_WORKERS_WORKER_H

#include "frame/decode/decoder.h"
#include "frame/decode/report.h"
#include "frame/reader.h"
#include "frame/workers/budget.h"

/* The owner's, who changes it only while no frame is in hand. */
typedef struct {
    bool has_room;
    bool is_skipped;
} stbc_symbol_policy;

typedef struct {
    const stbc_symbol_policy *symbols;
    stbc_reader *reader;
    stbc_frame_decoder decoder;
    stbc_reporter reporter;
} stbc_worker;

typedef struct {
    stbc_frame report; /* has a payload, followed by its CRC, if that holds */
    stbc_bill bill;
    stbc_answers answers;
} stbc_outcome;

/* The worker starts as all zeros, and has no receiver yet. It keeps the pointers. Its decoder needs
 * releasing. Failure shows in the arena. */
void stbc_worker_init(stbc_worker *worker, stbc_reader *reader, const stbc_symbol_policy *symbols,
                      stbc_arena *arena);

/* The decoder's work must have been started. What the report points to lasts until the next call.
 */
stbc_outcome stbc_worker_run(stbc_worker *worker, const stbc_found_frame *found, stbc_claim claim);

#endif
