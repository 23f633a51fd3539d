/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_DIRECT_H
#define INCLUDED_STBC_DIRECT_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>

namespace gr::stbc
{

/*!
 * \brief Bits in, oversampled differential "real-3tx" bursts out on three antennas.
 *
 * Every burst_length - 1 bits, one a byte, give burst_length * oversampling samples. A tag goes to
 * the first sample of its burst on every antenna. stbc/direct.h describes the parameters.
 */
class GR_STBC_API direct_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<direct_encoder>;

    static sptr make(int burst_length = 48, int oversampling = 4,
                     const std::vector<float> &pulse = {});
};

/*!
 * \brief Decodes the bursts of direct_encoder in multipath, with no channel estimate.
 *
 * The inputs, one per antenna, must start on a burst. Each burst's first bit gets the burst's
 * tags, and the tags "confidence" (0 to 1), "reliable" and "order". A burst of NaN or silence gives
 * zeros, with a confidence of 0 and an order of -1.
 */
class GR_STBC_API direct_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<direct_decoder>;

    /*!
     * \param order     the channel's length in symbol periods, less one; -1 estimates it
     * \param form      "refined", "stacked" or "published"
     * \param smoothing the symbol periods that are stacked; 0 chooses
     */
    static sptr make(int n_rx = 1, int burst_length = 48, int oversampling = 4, int order = -1,
                     const std::string &form = "refined", int smoothing = 0);
};

} // namespace gr::stbc

#endif
