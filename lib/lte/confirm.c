/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/confirm.h"

#include "math/scalar.h"

/* Notes what frames first ... end - 1 say, where the message is that of the first. Returns whether
 * other frames have said the same. */
static bool agrees(stbc_lte_confirmer *confirmer, stbc_lte_message message, int first, int end)
{
    const stbc_lte_reading reading = {stbc_lte_message_after(message, -first),
                                      (1U << end) - (1U << first)};
    for (int i = 0; i < confirmer->n_readings; i++) {
        const stbc_lte_reading *other = confirmer->readings + i;
        if (stbc_lte_same_message(other->message, reading.message) &&
            !(other->frames & reading.frames)) {
            confirmer->message = reading.message;
            return true;
        }
    }
    if (confirmer->n_readings < LTE_MAX_READINGS) {
        confirmer->readings[confirmer->n_readings++] = reading;
    }
    return false;
}

static bool read_each(stbc_lte_confirmer *confirmer, const stbc_lte_receiver *receiver)
{
    for (int frame = 0; frame < confirmer->n_frames; frame++) {
        stbc_lte_soft *soft = confirmer->soft + frame;
        stbc_lte_receive(receiver, confirmer->tools, &confirmer->format,
                         confirmer->subframes + frame, NULL, NULL, soft);
        for (stbc_lte_message message = {0}; message.quarter < LTE_QUARTERS; message.quarter++) {
            if (stbc_lte_read(&confirmer->format, soft, &message) &&
                agrees(confirmer, message, frame, frame + 1)) {
                return true;
            }
        }
    }
    return false;
}

/* Adds up the pilots' soft bits over the frames that share a message, which gains up to 6 dB. */
static bool read_together(stbc_lte_confirmer *confirmer)
{
    for (int start = 1 - LTE_QUARTERS; start < confirmer->n_frames; start++) {
        const int first = STBC_MAX(start, 0);
        const int end = STBC_MIN(start + LTE_QUARTERS, confirmer->n_frames);
        float coded[LTE_CODED_BITS] = {0};
        for (int frame = first; frame < end; frame++) {
            stbc_lte_gather(&confirmer->format, frame - start,
                            (float *)confirmer->soft[frame].llrs[0], coded);
        }
        stbc_lte_message message = {.quarter = first - start};
        if (stbc_lte_decode(&confirmer->format, coded, &message.mib) > 0 &&
            agrees(confirmer, message, first, end)) {
            return true;
        }
    }
    return false;
}

static bool try_ports(stbc_lte_confirmer *confirmer, bool is_blind)
{
    static const int PORTS[] = {2, 1, 4};
    static const stbc_lte_receiver PILOTS;
    for (int i = 0; i < STBC_COUNT(PORTS); i++) {
        confirmer->format.ports = PORTS[i];
        confirmer->n_readings = 0;
        if (read_each(confirmer, is_blind ? &confirmer->cumulant : &PILOTS) ||
            (!is_blind && read_together(confirmer))) {
            return true;
        }
    }
    return false;
}

bool stbc_lte_confirm(stbc_lte_confirmer *confirmer, const stbc_history *history,
                      const stbc_lte_candidate *candidate)
{
    stbc_lte_format_init(&confirmer->format, candidate->cell_id, 2);
    int n = 0;
    for (; n < LTE_WINDOW_FRAMES; n++) {
        const stbc_lte_timing timing = stbc_lte_timing_after(candidate->timing, n);
        if (!stbc_lte_subframe_load(confirmer->subframes + n, &confirmer->tools->modem, history,
                                    &timing, &confirmer->format)) {
            break;
        }
    }
    confirmer->n_frames = n;
    return try_ports(confirmer, false) || try_ports(confirmer, true);
}
