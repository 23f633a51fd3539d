/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A libFuzzer target for the frame receiver and its header.
 *
 * Random samples would never pass the detector. So an input is a script: it chooses a link, then
 * real frames, forged headers, channels, damage to the samples and the sizes of the calls.
 * Whatever it does, each packet delivered must have been sent, its measurements must be finite, and
 * a clean frame must still arrive afterwards. */
#include "damage.h"
#include "setup.h"

#include "base/arena.h"
#include "frame/tx.h"
#include "math/random.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_BURSTS = 4, MAX_FRAME_SAMPLES = 1 << 18 };

/* Over all inputs, leaving out the closing clean frames, to show how deep the run went. */
static struct {
    uint64_t delivered[N_FAMILIES];
    uint64_t bad_payloads[N_FAMILIES];
    uint64_t bad_headers;
    uint64_t unsupported_headers;
} reached;

#define REQUIRE(condition) require(condition, #condition)

static void require(bool holds, const char *condition)
{
    if (!holds) {
        (void)fprintf(stderr, "failed: %s\n", condition);
        abort();
    }
}

/* A payload depends on its length alone, so a delivered one can be checked on sight. */
static void make_payload(size_t n_bytes, uint8_t *payload)
{
    stbc_random random;
    stbc_random_seed(&random, n_bytes, 0);
    for (size_t i = 0; i < n_bytes; i++) {
        payload[i] = (uint8_t)stbc_random_bits(&random);
    }
}

static bool are_finite(const void *values, size_t n_floats)
{
    for (size_t i = 0; i < n_floats; i++) {
        if (!isfinite(((const float *)values)[i])) {
            return false;
        }
    }
    return true;
}

static void check_frame(const stbc_frame *frame, void *user)
{
    const fuzzed_link *link = user;
    const size_t n_bytes = frame->header.n_bytes;
    uint8_t payload[STBC_MAX_PAYLOAD];
    REQUIRE(n_bytes >= 1 && n_bytes <= STBC_MAX_PAYLOAD);
    make_payload(n_bytes, payload);
    REQUIRE(memcmp(frame->payload, payload, n_bytes) == 0);
    REQUIRE(frame->n_samples == stbc_frame_tx_length(link->tx, &frame->header, NULL));
    REQUIRE(frame->offset < stbc_frame_rx_get_counters(link->rx)->samples);
    REQUIRE(isfinite(frame->snr_db));
    REQUIRE(isfinite(frame->evm));
    REQUIRE(isfinite(frame->carrier_offset));
    REQUIRE(are_finite(frame->positions, frame->n_positions));
    REQUIRE(are_finite(frame->channel, 2UL * frame->n_positions * frame->n_tx * frame->n_rx));
    REQUIRE(are_finite(frame->symbols, 2 * frame->n_symbols));
}

/* Any bytes must unpack safely, and a valid header must pack to the same bytes. */
static void check_header(const uint8_t *bytes)
{
    stbc_frame_header header;
    uint8_t again[STBC_HEADER_BYTES];
    if (stbc_header_unpack(bytes, &header) == STBC_HEADER_VALID) {
        stbc_header_pack(&header, stbc_header_version(bytes), again);
        REQUIRE(memcmp(bytes, again, sizeof again) == 0);
    }
}

/* The true header, another valid one, or either with a byte changed before or after its check. */
static void choose_header_bytes(const fuzzed_link *link, choices *input, stbc_frame_header header,
                                uint8_t *bytes)
{
    if (choose_rarely(input, 8)) {
        header = choose_header(link, input);
    }
    stbc_header_pack(&header, 1 + choose_below(input, 2), bytes);
    if (choose_rarely(input, 5)) {
        const size_t index = choose_below(input, STBC_HEADER_BYTES);
        bytes[index] ^= choose_byte(input);
        if (!choose_rarely(input, 3)) {
            stbc_header_seal(bytes);
        }
    }
    check_header(bytes);
}

static burst new_burst(int n_antennas, size_t n_samples, stbc_arena *arena)
{
    burst made = {n_antennas, n_samples, {0}};
    for (int i = 0; i < n_antennas; i++) {
        STBC_ALLOC(arena, made.antennas[i], n_samples);
    }
    REQUIRE(!arena->failed);
    return made;
}

