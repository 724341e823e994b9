/* --method multigrid */
#ifndef MULTIGRID_METHOD_H
#define MULTIGRID_METHOD_H

#include "precond/method.h"

extern const struct method multigrid_method;

#endif
