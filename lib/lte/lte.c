/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The stream: when to search it, which cells to follow, and what each has yielded.
 *
 * Tones are taken out (tones.h), the synchronisation signals are sought (search.h), and a cell
 * is confirmed by its CRCs (confirm.h). From then on its bursts steer the timing (follower.h),
 * and each is subtracted once read, which uncovers those of weaker cells on the same mast. */
#include <stbc/lte.h>

#include "base/error.h"
#include "internal/hooks.h"
#include "lte/confirm.h"
#include "lte/follower.h"
#include "lte/tones.h"
#include "math/scalar.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_ROUNDS = STBC_LTE_MAX_CELLS + 2, /* of one search, each of which gives one candidate */
    /* Samples from one search to the next. With no cell the wait doubles from a window up to the
     * first of these. Shorter waits find a cell sooner, and take more of the processor. */
    LONGEST_WAIT = STBC_LTE_RATE,
    WAIT_WITH_CELLS = 4 * STBC_LTE_RATE,
    /* Bursts in a row, after which a cell is lost. The next search then reaches back to the first
     * of them, so that samples which a radio drops unannounced cost few bursts. */
    MAX_MISSED = LTE_WINDOW_FRAMES - 1,
    /* This always holds two bursts. */
    LEAST_LENGTH = 2 * STBC_LTE_FRAME + STBC_LTE_RATE / 1000,
};

typedef struct {
    stbc_lte_cell cell;
    double signal; /* these two are summed over the bursts that were heard */
    double noise;
    double heard_at; /* the start of the last of those frames */
} cell_record;

typedef struct {
    stbc_lte_follower follower;
    bool is_tdd;
    int n_missed;
    stbc_lte_progress progress[STBC_LTE_MAX_RECEIVERS];
} followed_cell;

struct stbc_lte {
    stbc_arena arena;
    stbc_lte_config config;
    stbc_lte_tools tools;
    stbc_lte_tones tones;
    stbc_history history;
    stbc_lte_search search;
    stbc_lte_confirmer confirmer;
    stbc_lte_receiver receivers[STBC_LTE_MAX_RECEIVERS];

    int64_t searched_until;
    int64_t wait;
    followed_cell followed[STBC_LTE_MAX_CELLS];
    int n_followed;
    cell_record records[LTE_N_IDS];
};

void stbc_lte_defaults(stbc_lte_config *config)
{
    static const char *const BLIND[] = {"blind"};
    *config = (stbc_lte_config){.receivers = BLIND,
                                .n_receivers = 1,
                                .cell_id = STBC_LTE_ANY_CELL,
                                .max_cells = STBC_LTE_MAX_CELLS};
}

static bool check_config(const stbc_lte_config *config, stbc_error *error)
{
    return stbc_check_pointer("config", config, error) &&
           stbc_check_int("the number of receivers", config->n_receivers, 0, STBC_LTE_MAX_RECEIVERS,
                          error) &&
           (config->n_receivers == 0 ||
            stbc_check_pointer("receivers", config->receivers, error)) &&
           stbc_check_int("cell_id", config->cell_id, STBC_LTE_ANY_CELL, LTE_N_IDS - 1, error) &&
           stbc_check_int("max_cells", config->max_cells, 1, STBC_LTE_MAX_CELLS, error);
}

static bool assemble(stbc_lte *lte, stbc_error *error)
{
    if (!stbc_lte_tools_init(&lte->tools, &lte->arena, error)) {
        return false;
    }
    for (int i = 0; i < lte->config.n_receivers; i++) {
        const char *name = lte->config.receivers[i];
        if (!stbc_check_pointer("a receiver", name, error) ||
            !stbc_lte_receiver_open(lte->receivers + i, &lte->tools, name, &lte->arena, error)) {
            return false;
        }
    }
    lte->confirmer.tools = &lte->tools;
    stbc_lte_tones_init(&lte->tones, &lte->arena);
    stbc_history_init(&lte->history, 1, LTE_WINDOW, &lte->arena);
    stbc_lte_search_init(&lte->search, &lte->tools.modem, &lte->tools.delays, &lte->arena);
    return stbc_arena_check(&lte->arena, error) &&
           stbc_lte_receiver_open(&lte->confirmer.cumulant, &lte->tools, "cumulant", &lte->arena,
                                  error);
}

