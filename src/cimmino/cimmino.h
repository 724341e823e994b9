/* --method cimmino: block Cimmino, accelerated by block CG. */
#ifndef CIMMINO_CIMMINO_H
#define CIMMINO_CIMMINO_H

#include "precond/method.h"

extern const struct method cimmino_method;

#endif
