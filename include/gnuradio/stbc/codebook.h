/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_CODEBOOK_H
#define INCLUDED_STBC_CODEBOOK_H

#include <gnuradio/stbc/api.h>
#include <stbc/codebook.h>

#include <memory>
#include <string>

namespace gr::stbc
{

/*!
 * \brief A Grassmann codebook, as the blocks take it.
 *
 * A name converts to a codebook, so "grassmann-2tx-4x16" may be passed wherever one is wanted.
 */
class GR_STBC_API codebook
{
public:
    //! A built-in codebook. Throws std::invalid_argument, listing the names, if there is none.
    codebook(const std::string &name);
    codebook(const char *name) : codebook(std::string(name)) {}

    //! Takes ownership of a codebook from stbc_codebook_create_custom() or the designer.
    explicit codebook(stbc_codebook *owned);

    const stbc_codebook *get() const { return d_codebook.get(); }
    const stbc_codebook_info &info() const { return *stbc_codebook_get_info(get()); }

private:
    std::shared_ptr<stbc_codebook> d_codebook;
};

} // namespace gr::stbc

#endif
