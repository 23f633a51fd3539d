/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_WAVEFORM_H
#define INCLUDED_STBC_WAVEFORM_H

#include <gnuradio/stbc/code.h>
#include <gnuradio/stbc/codebook.h>
#include <stbc/frame.h>

#include <optional>
#include <vector>

namespace gr::stbc
{

/*!
 * \brief What both ends of a frame link must agree on.
 *
 * A name, a code or a codebook converts to a waveform with the default OFDM settings.
 */
class GR_STBC_API waveform
{
public:
    //! A built-in linear code, or a built-in codebook if the name starts with "grassmann".
    waveform(const std::string &name);
    waveform(const char *name = "alamouti") : waveform(std::string(name)) {}
    waveform(const code &code) : d_code(code) {}
    waveform(const codebook &codebook) : d_codebook(codebook) {}

    std::string mapping = "stbc"; //!< or "sfbc", which a codebook always takes
    int fft_size = 64;            //!< 64 to 2048, even
    int prefix = 16;              //!< samples, 0 to fft_size
    std::vector<int> carriers;    //!< 0 is DC; empty takes +-1 ... +-(26 fft_size / 64)

    //! The C form, which points into this object.
    stbc_waveform get() const;

    /*!
     * The modulation of that name, if the code can carry it; throws std::invalid_argument if not.
     * An empty name takes QPSK, or BPSK for a real code.
     */
    stbc_modulation modulation(const std::string &name) const;

    //! The name of a frame's modulation, or "grassmann" with a codebook.
    const char *modulation_name(stbc_modulation modulation) const;

private:
    std::optional<code> d_code;
    std::optional<codebook> d_codebook;
};

} // namespace gr::stbc

#endif
