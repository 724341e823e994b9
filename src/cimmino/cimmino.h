/* --method cimmino: block Cimmino, accelerated by block CG. */
#ifndef CIMMINO_CIMMINO_H
#define CIMMINO_CIMMINO_H

#include "krylov/method.h"

extern const struct method cimmino_method;

#endif
