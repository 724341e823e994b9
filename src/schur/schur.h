/* --method schur: the two-level preconditioners on the interface problem S u = g. */
#ifndef SCHUR_SCHUR_H
#define SCHUR_SCHUR_H

#include "precond/method.h"

extern const struct method schur_method;

#endif
