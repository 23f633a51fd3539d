/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What experiments may do to a channel besides streaming through it. */
#ifndef STBC_SIM_CHANNEL_H
#define STBC_SIM_CHANNEL_H

#include <stbc/channel.h>

/* Moves the fading to the given number of samples after its draw. */
void stbc_channel_seek(stbc_channel *channel, double time);

#endif
