/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Counts work, and says whether there may be more. A unit is about a nanosecond of the processor in
 * docs/performance.md. It is reckoned from sizes and never from a clock, so results can be
 * repeated. */
#ifndef STBC_BASE_WORK_H
#define STBC_BASE_WORK_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Any limit from the first up to below the second would have given the same answers. */
typedef struct {
    int64_t most_allowed;
    int64_t least_refused;
} stbc_answers;

static inline bool stbc_was_refused(stbc_answers answers)
{
    return answers.least_refused < INT64_MAX;
}

static inline bool stbc_limit_fits(stbc_answers answers, int64_t limit)
{
    return answers.most_allowed <= limit &&
           (limit < answers.least_refused || !stbc_was_refused(answers));
}

/* All zeros is a meter with no bound. */
typedef struct {
    int64_t spent;
    bool is_bounded;
    _Atomic int64_t limit;
    stbc_answers answers;
} stbc_work;

/* Another thread may call this while the work goes on. */
static inline void stbc_work_correct(stbc_work *work, int64_t limit)
{
    atomic_store_explicit(&work->limit, limit, memory_order_relaxed);
}

static inline void stbc_work_start(stbc_work *work, int64_t limit)
{
    work->spent = 0;
    work->is_bounded = true;
    work->answers = (stbc_answers){INT64_MIN, INT64_MAX};
    stbc_work_correct(work, limit);
}

static inline void stbc_spend(stbc_work *work, int64_t units)
{
    work->spent += units;
}

/* After one refusal nothing is, so that no lesser step takes what a better one lacked. */
static inline bool stbc_can_afford(stbc_work *work, int64_t units)
{
    const int64_t total = work->spent + units;
    stbc_answers *answers = &work->answers;
    if (!work->is_bounded) {
        return true;
    }
    if (stbc_was_refused(*answers)) {
        return false;
    }
    if (total > atomic_load_explicit(&work->limit, memory_order_relaxed)) {
        answers->least_refused = total;
        return false;
    }
    answers->most_allowed = total > answers->most_allowed ? total : answers->most_allowed;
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

#endif
