/* --method schwarz: the two-level preconditioners on K itself. */
#ifndef SCHUR_SCHWARZ_H
#define SCHUR_SCHWARZ_H

#include "precond/method.h"

extern const struct method schwarz_method;

#endif
