/* The local preconditioners, M_1 = sum of R_i^T P_i^-1 R_i. */
#ifndef SCHUR_LOCAL_METHODS_H
#define SCHUR_LOCAL_METHODS_H

#include "precond/local_method.h"

const struct local_method *find_local_method(const char *name);

#endif
