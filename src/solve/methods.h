/* The table of methods for a square system. */
#ifndef SOLVE_METHODS_H
#define SOLVE_METHODS_H

#include "precond/method.h"

/* Not for METHOD_AUTO. */
const struct method *find_method(enum method_choice method);

/* Whether the method's `solve` heeds convergence->transposed. Any other method is set up a second time, on K^T. */
bool method_transposes(const struct plan *plan);

#endif