stbc_lte *stbc_lte_create(const stbc_lte_config *config, stbc_error *error)
{
    if (!check_config(config, error)) {
        return NULL;
    }
    stbc_lte *lte = calloc(1, sizeof *lte);
    if (!lte) {
        stbc_fail_memory(error);
        return NULL;
    }
    lte->config = *config;
    if (!assemble(lte, error)) {
        stbc_lte_destroy(lte);
        return NULL;
    }
    return lte;
}

void stbc_lte_destroy(stbc_lte *lte)
{
    if (!lte) {
        return;
    }
    for (int i = 0; i < STBC_LTE_MAX_RECEIVERS; i++) {
        stbc_lte_receiver_close(lte->receivers + i);
    }
    stbc_lte_receiver_close(&lte->confirmer.cumulant);
    stbc_lte_tools_release(&lte->tools);
    stbc_arena_free(&lte->arena);
    free(lte);
}

/* ---- Following ---- */

/* A stronger cell that is not wanted is followed too, so that its bursts can be subtracted. */
static bool is_wanted(const stbc_lte *lte, int cell_id)
{
    return lte->config.cell_id == STBC_LTE_ANY_CELL || lte->config.cell_id == cell_id;
}

static int count_wanted(const stbc_lte *lte)
{
    int n = 0;
    for (int i = 0; i < lte->n_followed; i++) {
        n += is_wanted(lte, lte->followed[i].follower.format.cell_id);
    }
    return n;
}

/* Bursts that were missed count once the cell is heard again, so its end costs it none. */
static stbc_lte_cell *record_burst(stbc_lte *lte, const followed_cell *followed)
{
    const stbc_lte_follower *follower = &followed->follower;
    cell_record *record = lte->records + follower->format.cell_id;
    stbc_lte_cell *cell = &record->cell;
    if (cell->bursts == 0) {
        cell->cell_id = follower->format.cell_id;
        cell->first_frame_number = stbc_lte_frame_number(follower->message);
        cell->first_mib = follower->message.mib;
    }
    cell->bursts += 1 + (cell->bursts > 0 ? followed->n_missed : 0);
    cell->symbols += LTE_BURST_VALUES;
    cell->is_tdd = followed->is_tdd;
    cell->ports = follower->format.ports;
    cell->resource_blocks = stbc_lte_resource_blocks(follower->message);
    cell->carrier_offset = follower->timing.carrier * STBC_LTE_RATE;
    cell->clock_offset = follower->timing.clock * 1e6;
    record->signal += follower->signal;
    record->noise += follower->noise;
    record->heard_at = follower->timing.start;
    cell->snr_db = (float)(10 * log10(record->signal / record->noise));
    return cell;
}

static void score_receivers(stbc_lte *lte, followed_cell *followed, stbc_lte_cell *cell)
{
    const stbc_lte_follower *follower = &followed->follower;
    const stbc_complex *sent = (const stbc_complex *)follower->sent;
    for (int i = 0; i < lte->config.n_receivers; i++) {
        stbc_lte_soft soft;
        stbc_lte_message read = {.quarter = follower->message.quarter};
        followed->progress[i].quarter = read.quarter;
        followed->progress[i].n_cells = count_wanted(lte);
        stbc_lte_receive(lte->receivers + i, &lte->tools, &follower->format, &follower->subframe,
                         sent, followed->progress + i, &soft);
        cell->bursts_ok[i] += stbc_lte_read(&follower->format, &soft, &read) &&
                              stbc_lte_same_message(read, follower->message);
        cell->symbol_errors[i] += stbc_lte_count_errors(&follower->format, &soft, sent);
    }
}

