/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What experiments may do to a channel besides streaming through it. */
#ifndef STBC_SIM_CHANNEL_H
#define STBC_SIM_CHANNEL_H

#include <stbc/channel.h>

/* Moves the fading to the given number of samples after its draw. */
void stbc_channel_seek(stbc_channel *channel, double time);

/* The delay on which to centre an OFDM prefix: halfway along the paths if they all fit in it, and
 * otherwise where least of their power spills out. */
int stbc_channel_middle_delay(const stbc_channel *channel, int prefix);

#endif