/* A frame and the gap after it, as the receive antennas hear them; no samples if it is too long. */
static burst make_burst(const fuzzed_link *link, choices *input, stbc_arena *arena)
{
    const stbc_frame_header header = choose_header(link, input);
    const size_t length = stbc_frame_tx_length(link->tx, &header, NULL);
    if (length == 0 || length > MAX_FRAME_SAMPLES) {
        return (burst){0};
    }
    uint8_t header_bytes[STBC_HEADER_BYTES];
    uint8_t payload[STBC_MAX_PAYLOAD];
    choose_header_bytes(link, input, header, header_bytes);
    make_payload(header.n_bytes, payload);
    const size_t gap = choose_rarely(input, 2) ? choose_below(input, 2000) : 0;
    burst sent = new_burst(stbc_frame_tx_antennas(link->tx), length + gap, arena);
    REQUIRE(stbc_frame_tx_forge(link->tx, &header, header_bytes, payload, sent.antennas, NULL) ==
            STBC_OK);

    stbc_channel *channel = choose_channel(link, input);
    REQUIRE(channel != NULL);
    burst heard = new_burst(link->n_rx, stbc_channel_max_output(sent.n_samples), arena);
    heard.n_samples = stbc_channel_execute(channel, (const stbc_complex *const *)sent.antennas,
                                           sent.n_samples, heard.antennas);
    stbc_channel_destroy(channel);
    return heard;
}

static void play_burst(fuzzed_link *link, choices *input)
{
    static const size_t call_sizes[] = {SIZE_MAX, 4096, 1000, 81, 7};
    stbc_arena arena = {0};
    burst heard = make_burst(link, input, &arena);
    while (heard.n_samples > 0 && choose_rarely(input, 2)) {
        damage_burst(&heard, input);
    }
    const size_t call_size = CHOOSE_FROM(input, call_sizes);
    while (heard.n_samples > 0) {
        const size_t n = STBC_MIN(heard.n_samples, call_size);
        stbc_frame_rx_execute(link->rx, (const stbc_complex *const *)heard.antennas, n);
        heard.n_samples -= n;
        for (int i = 0; i < heard.n_antennas; i++) {
            heard.antennas[i] += n;
        }
    }
    stbc_arena_free(&arena);
}

static void run_script(fuzzed_link *link, choices *input)
{
    const stbc_frame_rx_counters *counters = stbc_frame_rx_get_counters(link->rx);
    for (int i = 0; i < MAX_BURSTS && input->n_left > 0; i++) {
        const stbc_frame_rx_counters before = *counters;
        if (i == 0 || choose_rarely(input, 4)) {
            choose_receiver(link, input);
        }
        play_burst(link, input);
        if (choose_rarely(input, 4) || input->n_left == 0) {
            stbc_frame_rx_flush(link->rx);
        }
        reached.delivered[link->family] += counters->frames_ok - before.frames_ok;
        reached.bad_payloads[link->family] += counters->bad_payloads - before.bad_payloads;
    }
    reached.bad_headers += counters->bad_headers;
    reached.unsupported_headers += counters->unsupported_headers;
}

static void require_a_clean_frame(fuzzed_link *link)
{
    const stbc_frame_rx_counters *counters = stbc_frame_rx_get_counters(link->rx);
    stbc_frame_rx_flush(link->rx);
    const uint64_t n_before = counters->frames_ok;
    REQUIRE(stbc_frame_rx_set_receiver(link->rx, STBC_SEMIBLIND, NULL) == STBC_OK);
    play_burst(link, &(choices){0});
    stbc_frame_rx_flush(link->rx);
    REQUIRE(counters->frames_ok == n_before + 1);
}

static void print_reached(void)
{
    static const char *const names[N_FAMILIES] = {
        [ESTIMATOR] = "estimator", [GRASSMANN] = "Grassmann"};
    for (int i = 0; i < N_FAMILIES; i++) {
        const char *name = names[i] ? names[i] : stbc_receiver_name(i);
        printf("%s packets: %llu\n", name, (unsigned long long)reached.delivered[i]);
        printf("%s bad payloads: %llu\n", name, (unsigned long long)reached.bad_payloads[i]);
    }
    printf("bad headers: %llu\n", (unsigned long long)reached.bad_headers);
    printf("unsupported headers: %llu\n", (unsigned long long)reached.unsupported_headers);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    return atexit(print_reached);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    choices input = {data, size};
    fuzzed_link link;
    if (open_link(&link, &input, check_frame)) {
        run_script(&link, &input);
        require_a_clean_frame(&link);
    }
    close_link(&link);
    return 0;
}
