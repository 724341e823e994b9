/* Runs a domain decomposition method on the subdomains that --subdomains asks for. */
#ifndef SOLVE_REPARTITION_H
#define SOLVE_REPARTITION_H

#include "precond/method.h"

/* It wraps the method that the plan names. */
extern const struct method repartition_method;

#endif
