/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Every sample takes the same vector code wherever it falls, so chunking cannot change a bit. */
#include "math/planes.h"

#include "math/vec_functions.h"

#include <string.h>

enum { FILTER_GROUPS = STBC_PLANE_PADDING / STBC_LANES };

STBC_INLINE stbc_cvec planes_load(stbc_planes planes, int i)
{
    return (stbc_cvec){*(const stbc_vec *)(planes.data + i),
                       *(const stbc_vec *)(planes.data + planes.stride + i)};
}

STBC_INLINE void planes_store(stbc_planes planes, int i, stbc_cvec x)
{
    *(stbc_vec *)(planes.data + i) = x.re;
    *(stbc_vec *)(planes.data + planes.stride + i) = x.im;
}

void STBC_KERNEL(stbc_planes_filter)(stbc_planes in, const int *offsets, const stbc_complex *taps,
                                     int n_taps, int n, stbc_planes out)
{
    for (int i = 0; i < n; i += FILTER_GROUPS * STBC_LANES) {
        stbc_cvec sums[FILTER_GROUPS] = {0};
        for (int k = 0; k < n_taps; k++) {
            const stbc_cvec tap = cvec_splat(taps[k]);
            const stbc_planes delayed = stbc_planes_at(in, 0, i + offsets[k]);
#pragma GCC unroll 4
            for (int g = 0; g < FILTER_GROUPS; g++) {
                sums[g] = cvec_mac(sums[g], tap, planes_load(delayed, g * STBC_LANES));
            }
        }
#pragma GCC unroll 4
        for (int g = 0; g < FILTER_GROUPS; g++) {
            planes_store(out, i + g * STBC_LANES, sums[g]);
        }
    }
}

void STBC_KERNEL(stbc_planes_add_ramp)(stbc_planes slope, int first, int n, stbc_planes out)
{
    for (int i = 0; i < n; i += STBC_LANES) {
        const stbc_vec ramp = vec_lane_numbers() + (float)(first + i);
        const stbc_cvec rise = cvec_scale(planes_load(slope, i), ramp);
        planes_store(out, i, cvec_add(planes_load(out, i), rise));
    }
}

void STBC_KERNEL(stbc_planes_interpolate)(stbc_planes in, int n_antennas, const float *sinc, int n,
                                          stbc_planes out)
{
    for (int antenna = 0; antenna < n_antennas; antenna++) {
        const stbc_planes source = stbc_planes_at(in, antenna, -STBC_SINC_BEFORE);
        for (int i = 0; i < n; i += STBC_LANES) {
            stbc_cvec even = {0};
            stbc_cvec odd = {0};
            for (int k = 0; k < STBC_SINC_TAPS; k += 2) {
                even = cvec_add(even, cvec_scale(planes_load(source, i + k), vec_splat(sinc[k])));
                odd = cvec_add(odd,
                               cvec_scale(planes_load(source, i + k + 1), vec_splat(sinc[k + 1])));
            }
            planes_store(stbc_planes_at(out, antenna, 0), i, cvec_add(even, odd));
        }
    }
}

void STBC_KERNEL(stbc_planes_oscillate)(float phase, float frequency, const float *walk, int n,
                                        stbc_planes out)
{
    for (int i = 0; i < n; i += STBC_LANES) {
        stbc_vec turns = phase + (vec_lane_numbers() + (float)i) * frequency;
        if (walk) {
            turns += *(const stbc_vec *)(walk + i);
        }
        planes_store(out, i, cvec_turn(turns));
    }
}

void STBC_KERNEL(stbc_planes_scale)(stbc_planes in, stbc_complex gain, int n, stbc_planes out)
{
    for (int i = 0; i < n; i += STBC_LANES) {
        planes_store(out, i, cvec_mul(planes_load(in, i), cvec_splat(gain)));
    }
}

void STBC_KERNEL(stbc_planes_split)(const stbc_complex *in, stbc_complex dc, stbc_planes oscillator,
                                    int n, stbc_planes out)
{
    for (int i = 0; i < n; i += STBC_LANES) {
        const stbc_cvec centred = cvec_sub(cvec_load(in + i), cvec_splat(dc));
        planes_store(out, i, cvec_mul(centred, planes_load(oscillator, i)));
    }
}

void STBC_KERNEL(stbc_planes_mix)(stbc_planes signal, stbc_planes oscillator, stbc_planes added,
                                  const stbc_mixer *mixer, int n, stbc_complex *out)
{
    const stbc_mixer m = *mixer;
    for (int i = 0; i < n; i += STBC_LANES) {
        const stbc_cvec z =
            cvec_mac(planes_load(added, i), planes_load(signal, i), planes_load(oscillator, i));
        const stbc_cvec mixed = {m.re_from_re * z.re + crealf(m.dc),
                                 m.im_from_im * z.im + (m.im_from_re * z.re + cimagf(m.dc))};
        if (i + STBC_LANES <= n) {
            cvec_store(out + i, mixed);
        } else {
            stbc_complex rest[STBC_LANES];
            cvec_store(rest, mixed);
            memcpy(out + i, rest, (n - i) * sizeof *rest);
        }
    }
}
