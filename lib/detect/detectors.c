/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The table of detectors. */
#include "detect/linear.h"

static bool is_alamouti(const stbc_code *code)
{
    return code->is_alamouti;
}

stbc_detector stbc_detector_for(const stbc_code *code)
{
    const struct {
        bool (*suits)(const stbc_code *code); /* NULL in the last row, which takes any code */
        stbc_detector detector;
    } rows[] = {
        {is_alamouti,
         {STBC_PICK(stbc_filter_design), STBC_PICK(stbc_alamouti_row),
          STBC_PICK(stbc_alamouti_expect)}},
        {NULL,
         {STBC_PICK(stbc_filter_design), STBC_PICK(stbc_linear_row),
          STBC_PICK(stbc_linear_expect)}},
    };
    int row = 0;
    while (rows[row].suits && !rows[row].suits(code)) {
        row++;
    }
    return rows[row].detector;
}
