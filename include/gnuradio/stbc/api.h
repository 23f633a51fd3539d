/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_API_H
#define INCLUDED_STBC_API_H

#define GR_STBC_API __attribute__((visibility("default")))

#endif
