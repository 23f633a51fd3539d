/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_ESTIMATOR_H
#define INCLUDED_STBC_ESTIMATOR_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/estimator_settings.h>

namespace gr::stbc
{

/*!
 * \brief Estimates the channel window by window, and tags each window with its own estimate.
 *
 * The receive antennas' slots pass through unchanged, with their tags. Block b of the stream is on
 * sub-channel b % n_subchannels, as the OFDM demapper gives them.
 *
 * The first sample of a window on output 0 gets the tag "stbc_estimate", which the combiner reads.
 * The port "estimate" sends the same PDU: the channel [n_subchannels, n_tx, n_rx], rotations
 * included, with the keys noise_power, quality, is_settled, n_subchannels, n_tx, n_rx and offset.
 * The port "paths" sends it as [n_tx, n_rx, n_subchannels], the better order for a plot.
 * A window that gives no estimate, such as one of zeros or NaN, repeats the last with quality 0.
 *
 * A frame that a frame_sync has tagged is one window, and sets its own modulation and sub-channels.
 * Its estimate is that of stbc_payload_estimate(), and so are the slots that are passed on.
 */
class GR_STBC_API estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<estimator>;

    /*!
     * \param settings the method, the code and the sub-channels
     * \param window blocks per sub-channel in each estimate; 0 if all input is tagged frames
     * \param known the symbols of the first blocks of a window, in the stream's order
     * \param known_every the number of windows from one with known blocks to the next; 0 if only
     *        the first has them. Other windows take the symmetry nearest to the last estimate.
     * \param known_at each known block's place in the window's stream, if they are not the first
     */
    static sptr make(const estimator_settings &settings, int window,
                     const std::vector<gr_complex> &known = {}, int known_every = 1,
                     const std::vector<int> &known_at = {});
};

} // namespace gr::stbc

#endif
