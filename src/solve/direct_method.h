/* --method direct: MUMPS factorizes the whole system, and a Krylov solver refines its solution where that falls short.
 */
#ifndef SOLVE_DIRECT_METHOD_H
#define SOLVE_DIRECT_METHOD_H

#include "precond/method.h"

extern const struct method direct_method;

#endif
