/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/broadcast.h"

#include "math/arrays.h"
#include "math/scalar.h"

enum {
    MIB_BITS = 24,
    CRC_BITS = 16,
    WORD_BITS = MIB_BITS + CRC_BITS,
    NUMBER_SHIFT = 10, /* of the frame number's field in the message */
    BANDWIDTH_SHIFT = 21,
    N_STREAMS = 3,
    N_STATES = 64,
    /* The code bites its tail, so the decoder goes this many steps round the circle before the word
     * and after it. Five constraint lengths lose next to nothing. */
    OVERLAP = 35,
};

int stbc_lte_frame_number(stbc_lte_message message)
{
    return (int)(message.mib >> NUMBER_SHIFT & 0xff) * LTE_QUARTERS + message.quarter;
}

int stbc_lte_resource_blocks(stbc_lte_message message)
{
    static const int BANDWIDTHS[8] = {6, 15, 25, 50, 75, 100};
    return BANDWIDTHS[message.mib >> BANDWIDTH_SHIFT];
}

stbc_lte_message stbc_lte_message_after(stbc_lte_message message, int64_t n_frames)
{
    const uint32_t number =
        (uint64_t)(stbc_lte_frame_number(message) + n_frames) % LTE_N_FRAME_NUMBERS;
    const uint32_t rest = message.mib & ~(0xffU << NUMBER_SHIFT);
    return (stbc_lte_message){rest | number / LTE_QUARTERS << NUMBER_SHIFT, number % LTE_QUARTERS};
}

void stbc_lte_format_init(stbc_lte_format *format, int cell_id, int ports)
{
    format->cell_id = cell_id;
    format->ports = ports;
    stbc_lte_sites(cell_id, format->sites);
    stbc_lte_gold(cell_id, sizeof format->scrambler, (uint8_t *)format->scrambler);
    for (int symbol = 0; symbol < LTE_SUBFRAME_SYMBOLS; symbol++) {
        stbc_lte_pilots(cell_id, symbol, format->pilots[symbol]);
    }
}

int stbc_lte_list_blocks(const stbc_lte_format *format, int group, int *blocks)
{
    int n = 0;
    for (int i = 0; i < STBC_LTE_BLOCKS; i++) {
        const int block = i % STBC_LTE_ROWS * STBC_LTE_POSITIONS + i / STBC_LTE_ROWS;
        if (stbc_lte_group(format, block) == group) {
            blocks[n++] = block;
        }
    }
    return n;
}

/* The message, then its CRC under the mask that tells the number of ports. */
static uint64_t append_crc(uint32_t mib, int ports)
{
    uint16_t crc = 0;
    for (int bit = MIB_BITS - 1; bit >= 0; bit--) {
        crc = crc << 1 ^ ((crc >> 15 ^ mib >> bit) & 1 ? 0x1021 : 0);
    }
    const uint16_t mask = ports == 1 ? 0 : ports == 2 ? 0xffff : 0x5555;
    return (uint64_t)mib << CRC_BITS | (crc ^ mask);
}

/* Bit s is stream s's output, for the last seven inputs with the newest in bit 6. */
static int coded_triple(unsigned inputs)
{
    return __builtin_parity(inputs & 0133) | __builtin_parity(inputs & 0171) << 1 |
           __builtin_parity(inputs & 0165) << 2;
}

/* Coded bits are sent one stream after another, and each stream's steps in this order. They fill
 * the end of 2 rows of 32, whose columns are read in the order of section 5.1.4.2.1. */
static void interleaver(int *steps)
{
    for (int turn = 0; turn < 32; turn++) {
        int column = 1;
        for (int bit = 0; bit < 5; bit++) {
            column ^= (turn >> bit & 1) << (4 - bit);
        }
        for (int step = column + WORD_BITS - 64; step < WORD_BITS; step += 32) {
            if (step >= 0) {
                *steps++ = step;
            }
        }
    }
}

