/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_OFDM_MAPPER_H
#define INCLUDED_STBC_OFDM_MAPPER_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>

namespace gr::stbc
{

/*!
 * \brief Places code blocks on OFDM carriers: slots in, spectra out, with a port per antenna.
 *
 * Each output item is fft_size carriers with DC in the middle, ready for a reverse FFT with shift.
 * stbc/ofdm.h describes rows and the two mappings. A tag stays with its antenna, and moves to the
 * first OFDM symbol of its row.
 */
class GR_STBC_API ofdm_mapper : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_mapper>;

    /*!
     * \param n_antennas 1 to 8
     * \param n_slots    the length of a code block or a Grassmann codeword
     * \param mapping    "stbc" (a block runs over symbols) or "sfbc" (over adjacent carriers)
     * \param fft_size   64 to 2048
     * \param carriers   those in use, with 0 as DC; empty takes +-1 ... +-(26 fft_size / 64)
     */
    static sptr make(int n_antennas, int n_slots, const std::string &mapping = "stbc",
                     int fft_size = 64, const std::vector<int> &carriers = {});
};

/*!
 * \brief The reverse of ofdm_mapper: spectra in, slots out, with a port per antenna.
 *
 * The input must start on a row. A tag stays with its antenna, and moves to its row's first slot.
 */
class GR_STBC_API ofdm_demapper : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<ofdm_demapper>;

    static sptr make(int n_antennas, int n_slots, const std::string &mapping = "stbc",
                     int fft_size = 64, const std::vector<int> &carriers = {});
};

} // namespace gr::stbc

#endif
