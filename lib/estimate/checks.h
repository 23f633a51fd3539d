/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What every estimator asks of its configuration and its input. */
#ifndef STBC_ESTIMATE_CHECKS_H
#define STBC_ESTIMATE_CHECKS_H

#include <stbc/estimator.h>

bool stbc_check_estimator_config(const stbc_estimator_config *config, stbc_error *error);

/* Also finds the mean power of the samples. */
bool stbc_check_estimator_input(const stbc_estimator_config *config, const stbc_window *window,
                                float *mean_power, stbc_error *error);

#endif
