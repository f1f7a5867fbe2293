/* SPDX-License-Identifier: 0BSD */
/* A form's driver knows no table by name. It declares, with WQ_BINDING, a few functions that hand it the tables and the
 * buffers of one solver. A generated solver defines those, and makes them static. So does a test of the driver.
 *
 * The sizes and choices in wq_shape.h are constants, so a test of one costs nothing. A member that a solver has no use
 * for is NULL. */
#ifndef WQ_BINDING_H
#define WQ_BINDING_H

#include "wq_interface.h"
#include "wq_shape.h"

#ifndef WQ_BINDING
#define WQ_BINDING(declaration) declaration
#endif

/* Runs the network on the parameters, into the state of the iterations. */
WQ_BINDING(void wq_predict(wq_work *work);)

#endif
