/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The C channel on vectors, for the block and for the bindings. The methods are the block's. */
#ifndef INCLUDED_STBC_CHANNEL_API_H
#define INCLUDED_STBC_CHANNEL_API_H

#include "c_api.h"

#include <stbc/channel.h>

#include <functional>
#include <vector>

namespace gr::stbc
{

class c_channel
{
public:
    c_channel(const stbc_channel_config &config, const stbc_channel_model &model)
        : d_channel(own(call(stbc_channel_create_with, &config, &model), stbc_channel_destroy))
    {
    }

    stbc_channel *get() const { return d_channel.get(); }
    const stbc_channel_info &info() const { return *stbc_channel_get_info(get()); }
    void redraw() { stbc_channel_redraw(get()); }
    void set_saturation(double saturation) { call(stbc_channel_set_saturation, get(), saturation); }

    void change_impairments(const std::function<void(stbc_impairments &)> &change)
    {
        stbc_impairments impairments = info().impairments;
        change(impairments);
        call(stbc_channel_set_impairments, get(), &impairments);
    }

    void set_interferers(const std::vector<stbc_interferer> &interferers)
    {
        call(stbc_channel_set_interferers, get(), interferers.data(), interferers.size());
    }

    std::vector<stbc_complex> taps() const
    {
        std::vector<stbc_complex> result = matrices(info().n_taps);
        stbc_channel_get_taps(get(), result.data());
        return result;
    }

    std::vector<stbc_complex> response(const std::vector<double> &frequencies) const
    {
        std::vector<stbc_complex> result = matrices(frequencies.size());
        stbc_channel_get_response(get(), frequencies.data(), frequencies.size(), result.data());
        return result;
    }

    std::vector<stbc_complex> response_at(double instant, const std::vector<double> &frequencies)
    {
        std::vector<stbc_complex> result = matrices(frequencies.size());
        call(stbc_channel_get_response_at, get(), instant, frequencies.data(), frequencies.size(),
             result.data());
        return result;
    }

private:
    std::vector<stbc_complex> matrices(size_t n) const
    {
        return std::vector<stbc_complex>(n * info().n_tx * info().n_rx);
    }

    owned<stbc_channel> d_channel;
};

} // namespace gr::stbc

#endif
