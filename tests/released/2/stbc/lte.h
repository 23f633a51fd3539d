/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Finds LTE cells in the samples of one antenna, and decodes their broadcast channel with any of
 * the estimators. docs/lte.md gives its limits. */
#ifndef STBC_LTE_H
#define STBC_LTE_H

#include <stbc/common.h>

enum {
    STBC_LTE_RATE = 1920000, /* samples per second */
    STBC_LTE_FRAME = 19200,  /* samples in a frame, which has one burst */
    /* A burst is 2 rows of "alamouti-lte" blocks of QPSK, with one block at each position. */
    STBC_LTE_ROWS = 2,
    STBC_LTE_POSITIONS = 60,
    STBC_LTE_BLOCKS = STBC_LTE_ROWS * STBC_LTE_POSITIONS,
    STBC_LTE_MAX_RECEIVERS = 8,
    STBC_LTE_MAX_CELLS = 4, /* that are followed at once */
    STBC_LTE_ANY_CELL = -1,
};

typedef struct stbc_lte stbc_lte;

typedef struct {
    int cell_id;
    bool is_tdd;
    int ports; /* 1, 2 or 4 */
    int resource_blocks;
    int first_frame_number; /* of the first burst */
    uint32_t first_mib;     /* its 24 bits */
    double carrier_offset;  /* Hz above the centre */
    double clock_offset;    /* ppm; above 0 the receiver takes more samples */
    float snr_db; /* per carrier of the bursts; what is left of other cells counts as noise */
    uint64_t bursts;
    uint64_t symbols; /* in those bursts that were strong enough to be tried */
    /* For each receiver. Errors are counted before the decoder, under the best symmetry. */
    uint64_t bursts_ok[STBC_LTE_MAX_RECEIVERS];
    uint64_t symbol_errors[STBC_LTE_MAX_RECEIVERS];
} stbc_lte_cell;

/* Valid during the callback only. */
typedef struct {
    const stbc_lte_cell *cell;
    int frame_number;
    int64_t offset;              /* of the frame's first sample, from the stream's start */
    const stbc_complex *blocks;  /* [rows, positions, 2], at a mean power of 1 */
    const stbc_complex *symbols; /* [rows, positions, 2]: what they carry */
} stbc_lte_burst;

typedef struct {
    /* [n_receivers]: "pilots", or an estimator as METHOD[:VARIANT]. There may be none. */
    const char *const *receivers;
    int n_receivers;
    int cell_id;   /* 0 to 503, or STBC_LTE_ANY_CELL */
    int max_cells; /* to follow at once; the strongest come first */
    void (*on_burst)(const stbc_lte_burst *burst, void *user); /* may be NULL */
    void *user;
} stbc_lte_config;

/* The receiver "blind", on any STBC_LTE_MAX_CELLS cells. */
STBC_API void stbc_lte_defaults(stbc_lte_config *config);

STBC_API stbc_lte *stbc_lte_create(const stbc_lte_config *config, stbc_error *error);

STBC_API void stbc_lte_destroy(stbc_lte *lte);

/* Takes the next samples [n], at STBC_LTE_RATE. Any that are not finite count as zeros. */
STBC_API void stbc_lte_execute(stbc_lte *lte, const stbc_complex *samples, size_t n);

/* Finishes with the samples so far: at the stream's end, or before a gap of n_lost samples. */
STBC_API void stbc_lte_flush(stbc_lte *lte, uint64_t n_lost);

/* Each cell that was ever found, strongest first, then NULL. Valid until more samples are given. */
STBC_API const stbc_lte_cell *stbc_lte_get_cell(const stbc_lte *lte, int index);

/* Fills positions [STBC_LTE_POSITIONS], in carriers from the centre. They ascend, and are right
 * to half a carrier for every cell. */
STBC_API void stbc_lte_positions(float *positions);

/* A test signal: one frame of a 1.4 MHz FDD cell with two ports, which sends its synchronisation
 * signals, reference signals and broadcast channel. antennas is [2, STBC_LTE_FRAME]. During a
 * burst the two together have a power of 72 / 128. */
STBC_API stbc_status stbc_lte_make_frame(int cell_id, int frame_number, stbc_complex *antennas,
                                         stbc_error *error);

#endif
