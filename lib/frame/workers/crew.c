/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/workers/crew.h"

#include "base/error.h"
#include "frame/workers/parcel.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Frames in hand. More let the other threads get further past a slow one, and take memory. */
enum { N_JOBS = 48 };

/* With all of them taken, the caller waits for this many. Fewer cost more switches of thread. */
enum { BATCH = 16 };

typedef struct {
    stbc_parcel parcel;
    stbc_claim claim;
    int64_t limit;   /* the latest guess */
    stbc_work *work; /* of the thread that has it in hand, or NULL */
    bool is_done;
} job;

typedef struct {
    stbc_crew *crew;
    pthread_t thread;
    stbc_reader reader;
    stbc_worker worker;
} member;

struct stbc_crew {
    stbc_crew_config config;
    stbc_arena arena;
    member members[STBC_MAX_THREADS];
    int n_started;
    uint64_t n_collected;

    pthread_mutex_t mutex; /* guards the rest, and the budget */
    pthread_cond_t has_work;
    pthread_cond_t has_settled;
    bool is_closing;
    uint64_t n_settled; /* these have paid, and belong to the caller again */
    uint64_t n_awaited; /* the caller sleeps until so many have settled */
    uint64_t n_submitted;
    job jobs[N_JOBS];
};

static job *job_at(stbc_crew *crew, uint64_t number)
{
    return &crew->jobs[number % N_JOBS];
}

/* ---- Under the mutex ---- */

/* Pays for the oldest jobs that are done, up to one that its true limit would have led elsewhere.
 */
static void settle(stbc_crew *crew)
{
    while (crew->n_settled < crew->n_submitted && job_at(crew, crew->n_settled)->is_done) {
        job *oldest = job_at(crew, crew->n_settled);
        const stbc_outcome *outcome = &oldest->parcel.outcome;
        const int64_t limit = stbc_budget_grant(crew->config.budget, oldest->claim);
        if (!stbc_limit_fits(outcome->answers, limit)) {
            oldest->is_done = false;
            return;
        }
        stbc_budget_pay(crew->config.budget, oldest->claim, outcome->bill);
        if (++crew->n_settled == crew->n_awaited) {
            pthread_cond_signal(&crew->has_settled);
        }
    }
}

/* Takes the jobs that are not done to cost nothing, so the oldest has its true limit. */
static void guess_limits(stbc_crew *crew)
{
    stbc_budget budget = *crew->config.budget;
    for (uint64_t number = crew->n_settled; number < crew->n_submitted; number++) {
        job *next = job_at(crew, number);
        next->limit = stbc_budget_grant(&budget, next->claim);
        if (next->work) {
            stbc_work_correct(next->work, next->limit);
        } else if (next->is_done) {
            stbc_budget_pay(&budget, next->claim, next->parcel.outcome.bill);
        }
    }
}

/* Waits for one. NULL means that the crew is closing. */
static job *take_job(stbc_crew *crew)
{
    while (!crew->is_closing) {
        for (uint64_t number = crew->n_settled; number < crew->n_submitted; number++) {
            job *next = job_at(crew, number);
            if (!next->work && !next->is_done) {
                return next;
            }
        }
        pthread_cond_wait(&crew->has_work, &crew->mutex);
    }
    return NULL;
}

static void *serve(void *argument)
{
    member *self = argument;
    stbc_crew *crew = self->crew;
    job *taken = NULL;
    pthread_mutex_lock(&crew->mutex);
    while ((taken = take_job(crew))) {
        taken->work = &self->worker.decoder.work;
        stbc_work_start(taken->work, taken->limit);
        pthread_mutex_unlock(&crew->mutex);

        const stbc_outcome outcome =
            stbc_worker_run(&self->worker, &taken->parcel.found, taken->claim);
        stbc_parcel_pack_outcome(&taken->parcel, &outcome);

        pthread_mutex_lock(&crew->mutex);
        taken->work = NULL;
        taken->is_done = true;
        settle(crew);
        guess_limits(crew);
    }
    pthread_mutex_unlock(&crew->mutex);
    return NULL;
}

/* ---- The caller's side ---- */

/* Waits for so many to have settled, but not past the deadline if there is one. Returns how many
 * have. */
static uint64_t await(stbc_crew *crew, uint64_t n_wanted, const struct timespec *deadline)
{
    int status = 0;
    pthread_mutex_lock(&crew->mutex);
    crew->n_awaited = n_wanted;
    while (crew->n_settled < n_wanted && status == 0) {
        status = deadline ? pthread_cond_timedwait(&crew->has_settled, &crew->mutex, deadline)
                          : pthread_cond_wait(&crew->has_settled, &crew->mutex);
    }
    const uint64_t n_settled = crew->n_settled;
    pthread_mutex_unlock(&crew->mutex);
    return n_settled;
}

