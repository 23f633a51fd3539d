/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The names of the frame layer's choices. */
#include <stbc/frame.h>

#include "base/error.h"
#include "math/scalar.h"

static const char *const FEC_NAMES[] = {"none", "1/2", "2/3", "3/4"};
static const char *const RECEIVER_NAMES[] = {"semiblind", "blind", "trained"};

const char *stbc_fec_name(stbc_fec fec)
{
    return (unsigned)fec <= STBC_FEC_3_4 ? FEC_NAMES[fec] : NULL;
}

stbc_status stbc_fec_parse(const char *name, stbc_fec *fec, stbc_error *error)
{
    const int index = stbc_find_choice("fec", name, FEC_NAMES, STBC_COUNT(FEC_NAMES), error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *fec = index;
    return STBC_OK;
}

const char *stbc_receiver_name(stbc_receiver receiver)
{
    return (unsigned)receiver <= STBC_TRAINED ? RECEIVER_NAMES[receiver] : NULL;
}

stbc_status stbc_receiver_parse(const char *name, stbc_receiver *receiver, stbc_error *error)
{
    const int index =
        stbc_find_choice("receiver", name, RECEIVER_NAMES, STBC_COUNT(RECEIVER_NAMES), error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *receiver = index;
    return STBC_OK;
}