static void announce(const stbc_lte *lte, const stbc_lte_follower *follower,
                     const stbc_lte_cell *cell)
{
    stbc_complex blocks[LTE_BURST_VALUES];
    for (int i = 0; i < LTE_BURST_VALUES; i++) {
        blocks[i] = follower->subframe.blocks[i / 2][i % 2] * follower->turn;
    }
    const stbc_lte_burst burst = {cell, stbc_lte_frame_number(follower->message),
                                  llround(follower->timing.start), blocks,
                                  (const stbc_complex *)follower->sent};
    if (lte->config.on_burst) {
        lte->config.on_burst(&burst, lte->config.user);
    }
}

/* Returns false once the cell is lost. */
static bool follow_cell(stbc_lte *lte, followed_cell *followed)
{
    stbc_lte_follower *follower = &followed->follower;
    while (stbc_lte_follower_is_due(follower, &lte->history)) {
        if (stbc_lte_follower_listen(follower, &lte->tools, &lte->history)) {
            if (is_wanted(lte, follower->format.cell_id)) {
                stbc_lte_cell *cell = record_burst(lte, followed);
                score_receivers(lte, followed, cell);
                announce(lte, follower, cell);
            }
            stbc_lte_follower_subtract(follower, &lte->tools, &lte->history);
            followed->n_missed = 0;
        } else if (++followed->n_missed == MAX_MISSED) {
            return false;
        }
        stbc_lte_follower_skip(follower, 1);
    }
    return true;
}

static void follow(stbc_lte *lte)
{
    for (int i = 0; i < lte->n_followed;) {
        if (follow_cell(lte, lte->followed + i)) {
            i++;
        } else {
            lte->n_followed--; /* the order stays, since each cell uncovers those after it */
            memmove(lte->followed + i, lte->followed + i + 1,
                    sizeof *lte->followed * (lte->n_followed - i));
        }
    }
}

/* Frames to skip, so that the burst is the first that starts at this place or later. */
static int64_t frames_until(const stbc_lte_timing *timing, double place)
{
    const double ahead = place - stbc_lte_place(timing, LTE_BURST_FIRST) + LTE_LONGEST_DELAY;
    return (int64_t)ceil(ahead / (STBC_LTE_FRAME * (1 + timing->clock)));
}

/* ---- Searching ---- */

static const stbc_lte_follower *find_follower(const stbc_lte *lte, int cell_id)
{
    for (int i = 0; i < lte->n_followed; i++) {
        if (lte->followed[i].follower.format.cell_id == cell_id) {
            return &lte->followed[i].follower;
        }
    }
    return NULL;
}

/* Follows it if it is a new cell. Any cell's timing is made exact. */
static void consider(stbc_lte *lte, stbc_lte_candidate *candidate)
{
    const stbc_lte_follower *known = find_follower(lte, candidate->cell_id);
    if (known) {
        candidate->timing = known->timing;
    }
    const int64_t n_early = frames_until(&candidate->timing, (double)lte->search.window.first);
    candidate->timing = stbc_lte_timing_after(candidate->timing, (double)n_early);
    if (known || !stbc_lte_confirm(&lte->confirmer, &lte->history, candidate)) {
        return;
    }
    followed_cell *next = lte->followed + lte->n_followed;
    *next = (followed_cell){.follower = {.format = lte->confirmer.format,
                                         .timing = candidate->timing,
                                         .message = lte->confirmer.message},
                            .is_tdd = candidate->is_tdd};
    stbc_lte_follower_settle(&next->follower, &lte->tools, &lte->history);
    candidate->timing = next->follower.timing;
    const cell_record *record = lte->records + candidate->cell_id;
    if (record->cell.bursts > 0) {
        const int64_t n_heard = frames_until(&candidate->timing, record->heard_at + LTE_HALF_FRAME);
        stbc_lte_follower_skip(&next->follower, STBC_MAX(n_heard, 0));
    }
    /* The last place is kept for a wanted cell. */
    lte->n_followed +=
        is_wanted(lte, candidate->cell_id) || lte->n_followed < STBC_LTE_MAX_CELLS - 1;
}

static bool has_room(const stbc_lte *lte)
{
    return count_wanted(lte) <
           (lte->config.cell_id == STBC_LTE_ANY_CELL ? lte->config.max_cells : 1);
}

