/* SPDX-License-Identifier: GPL-3.0-or-later */
/* For tests and fuzzing: frames that this transmitter would never send. */
#ifndef STBC_FRAME_TX_H
#define STBC_FRAME_TX_H

#include "frame/format.h"

/* stbc_frame_tx_execute() with these bytes on the air in place of the header's own. */
stbc_status stbc_frame_tx_forge(stbc_frame_tx *tx, const stbc_frame_header *header,
                                const uint8_t header_bytes[STBC_HEADER_BYTES],
                                const uint8_t *payload, stbc_complex *const *antennas,
                                stbc_error *error);

#endif
