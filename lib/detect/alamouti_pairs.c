/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/alamouti_pairs.h"

bool stbc_pairs_init(stbc_pairs *alamouti, const stbc_code *code, int n_rx)
{
    const stbc_code_info *info = &code->info;
    if (!info->is_orthogonal || info->is_real || info->n_symbols != 2 || info->n_slots != 2 ||
        info->n_tx != 2) {
        return false;
    }
    alamouti->n_rx = n_rx;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        const int part = lane % 4;
        alamouti->part_gain[lane] = code->part_gain[part];
        for (int entry = 0; entry < 4; entry++) {
            /* The matched filter is Re(y conj(c h)). */
            const stbc_complex c = stbc_code_matrix(code, part)[entry] / code->part_gain[part];
            const int y = entry / 2 * 2;
            const int h = entry % 2 * 2;
            alamouti->products[y][h][lane] = crealf(c);
            alamouti->products[y][h + 1][lane] = -cimagf(c);
            alamouti->products[y + 1][h][lane] = cimagf(c);
            alamouti->products[y + 1][h + 1][lane] = crealf(c);
        }
    }
    return true;
}
