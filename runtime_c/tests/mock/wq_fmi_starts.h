/* SPDX-License-Identifier: 0BSD */
/* What an export generates beside the solver, for linting the FMU's wrapper. */
#ifndef WQ_FMI_STARTS_H
#define WQ_FMI_STARTS_H

static const double wq_fmi_starts[8] = { 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0 };

#endif
