/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_GRASSMANN_H
#define INCLUDED_STBC_GRASSMANN_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/codebook.h>
#include <stbc/glrt.h>

namespace gr::stbc
{

/*!
 * \brief Grassmann encoder: bits or indices in, one stream per transmit antenna out.
 *
 * Each codeword gives n_slots outputs on each antenna, for an ofdm_mapper with SFBC mapping. Tags
 * go to the start of their codeword on every output.
 */
class GR_STBC_API grassmann_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<grassmann_encoder>;

    /*!
     * \param input "bits": bytes of one bit each, the most significant first; or "indices": int32.
     * An index outside the codebook is sent as silence, and the first one is logged.
     */
    static sptr make(const codebook &codebook, const std::string &input = "bits");
};

/*!
 * \brief GLRT decoder: one stream per receive antenna in, bits, indices or LLRs out.
 *
 * It follows a frame_sync, or an ofdm_demapper with SFBC mapping, that has the same fft_size and
 * carriers, from which it knows where each OFDM symbol ends and where blocks are adjacent. Tags go
 * to the start of their OFDM symbol.
 */
class GR_STBC_API grassmann_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<grassmann_decoder>;

    /*!
     * \param order, blocks, rule, memory_limit as in stbc_glrt_config
     * \param output "bits" or "indices", as for the encoder; or "llrs": floats, ln(P(0) / P(1))
     */
    static sptr make(const codebook &codebook, int n_rx = 2, int order = STBC_GLRT_AUTO,
                     int blocks = 1, const std::string &rule = "sequential",
                     const std::string &output = "bits", int fft_size = 64,
                     const std::vector<int> &carriers = {},
                     size_t memory_limit = STBC_GLRT_MEMORY_LIMIT);
};

} // namespace gr::stbc

#endif
