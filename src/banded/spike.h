/* SPIKE: exact solves on runs of a banded ordering, joined through the tips of their couplings. */
#ifndef BANDED_SPIKE_H
#define BANDED_SPIKE_H

#include "precond/method.h"

extern const struct method spike_method;

#endif