void stbc_lte_encode(const stbc_lte_format *format, stbc_lte_message message, stbc_complex *symbols)
{
    const uint64_t word = append_crc(message.mib, format->ports);
    int triples[WORD_BITS];
    unsigned inputs = 0;
    for (int step = 0; step < 2 * WORD_BITS; step++) { /* the first lap sets the state */
        inputs = inputs >> 1 | (word >> (WORD_BITS - 1 - step % WORD_BITS) & 1) << 6;
        triples[step % WORD_BITS] = coded_triple(inputs);
    }
    int steps[WORD_BITS];
    interleaver(steps);
    float *parts = (float *)symbols;
    for (int i = 0; i < LTE_BURST_BITS; i++) {
        const int turn = 4 * format->sites[i / 4].turn + i % 4;
        const int bit = triples[steps[turn % WORD_BITS]] >> turn / WORD_BITS % N_STREAMS & 1;
        parts[i] = bit == format->scrambler[message.quarter][turn] ? M_SQRT1_2 : -M_SQRT1_2;
    }
}

void stbc_lte_gather(const stbc_lte_format *format, int quarter, const float *llrs, float *soft)
{
    for (int i = 0; i < LTE_BURST_BITS; i++) {
        const int turn = 4 * format->sites[i / 4].turn + i % 4;
        soft[turn % LTE_CODED_BITS] += format->scrambler[quarter][turn] ? -llrs[i] : llrs[i];
    }
}

/* gains [WORD_BITS, 8]: what each coded triple adds to a path's score at each step. */
static void branch_gains(const float *soft, float (*gains)[1 << N_STREAMS])
{
    int steps[WORD_BITS];
    interleaver(steps);
    for (int i = 0; i < LTE_CODED_BITS; i++) {
        for (int triple = 0; triple < 1 << N_STREAMS; triple++) {
            gains[steps[i % WORD_BITS]][triple] += triple >> i / WORD_BITS & 1 ? -soft[i] : soft[i];
        }
    }
}

/* Viterbi's algorithm; the library's own is bound to rate 1/2 and a tail of zeros. A state is the
 * last six inputs, with the newest in bit 5. Returns the score. */
static float likeliest_word(const float *soft, uint64_t *word)
{
    enum { N_STEPS = WORD_BITS + 2 * OVERLAP };
    float gains[WORD_BITS][1 << N_STREAMS] = {{0}};
    branch_gains(soft, gains);
    int triples[N_STATES];
    for (int state = 0; state < N_STATES; state++) {
        triples[state] = coded_triple(state << 1);
    }
    float scores[2][N_STATES] = {{0}};
    uint8_t oldest[N_STEPS][N_STATES];
    for (int step = 0; step < N_STEPS; step++) {
        const float *gain = gains[(step + WORD_BITS - OVERLAP) % WORD_BITS];
        const float *before = scores[step % 2];
        for (int state = 0; state < N_STATES; state++) { /* the oldest input flips all three */
            const float after_zero = before[2 * state % N_STATES] + gain[triples[state]];
            const float after_one = before[2 * state % N_STATES + 1] - gain[triples[state]];
            oldest[step][state] = after_one > after_zero;
            scores[1 - step % 2][state] = STBC_MAX(after_zero, after_one);
        }
    }
    const float *last = scores[N_STEPS % 2];
    int state = stbc_best_score(last, N_STATES);
    const float score = last[state];
    *word = 0;
    for (int step = N_STEPS - 1; step >= OVERLAP; step--) {
        if (step < OVERLAP + WORD_BITS) {
            *word |= (uint64_t)(state >> 5) << (OVERLAP + WORD_BITS - 1 - step);
        }
        state = 2 * state % N_STATES + oldest[step][state];
    }
    return score;
}

float stbc_lte_decode(const stbc_lte_format *format, const float *soft, uint32_t *mib)
{
    uint64_t word = 0;
    const float score = likeliest_word(soft, &word);
    *mib = (uint32_t)(word >> CRC_BITS);
    const bool is_sound = append_crc(*mib, format->ports) == word &&
                          stbc_lte_resource_blocks((stbc_lte_message){*mib, 0}) > 0;
    return is_sound && score > 0 ? score : 0;
}
