/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Counts work, and says whether there may be more. A unit is about a nanosecond of the processor in
 * docs/performance.md. It is reckoned from sizes and never from a clock, so results can be
 * repeated. */
#ifndef STBC_BASE_WORK_H
#define STBC_BASE_WORK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* All zeros is a meter with no bound. */
typedef struct {
    int64_t spent;
    bool is_bounded;
    _Atomic int64_t limit; /* another thread may correct it meanwhile */

    /* Any limit from the first up to below the second would have given the same answers. */
    int64_t most_allowed;
    int64_t least_refused;
} stbc_work;

static inline void stbc_work_start(stbc_work *work, int64_t limit)
{
    work->spent = 0;
    work->is_bounded = true;
    work->most_allowed = 0;
    work->least_refused = INT64_MAX;
    atomic_store_explicit(&work->limit, limit, memory_order_relaxed);
}

static inline void stbc_spend(stbc_work *work, int64_t units)
{
    work->spent += units;
}

static inline bool stbc_can_afford(stbc_work *work, int64_t units)
{
    const int64_t total = work->spent + units;
    if (!work->is_bounded) {
        return true;
    }
    if (total > atomic_load_explicit(&work->limit, memory_order_relaxed)) {
        work->least_refused = total < work->least_refused ? total : work->least_refused;
        return false;
    }
    work->most_allowed = total > work->most_allowed ? total : work->most_allowed;
    return true;
}

static inline bool stbc_is_spent(stbc_work *work)
{
    return !stbc_can_afford(work, 0);
}

/* Spends the units if they can be afforded. */
static inline bool stbc_buy(stbc_work *work, int64_t units)
{
    const bool can = stbc_can_afford(work, units);
    stbc_spend(work, can ? units : 0);
    return can;
}

static inline bool stbc_was_refused(const stbc_work *work)
{
    return work->least_refused < INT64_MAX;
}

#endif
