/* --method lagrange: the N-Lagrange formulation, with a multiplier on each copy of the interface. */
#ifndef SCHUR_LAGRANGE_H
#define SCHUR_LAGRANGE_H

#include "precond/method.h"

extern const struct method lagrange_method;

#endif