static void search(stbc_lte *lte)
{
    stbc_lte_candidate candidate;
    stbc_lte_search_begin(&lte->search, &lte->history);
    for (int round = 0;
         round < MAX_ROUNDS && has_room(lte) && stbc_lte_search_next(&lte->search, &candidate);
         round++) {
        consider(lte, &candidate);
        stbc_lte_search_subtract(&lte->search, &candidate);
    }
    lte->searched_until = lte->history.end;
    lte->wait = STBC_MIN(STBC_MAX(2 * lte->wait, LTE_WINDOW), LONGEST_WAIT);
}

static bool is_time_to_search(const stbc_lte *lte)
{
    const int64_t wait = count_wanted(lte) > 0 ? WAIT_WITH_CELLS : lte->wait;
    return has_room(lte) && lte->history.end - lte->history.first >= LTE_WINDOW &&
           (lte->searched_until == 0 || lte->history.end - lte->searched_until >= wait);
}

/* ---- The stream ---- */

static void end_hop(stbc_lte *lte)
{
    const stbc_complex *samples = lte->tones.output;
    const int n = stbc_lte_tones_advance(&lte->tones);
    for (int first = 0; first < n; first += STBC_HISTORY_PIECE) {
        stbc_history_append(&lte->history, &samples, first, STBC_MIN(n - first, STBC_HISTORY_PIECE),
                            lte->history.end - LTE_WINDOW);
        if (is_time_to_search(lte)) {
            search(lte);
        }
        follow(lte);
    }
}

void stbc_lte_execute(stbc_lte *lte, const stbc_complex *samples, size_t n)
{
    for (size_t done = 0; done < n;) {
        done += stbc_lte_tones_fill(&lte->tones, samples + done, n - done);
        if (lte->tones.n_filled == LTE_TONE_HOP) {
            end_hop(lte);
        }
    }
}

void stbc_lte_flush(stbc_lte *lte, uint64_t n_lost)
{
    stbc_history *history = &lte->history;
    end_hop(lte);
    end_hop(lte);
    const int64_t n_unsearched = history->end - STBC_MAX(lte->searched_until, history->first);
    const bool may_wait = n_lost > 0 && lte->searched_until > 0; /* a search causes overflows */
    if (count_wanted(lte) == 0 && n_unsearched > STBC_LTE_FRAME && !may_wait) {
        search(lte);
        follow(lte);
    }
    stbc_history_reset(history, history->end + (int64_t)STBC_MIN(n_lost, UINT32_MAX));
    for (int i = 0; i < lte->n_followed; i++) {
        stbc_lte_follower *follower = &lte->followed[i].follower;
        stbc_lte_follower_skip(follower, frames_until(&follower->timing, (double)history->first));
    }
}

stbc_status stbc_lte_check_length(uint64_t n_samples, stbc_error *error)
{
    if (n_samples >= LEAST_LENGTH) {
        return STBC_OK;
    }
    return stbc_fail(error, STBC_INVALID,
                     "the capture is too short: it lasts %.3g ms; allowed: %d ms or more, which "
                     "hold the two bursts that confirm a cell, and better %d ms",
                     1e3 * (double)n_samples / STBC_LTE_RATE, 1000 * LEAST_LENGTH / STBC_LTE_RATE,
                     1000 * LTE_WINDOW / STBC_LTE_RATE);
}

/* Ties go by identity. */
static bool is_stronger(const cell_record *a, const cell_record *b)
{
    const double lead = a->signal / (double)a->cell.symbols - b->signal / (double)b->cell.symbols;
    return lead > 0 || (lead == 0 && a < b);
}

const stbc_lte_cell *stbc_lte_get_cell(const stbc_lte *lte, int index)
{
    const cell_record *end = lte->records + LTE_N_IDS;
    for (const cell_record *record = lte->records; record < end; record++) {
        int rank = 0;
        for (const cell_record *other = lte->records; record->cell.bursts && other < end; other++) {
            rank += other->cell.bursts > 0 && is_stronger(other, record);
        }
        if (record->cell.bursts > 0 && rank == index) {
            return &record->cell;
        }
    }
    return NULL;
}
