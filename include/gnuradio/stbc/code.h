/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_CODE_H
#define INCLUDED_STBC_CODE_H

#include <gnuradio/stbc/api.h>
#include <stbc/code.h>

#include <memory>
#include <string>

namespace gr::stbc
{

/*!
 * \brief A linear space-time block code, as the blocks take it.
 *
 * A name converts to a code, so "alamouti" may be passed wherever one is wanted.
 */
class GR_STBC_API code
{
public:
    //! A built-in code. Throws std::invalid_argument, listing the names, if there is none.
    code(const std::string &name);
    code(const char *name) : code(std::string(name)) {}

    //! Takes ownership of a code from stbc_code_create_custom().
    explicit code(stbc_code *owned);

    const stbc_code *get() const { return d_code.get(); }
    const stbc_code_info &info() const { return *stbc_code_get_info(get()); }

private:
    std::shared_ptr<stbc_code> d_code;
};

} // namespace gr::stbc

#endif
