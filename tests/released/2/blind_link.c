/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A complete blind link: one packet over 2 by 2 Alamouti OFDM, multipath and a carrier offset.
 *     cc blind_link.c $(pkg-config --cflags --libs stbc) && ./a.out */
#include <stbc/channel.h>
#include <stbc/frame.h>

#include <stdio.h>

enum { N_SAMPLES = 10000 };

static const char TEXT[] = "The payload of this frame has no pilots, and the receiver takes its "
                           "channel from the payload alone.";

static stbc_complex sent[2][N_SAMPLES];
static stbc_complex heard[2][N_SAMPLES];

static void print_frame(const stbc_frame *frame, void *user)
{
    (void)user;
    printf("%.1f dB, %+.2f carriers: %.*s\n", frame->snr_db, frame->carrier_offset,
           (int)frame->header.n_bytes, (const char *)frame->payload);
}

static int fail(const stbc_error *error)
{
    fprintf(stderr, "%s\n", error->message);
    return 1;
}

int main(void)
{
    stbc_error error;
    stbc_frame_tx_config tx_config;
    stbc_frame_tx_defaults(&tx_config);
    stbc_frame_tx *tx = stbc_frame_tx_create(&tx_config, &error);
    const stbc_frame_header header = {sizeof TEXT - 1, STBC_QPSK, STBC_FEC_LDPC_1_2};
    if (!tx || stbc_frame_tx_execute(tx, &header, (const uint8_t *)TEXT,
                                     (stbc_complex *[]){sent[0], sent[1]}, &error) != STBC_OK) {
        return fail(&error);
    }

    stbc_channel_config channel_config;
    stbc_channel_defaults(&channel_config);
    channel_config.n_paths = 4;
    channel_config.impairments.carrier_offset = 1.3 / 64;
    channel_config.impairments.noise_power = stbc_frame_tx_noise_power(tx, 15);
    stbc_channel *channel = stbc_channel_create(&channel_config, &error);
    if (!channel) {
        return fail(&error);
    }
    stbc_channel_execute(channel, (const stbc_complex *[]){sent[0], sent[1]}, N_SAMPLES,
                         (stbc_complex *[]){heard[0], heard[1]});

    stbc_frame_rx_config rx_config;
    stbc_frame_rx_defaults(&rx_config);
    rx_config.receiver = STBC_BLIND;
    rx_config.on_frame = print_frame;
    stbc_frame_rx *rx = stbc_frame_rx_create(&rx_config, &error);
    if (!rx) {
        return fail(&error);
    }
    stbc_frame_rx_execute(rx, (const stbc_complex *[]){heard[0], heard[1]}, N_SAMPLES);
    const bool arrived = stbc_frame_rx_get_counters(rx)->frames_ok == 1;

    stbc_frame_rx_destroy(rx);
    stbc_channel_destroy(channel);
    stbc_frame_tx_destroy(tx);
    return arrived ? 0 : 1;
}
