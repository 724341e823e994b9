/* The local preconditioners, M_1 = sum of R_i^T P_i^-1 R_i. */
#ifndef SCHUR_LOCAL_METHODS_H
#define SCHUR_LOCAL_METHODS_H

#include "precond/local_method.h"

/* By enum local_choice. */
extern const struct local_method local_methods[];

#endif
