/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "itpp_stc.h"

#include <cstring>
#include <itpp/comm/stc.h>

const char *itpp_code_name(const char *name)
{
    static const char *const names[][2] = {{"alamouti", "Alamouti_2xN"},
                                           {"rate34-3tx", "34ortho_3xN"},
                                           {"quasi-4tx", "Jafarkhani_4xN"}};
    for (const auto &pair : names) {
        if (std::strcmp(pair[0], name) == 0) {
            return pair[1];
        }
    }
    return nullptr;
}

void itpp_encode(const char *name, const stbc_complex *symbols, size_t n_blocks,
                 stbc_complex *blocks)
{
    itpp::STC code(itpp_code_name(name), 4);
    const int n_symbols = code.get_nb_symbols_per_block();
    const double power = itpp::sum_sqr(itpp::abs(itpp::cvectorize(code.get_1st_gen_matrix())));
    const double scale = std::sqrt(code.get_channel_uses() / power);
    itpp::cvec input(static_cast<int>(n_blocks) * n_symbols);
    for (int i = 0; i < input.size(); i++) {
        input[i] = symbols[i];
    }
    const itpp::cmat slots = code.encode(input);
    for (int slot = 0; slot < slots.rows(); slot++) {
        for (int tx = 0; tx < slots.cols(); tx++) {
            *blocks++ = stbc_complex(slots(slot, tx) * scale);
        }
    }
}
