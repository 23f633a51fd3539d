/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/waveform.h>

#include "c_api.h"

namespace gr::stbc
{

waveform::waveform(const std::string &name)
{
    if (name.rfind("grassmann", 0) == 0) {
        d_codebook.emplace(name);
        return;
    }
    try {
        d_code.emplace(name);
    } catch (const std::invalid_argument &error) {
        throw std::invalid_argument(error.what() + std::string(", or a grassmann-... codebook"));
    }
}

stbc_waveform waveform::get() const
{
    stbc_waveform result;
    stbc_waveform_defaults(&result);
    result.code = d_code ? d_code->get() : nullptr;
    result.codebook = d_codebook ? d_codebook->get() : nullptr;
    result.mapping = parse(stbc_mapping_parse, mapping);
    result.fft_size = fft_size;
    result.prefix = prefix;
    result.carriers = carriers.data();
    result.n_carriers = carriers.size();
    return result;
}

stbc_modulation waveform::modulation(const std::string &name) const
{
    if (name.empty() || (d_codebook && name == "grassmann")) {
        return d_code && d_code->info().is_real ? STBC_BPSK : STBC_QPSK;
    }
    const stbc_modulation result = parse(stbc_modulation_parse, name);
    if (d_code) {
        call(stbc_code_check_modulation, d_code->get(), result);
    }
    return result;
}

const char *waveform::modulation_name(stbc_modulation modulation) const
{
    return d_codebook ? "grassmann" : stbc_modulation_name(modulation);
}

} // namespace gr::stbc
