/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Reading a measured profile of power per delay. A profile is [2 n]: its n delays, twice over. */
#ifndef STBC_FRAME_DELAY_PROFILE_H
#define STBC_FRAME_DELAY_PROFILE_H

typedef struct {
    float mean;   /* power per delay, over the whole profile */
    float excess; /* over the mean, scaled so that one path of noise gives an RMS equal to it */
    int first;
    int width;
} stbc_delay_cluster;

/* The run of delays that stands out most. sums [2 n] is work space. */
stbc_delay_cluster stbc_find_cluster(const float *profile, int n, int n_carriers, float *sums);

/* The delay on which to centre the prefix: it leaves the least power outside, and otherwise lies at
 * the centre of power. It may be up to n below zero or beyond n. */
int stbc_middle_delay(const float *profile, int n, int prefix, const stbc_delay_cluster *cluster);

#endif