static void hand_over(stbc_crew *crew, uint64_t end)
{
    while (crew->n_collected < end) {
        const stbc_parcel *parcel = &job_at(crew, crew->n_collected++)->parcel;
        crew->config.on_outcome(&parcel->found, &parcel->outcome, crew->config.user);
    }
}

void stbc_crew_submit(stbc_crew *crew, const stbc_found_frame *found)
{
    const stbc_cleaner *cleaner = &crew->members[0].reader.cleaner;
    if (crew->n_submitted - crew->n_collected == N_JOBS) {
        hand_over(crew, await(crew, crew->n_collected + BATCH, NULL));
    }
    job *next = job_at(crew, crew->n_submitted);
    stbc_parcel_pack_frame(&next->parcel, crew->config.reception, found,
                           cleaner->lead + cleaner->slack);
    next->claim = stbc_claim_of(crew->config.reception, found);
    next->is_done = false;
    pthread_mutex_lock(&crew->mutex);
    crew->n_submitted++;
    guess_limits(crew);
    pthread_mutex_unlock(&crew->mutex);
    pthread_cond_signal(&crew->has_work);
}

int stbc_crew_collect(stbc_crew *crew, double seconds)
{
    const bool may_wait = seconds > 0 && crew->n_collected < crew->n_submitted;
    struct timespec deadline = {0};
    if (may_wait) {
        clock_gettime(CLOCK_REALTIME, &deadline);
        const double later = fmin(seconds, 1e6) + 1e-9 * (double)deadline.tv_nsec;
        deadline.tv_sec += (time_t)later;
        deadline.tv_nsec = (long)(1e9 * (later - floor(later)));
    }
    hand_over(crew, await(crew, crew->n_collected + may_wait, &deadline));
    return (int)(crew->n_submitted - crew->n_collected);
}

void stbc_crew_finish(stbc_crew *crew)
{
    await(crew, crew->n_submitted, NULL);
}

stbc_status stbc_crew_choose(stbc_crew *crew, const char *receiver, stbc_error *error)
{
    stbc_status status = STBC_OK;
    for (int i = 0; i < crew->config.n_threads && status == STBC_OK; i++) {
        status = stbc_frame_decoder_choose(&crew->members[i].worker.decoder, receiver, error);
    }
    return status;
}

/* ---- Life cycle ---- */

static bool assemble(stbc_crew *crew, stbc_error *error)
{
    const stbc_crew_config *config = &crew->config;
    for (int i = 0; i < N_JOBS; i++) {
        stbc_parcel_init(&crew->jobs[i].parcel, config->reception, &crew->arena);
    }
    for (member *next = crew->members; next < crew->members + config->n_threads; next++) {
        next->crew = crew;
        stbc_reader_init(&next->reader, config->reception, &crew->arena);
        stbc_worker_init(&next->worker, &next->reader, config->symbols, &crew->arena);
    }
    return stbc_arena_check(&crew->arena, error) &&
           stbc_crew_choose(crew, config->receiver, error) == STBC_OK;
}

static bool start_threads(stbc_crew *crew, stbc_error *error)
{
    for (; crew->n_started < crew->config.n_threads; crew->n_started++) {
        member *next = &crew->members[crew->n_started];
        const int status = pthread_create(&next->thread, NULL, serve, next);
        if (status != 0) {
            stbc_fail(error, STBC_FAILED, "cannot start a thread: %s", strerror(status));
            return false;
        }
    }
    return true;
}

stbc_crew *stbc_crew_create(const stbc_crew_config *config, stbc_error *error)
{
    stbc_crew *crew = calloc(1, sizeof *crew);
    if (!crew) {
        stbc_fail_memory(error);
        return NULL;
    }
    crew->config = *config;
    pthread_mutex_init(&crew->mutex, NULL);
    pthread_cond_init(&crew->has_work, NULL);
    pthread_cond_init(&crew->has_settled, NULL);
    if (!assemble(crew, error) || !start_threads(crew, error)) {
        stbc_crew_destroy(crew);
        return NULL;
    }
    return crew;
}

void stbc_crew_destroy(stbc_crew *crew)
{
    if (!crew) {
        return;
    }
    pthread_mutex_lock(&crew->mutex);
    crew->is_closing = true;
    pthread_mutex_unlock(&crew->mutex);
    pthread_cond_broadcast(&crew->has_work);
    for (int i = 0; i < crew->n_started; i++) {
        pthread_join(crew->members[i].thread, NULL);
    }
    for (int i = 0; i < crew->config.n_threads; i++) {
        stbc_frame_decoder_release(&crew->members[i].worker.decoder);
    }
    for (int i = 0; i < N_JOBS; i++) {
        stbc_parcel_release(&crew->jobs[i].parcel);
    }
    pthread_cond_destroy(&crew->has_settled);
    pthread_cond_destroy(&crew->has_work);
    pthread_mutex_destroy(&crew->mutex);
    stbc_arena_free(&crew->arena);
    free(crew);
}
