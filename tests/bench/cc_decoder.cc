/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "cc_decoder.h"

#include <gnuradio/fec/cc_decoder.h>

struct cc_decoder {
    gr::fec::generic_decoder::sptr decoder;
};

cc_decoder *cc_decoder_create(int n_bits)
{
    // 133 and 171 octal, in GNU Radio's bit order.
    return new cc_decoder{
        gr::fec::code::cc_decoder::make(n_bits, 7, 2, {109, 79}, 0, 0, CC_TERMINATED)};
}

void cc_decoder_destroy(cc_decoder *decoder)
{
    delete decoder;
}

void cc_decoder_execute(cc_decoder *decoder, uint8_t *soft, uint8_t *bits)
{
    decoder->decoder->generic_work(soft, bits);
}
