/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Links whose channel varies over C sub-channels, in frequency, time or both, within a known basis:
 * Via, Santamaria, Perez and Vielva, "A new subspace method for blind estimation of selective
 * MIMO-STBC channels". For the channel alone, use the method "bem" of stbc/estimator.h.
 *
 * Blocks here are in the order sent, so that block b lies on sub-channel b % C. A row is C blocks.
 * Sub-channel c receives X(s) R_c H_c, where R_c is its rotation, H_c = sum_l basis[c, l] Theta_l,
 * and each symbol of a row's blocks has been mixed across the row by the precoder: s = G d. */
#ifndef STBC_BEM_H
#define STBC_BEM_H

#include <stbc/estimator.h>

/* ---- Bases, each [C, order], and rotations ---- */

/* For multipath: exp(-2 pi j position delay / fft_size) / sqrt(C). positions [C] are in carriers
 * and delays [order] are in samples; both may be fractional. */
STBC_API stbc_status stbc_delay_basis(const float *positions, int n_subchannels, int fft_size,
                                      const float *delays, int order, stbc_complex *basis,
                                      stbc_error *error);

/* For Doppler: order tones 1 / C cycles per block apart, centred on zero. They suit a channel that
 * is periodic in the window; Clarke fading leaves errors at both of its ends, at any SNR. */
STBC_API stbc_status stbc_fourier_basis(int n_subchannels, int order, stbc_complex *basis,
                                        stbc_error *error);

/* For Doppler of up to max_doppler cycles per block (0 to 0.5), without the Fourier basis's
 * leakage: the first discrete prolate spheroidal sequences. Take about 2 max_doppler C + 3. */
STBC_API stbc_status stbc_slepian_basis(int n_subchannels, int order, double max_doppler,
                                        stbc_complex *basis, stbc_error *error);

/* For both: the Kronecker product of time [n_times, time_order] and frequency [n_positions,
 * frequency_order]. Sub-channel t n_positions + k is position k at time t. */
STBC_API stbc_status stbc_kronecker_basis(const stbc_complex *time, int n_times, int time_order,
                                          const stbc_complex *frequency, int n_positions,
                                          int frequency_order, stbc_complex *basis,
                                          stbc_error *error);

/* Random unitary rotations [C, n_tx, n_tx], which make "quasi-4tx" identifiable. A seed gives the
 * same ones in every version, so the two ends need only share it. */
STBC_API stbc_status stbc_antenna_rotations(int n_subchannels, int n_tx, uint64_t seed,
                                            stbc_complex *rotations, stbc_error *error);

/* ---- Encoder and decoder ---- */

/* What both ends must agree on. Objects copy what they need from it. */
typedef struct {
    const stbc_code *code;
    int n_subchannels;             /* C */
    const stbc_complex *rotations; /* [C, n_tx, n_tx], unitary; or NULL */
    /* "none" (or NULL), "dft", "time-reversal" for stbc_time_reversal, or "matrix". A real code
     * takes only a real matrix. */
    const char *precoder;
    const stbc_complex *precoder_matrix; /* G [C, C], unitary; for "matrix" only */
} stbc_bem_format;

/* No code, 64 sub-channels, no rotations, no precoder. */
STBC_API void stbc_bem_format_defaults(stbc_bem_format *format);

typedef struct stbc_bem_encoder stbc_bem_encoder;

STBC_API stbc_bem_encoder *stbc_bem_encoder_create(const stbc_bem_format *format,
                                                   stbc_error *error);

STBC_API void stbc_bem_encoder_destroy(stbc_bem_encoder *encoder);

/* symbols [n_rows, C, n_symbols] -> antennas [n_tx] of [n_rows, C, n_slots] */
STBC_API void stbc_bem_encode(stbc_bem_encoder *encoder, const stbc_complex *symbols, size_t n_rows,
                              stbc_complex *const *antennas);

typedef struct stbc_bem_decoder stbc_bem_decoder;

typedef struct {
    stbc_bem_format format;
    stbc_modulation modulation;
    int n_rx;
    int n_rows;                /* N: the rows of a window, over which the channel must hold */
    const stbc_complex *basis; /* [C, order] */
    int order;
    const char *variant; /* "refined" (or NULL), or "published" */
    /* [n_known]: the symbols that start every window. With none, the results are up to sign. */
    const stbc_complex *known;
    int n_known;
} stbc_bem_decoder_config;

/* The pointers are valid until the decoder's next call. */
typedef struct {
    const stbc_complex *symbols;   /* [N, C, n_symbols]: decisions */
    const stbc_complex *estimates; /* [N, C, n_symbols]: unbiased linear MMSE */
    stbc_estimate estimate;
} stbc_bem_result;

/* The default format, QPSK, 2 receive antennas, 1 row, no basis, no known symbols. */
STBC_API void stbc_bem_decoder_defaults(stbc_bem_decoder_config *config);

/* Refuses a code, antenna count and basis that leave the channel ambiguous beyond its sign. */
STBC_API stbc_bem_decoder *stbc_bem_decoder_create(const stbc_bem_decoder_config *config,
                                                   stbc_error *error);

STBC_API void stbc_bem_decoder_destroy(stbc_bem_decoder *decoder);

/* Decodes one window, antennas [n_rx] of [N, C, n_slots]. Fails as stbc_estimator_execute() does.
 */
STBC_API stbc_status stbc_bem_decode(stbc_bem_decoder *decoder, const stbc_complex *const *antennas,
                                     stbc_bem_result *result, stbc_error *error);

/* ---- Single-carrier time reversal ---- */

/* Turns each slot of a row into a burst of C samples after a cyclic prefix, and back. After the
 * "time-reversal" precoder, and with no rotations, the samples are the symbols themselves: in order
 * where the code sends a symbol, and conjugated in reverse order where it sends the conjugate. The
 * channel's basis is then stbc_delay_basis() with positions 0 ... C - 1 and fft_size C. */
typedef struct stbc_time_reversal stbc_time_reversal;

/* prefix is 0 to C samples, and must cover the channel's delays. */
STBC_API stbc_time_reversal *stbc_time_reversal_create(int n_subchannels, int n_slots, int prefix,
                                                       stbc_error *error);

STBC_API void stbc_time_reversal_destroy(stbc_time_reversal *modem);

/* One antenna's slots [n_rows, C, n_slots] -> samples [n_rows, n_slots, prefix + C] */
STBC_API void stbc_time_reversal_modulate(stbc_time_reversal *modem, const stbc_complex *slots,
                                          size_t n_rows, stbc_complex *samples);

/* The reverse of stbc_time_reversal_modulate(). */
STBC_API void stbc_time_reversal_demodulate(stbc_time_reversal *modem, const stbc_complex *samples,
                                            size_t n_rows, stbc_complex *slots);

#endif
