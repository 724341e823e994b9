/* --method direct: MUMPS or direct_cholesky.h factorizes the whole system, and a Krylov solver refines the solution
 * where that falls short. */
#ifndef SOLVE_DIRECT_METHOD_H
#define SOLVE_DIRECT_METHOD_H

#include "precond/method.h"

extern const struct method direct_method;

#endif
