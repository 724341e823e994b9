/* The table of methods for a square system. */
#ifndef SOLVE_METHODS_H
#define SOLVE_METHODS_H

#include "precond/method.h"

/* Not for METHOD_AUTO. */
const struct method *find_method(enum method_choice method);

#endif
