/* --method saddle: a block triangular preconditioner for saddle points, with multigrid in each block. */
#ifndef SADDLE_SADDLE_H
#define SADDLE_SADDLE_H

#include "precond/method.h"

extern const struct method saddle_method;

#endif
