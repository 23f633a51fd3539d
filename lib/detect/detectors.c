/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The table of detectors. */
#include "detect/linear.h"
#include "detect/ml.h"

static bool is_alamouti(const stbc_code *code)
{
    return code->is_alamouti;
}

static bool mixes_symbols(const stbc_code *code)
{
    return !code->info.is_orthogonal;
}

static stbc_detector choose(const stbc_code *code, bool may_be_slow)
{
    const struct {
        bool (*suits)(const stbc_code *code); /* NULL in the last row, which takes any code */
        bool is_slow;
        stbc_detector detector;
    } rows[] = {
        {is_alamouti,
         false,
         {STBC_PICK(stbc_filter_design), STBC_PICK(stbc_alamouti_row),
          STBC_PICK(stbc_alamouti_expect)}},
        {mixes_symbols,
         true,
         {STBC_PICK(stbc_filter_design), STBC_PICK(stbc_ml_row), STBC_PICK(stbc_linear_expect)}},
        {NULL,
         false,
         {STBC_PICK(stbc_filter_design), STBC_PICK(stbc_linear_row),
          STBC_PICK(stbc_linear_expect)}},
    };
    int row = 0;
    while (rows[row].suits && (!rows[row].suits(code) || rows[row].is_slow > may_be_slow)) {
        row++;
    }
    return rows[row].detector;
}

stbc_detector stbc_detector_for(const stbc_code *code)
{
    return choose(code, false);
}

stbc_detector stbc_best_detector_for(const stbc_code *code)
{
    return choose(code, true);
}

int stbc_best_detector_cost(stbc_link link)
{
    enum { POINTS_PER_PASS = 64, TREE_COST = 30 };
    if (!mixes_symbols(link.code)) {
        return 1;
    }
    for (int symbol = 0; symbol < link.n_parts / 2; symbol++) {
        if (!stbc_is_pair(link.code, symbol)) {
            return TREE_COST;
        }
    }
    return (int)stbc_ceil_div(1 << stbc_modulation_bits(link.modulation), POINTS_PER_PASS);
}
