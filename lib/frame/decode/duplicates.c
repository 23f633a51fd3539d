/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/duplicates.h"

#include <string.h>

/* An antenna may have heard a frame if its likeness is above the first, which is 4 standard
 * deviations of noise, and surely has above the second. With less between them, fading would make
 * more packets that are sent twice pass for copies. */
static const float MAY_HAVE_HEARD = 0.25F;
static const float HAS_HEARD = 0.5F;

/* It also needs this share of the best antenna's likeness, since the edge of another frame's
 * opening reaches a third. */
static const float SIDE_LOBE = 0.45F;

static bool is_copy(const stbc_delivery *earlier, const stbc_delivery *later, int64_t start)
{
    const bool are_apart =
        earlier->is_clear && later->is_clear && !(earlier->antennas & later->antennas);
    return earlier->crc == later->crc && earlier->n_bytes == later->n_bytes &&
           (start < earlier->middle || are_apart);
}

bool stbc_is_duplicate(stbc_duplicates *duplicates, const stbc_found_frame *frame, int n_rx,
                       const uint8_t *message)
{
    const int64_t start = frame->opening.sync.start;
    stbc_delivery delivery = {.n_bytes = frame->opening.header.n_bytes,
                              .middle = start + (int64_t)frame->n_samples / 2};
    memcpy(&delivery.crc, message + delivery.n_bytes, sizeof delivery.crc);
    float best = 0;
    for (int antenna = 0; antenna < n_rx; antenna++) {
        best = fmaxf(best, frame->likeness[antenna]);
    }
    const float needed = fmaxf(MAY_HAVE_HEARD, SIDE_LOBE * best);
    for (int antenna = 0; antenna < n_rx; antenna++) {
        delivery.antennas |= (unsigned)(frame->likeness[antenna] > needed) << antenna;
    }
    delivery.is_clear = best > HAS_HEARD;
    for (uint64_t ago = STBC_MIN(duplicates->count, STBC_MAX_LAG); ago > 0; ago--) {
        stbc_delivery *earlier = &duplicates->deliveries[(duplicates->count - ago) % STBC_MAX_LAG];
        if (is_copy(earlier, &delivery, start)) {
            earlier->antennas |= delivery.antennas;
            return true;
        }
    }
    if (delivery.antennas == (1U << n_rx) - 1) {
        duplicates->count = 0; /* they are in step */
    }
    duplicates->deliveries[duplicates->count++ % STBC_MAX_LAG] = delivery;
    return false;
}
