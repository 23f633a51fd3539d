/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "setup.h"

#include "fec/codec.h"

#include <stbc/codebook.h>
#include <stbc/estimator.h>
#include <stdio.h>

enum { MAX_CARRIERS = 64 };

static const char *choose_name(choices *input, const char *(*name_of)(int))
{
    int n_names = 1;
    while (name_of(n_names)) {
        n_names++;
    }
    return name_of((int)choose_below(input, n_names));
}

/* A run of carriers with up to one hole in eight. */
static int choose_carriers(choices *input, int *carriers)
{
    const int lowest = -(int)choose_below(input, 33);
    const int end = 32 - (int)choose_below(input, 24);
    const unsigned holes = choose_byte(input);
    int n = 0;
    for (int i = 0; lowest + i < end; i++) {
        if (i % 8 != 7 || !(holes >> i / 8 & 1)) {
            carriers[n++] = lowest + i;
        }
    }
    return n;
}

static void choose_grid(choices *input, int *carriers, stbc_waveform *waveform)
{
    static const int fft_sizes[] = {64, 64, 64, 64, 64, 66, 128, 300};
    waveform->mapping = choose_rarely(input, 3) ? STBC_MAP_SFBC : STBC_MAP_STBC;
    waveform->fft_size = choose_rarely(input, 64) ? STBC_MAX_FFT : CHOOSE_FROM(input, fft_sizes);
    if (choose_rarely(input, 4)) {
        waveform->prefix = (int)choose_below(input, waveform->fft_size + 1);
    }
    if (choose_rarely(input, 4)) {
        waveform->carriers = carriers;
        waveform->n_carriers = choose_carriers(input, carriers);
    }
}

bool open_link(fuzzed_link *link, choices *input, stbc_frame_callback on_frame)
{
    static const int antenna_counts[] = {2, 2, 2, 1, 1, 3, 4, STBC_MAX_RX};
    stbc_frame_rx_config config;
    stbc_frame_rx_defaults(&config);
    stbc_code *code = NULL;
    stbc_codebook *codebook = NULL;
    const size_t family = choose_below(input, 4);
    if (family == 3) {
        codebook = stbc_codebook_create(choose_name(input, stbc_codebook_builtin_name), NULL);
    } else if (family > 0) {
        code = stbc_code_create(choose_name(input, stbc_code_builtin_name), NULL);
    }
    config.waveform.code = code;
    config.waveform.codebook = codebook;

    config.n_rx = CHOOSE_FROM(input, antenna_counts);
    config.keep_symbols = choose_rarely(input, 2);
    config.on_frame = on_frame;
    config.user = link;
    int carriers[MAX_CARRIERS];
    choose_grid(input, carriers, &config.waveform);

    stbc_frame_tx_config tx_config;
    stbc_frame_tx_defaults(&tx_config);
    tx_config.waveform = config.waveform;
    *link = (fuzzed_link){.tx = stbc_frame_tx_create(&tx_config, NULL),
                          .rx = stbc_frame_rx_create(&config, NULL),
                          .n_rx = config.n_rx,
                          .fft_size = config.waveform.fft_size,
                          .family = codebook ? GRASSMANN : (int)config.receiver,
                          .is_grassmann = codebook != NULL,
                          .is_real = code && stbc_code_get_info(code)->is_real};
    stbc_code_destroy(code);
    stbc_codebook_destroy(codebook);
    return link->tx && link->rx;
}

void close_link(fuzzed_link *link)
{
    stbc_frame_tx_destroy(link->tx);
    stbc_frame_rx_destroy(link->rx);
}

void choose_receiver(fuzzed_link *link, choices *input)
{
    static const char *const glrts[] = {"glrt", "glrt:auto", "glrt:0:1", "glrt:2:2:selective"};
    const char *method = link->is_grassmann ? CHOOSE_FROM(input, glrts)
                                            : choose_name(input, stbc_frame_receiver_name);
    stbc_receiver enumerated;
    const bool is_enumerated = stbc_receiver_parse(method, &enumerated, NULL) == STBC_OK;
    const char *variant =
        is_enumerated ? NULL : stbc_estimator_variant_name(method, (int)choose_below(input, 4));
    char name[64];
    (void)snprintf(name, sizeof name, variant ? "%s:%s" : "%s", method, variant);
    if (stbc_frame_rx_choose_receiver(link->rx, name, NULL) == STBC_OK && !link->is_grassmann) {
        link->family = is_enumerated ? (int)enumerated : ESTIMATOR;
    }
}

stbc_frame_header choose_header(const fuzzed_link *link, choices *input)
{
    stbc_frame_header header = {0};
    header.n_bytes = 1 + choose_below(input, choose_rarely(input, 32) ? STBC_MAX_PAYLOAD : 160);
    header.fec = (STBC_FEC_1_2 + choose_below(input, STBC_N_CODECS)) % STBC_N_CODECS;
    if (!link->is_real && !link->is_grassmann) {
        header.modulation = choose_below(input, STBC_256QAM + 1);
    }
    return header;
}

stbc_channel *choose_channel(const fuzzed_link *link, choices *input)
{
    stbc_channel_config config;
    stbc_channel_defaults(&config);
    config.n_tx = stbc_frame_tx_antennas(link->tx);
    config.n_rx = link->n_rx;
    config.seed = choose_byte(input);
    config.n_paths = 1 + (int)choose_below(input, choose_rarely(input, 8) ? 40 : 3);
    stbc_impairments *faults = &config.impairments;
    if (choose_rarely(input, 2)) {
        faults->noise_power = stbc_frame_tx_noise_power(link->tx, choose_below(input, 48) - 6.0F);
    }
    faults->carrier_offset = choose_fault(input, 6.0 / link->fft_size);
    faults->level_db = choose_fault(input, 200);
    if (choose_rarely(input, 4)) {
        faults->clock_offset = choose_fault(input, 1000);
        faults->dc_power = fabs(choose_fault(input, 1));
        faults->tone_power = fabs(choose_fault(input, 0.05));
        faults->tone_frequency = choose_fault(input, 0.5);
        faults->tx_gains[0] = !choose_rarely(input, 4);
        faults->rx_gains[0] = !choose_rarely(input, 4);
    }
    return stbc_channel_create(&config, NULL);
}
