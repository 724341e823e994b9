/* Block Jacobi with an incomplete factorization of each block. */
#ifndef BANDED_ILU_H
#define BANDED_ILU_H

#include "precond/method.h"

extern const struct method ilu_method;

#endif
