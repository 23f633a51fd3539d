/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_COMBINER_H
#define INCLUDED_STBC_COMBINER_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/code.h>

namespace gr::stbc
{

/*!
 * \brief Space-time combiner: a stream of slots per receive antenna in, symbols out.
 *
 * The channel comes from the tag "stbc_estimate" on any input, as the estimator block sets it, and
 * holds from the tag's block on. Until the first tag it is the one given here, and with none the
 * output is zeros, with a warning. With C channels, the blocks from there on take them in turn.
 *
 * A frame that a frame_sync has tagged sets the modulation, and brings its opening's channel, which
 * serves if the frame has no estimate.
 *
 * Tags move to the first output of their block. One that several inputs carry is passed on once.
 */
class GR_STBC_API combiner : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<combiner>;

    /*!
     * \param code the transmitter's code
     * \param modulation sets the LLRs' constellation
     * \param n_rx receive antennas, 1 to 8
     * \param llrs adds a second output, of floats: ln(P(0) / P(1)) for each bit
     * \param channel [C, n_tx, n_rx], or empty
     * \param noise_power per complex sample, to go with that channel
     */
    static sptr make(const code &code, const std::string &modulation, int n_rx, bool llrs = false,
                     const std::vector<gr_complex> &channel = {}, float noise_power = 0);

    //! Takes effect from the next block, and counts sub-channels from the stream's start.
    virtual void set_channel(const std::vector<gr_complex> &channel, float noise_power) = 0;

    //! "mmse", the default, or "ml", as in stbc_combiner_set_detector(). Takes effect from the next
    //! block.
    virtual void set_detector(const std::string &detector) = 0;
};

} // namespace gr::stbc

#endif
