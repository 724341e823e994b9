/* --method direct: MUMPS factorizes the whole system, and a Krylov solver refines its solution where that falls short.
 */
#ifndef SCHUR_DIRECT_METHOD_H
#define SCHUR_DIRECT_METHOD_H

#include "krylov/method.h"

extern const struct method direct_method;

#endif
