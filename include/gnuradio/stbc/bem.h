/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_BEM_H
#define INCLUDED_STBC_BEM_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/code.h>

namespace gr::stbc
{

/*!
 * \brief What a bem_encoder and its bem_decoder must agree on. stbc/bem.h gives the model.
 */
struct bem_format {
    stbc::code code = "rate34-4tx";
    int n_subchannels = 64;
    std::string precoder = "none";           //!< or "dft", "time-reversal" or "matrix"
    std::vector<gr_complex> precoder_matrix; //!< [C, C], for "matrix"
    std::vector<gr_complex> rotations;       //!< [C, n_tx, n_tx], or empty
    int n_rows = 1;                          //!< blocks per sub-channel in a window
    std::vector<gr_complex> known;           //!< symbols that start each window, to fix its sign
};

/*!
 * \brief Encoder with precoding and antenna rotations: symbols in, a stream per antenna out.
 *
 * It puts the known symbols at the start of each window. A tag goes to the first slot of its window
 * on every antenna.
 */
class GR_STBC_API bem_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<bem_encoder>;

    static sptr make(const bem_format &format);
};

/*!
 * \brief Blind receiver for a bem_encoder: slots in, a stream per antenna, and soft symbols out.
 *
 * The inputs must start on a window. The known symbols are dropped. A window's first symbol gets
 * the window's tags, and the tags "quality" (0 to 1) and "noise_power". A window that cannot be
 * decoded, such as NaN or silence, gives zeros with a quality of 0.
 */
class GR_STBC_API bem_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<bem_decoder>;

    /*!
     * \param basis   [C, order]
     * \param variant "refined" or "published"
     */
    static sptr make(const bem_format &format, const std::vector<gr_complex> &basis, int n_rx = 2,
                     const std::string &modulation = "qpsk",
                     const std::string &variant = "refined");
};

/*!
 * \brief Slots in, single-carrier bursts with a cyclic prefix out, with a port per antenna.
 *
 * It follows a bem_encoder whose precoder is "time-reversal". A tag stays with its antenna, and
 * moves to the start of its row.
 */
class GR_STBC_API time_reversal_modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<time_reversal_modulator>;

    static sptr make(int n_antennas, int n_slots, int n_subchannels = 64, int prefix = 16);
};

//! The reverse of time_reversal_modulator. The input must start on a row.
class GR_STBC_API time_reversal_demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<time_reversal_demodulator>;

    static sptr make(int n_antennas, int n_slots, int n_subchannels = 64, int prefix = 16);
};

} // namespace gr::stbc

#endif
