/* --method cimmino and abcd: the block solver on a square system. */
#ifndef CIMMINO_SQUARE_H
#define CIMMINO_SQUARE_H

#include "precond/method.h"

extern const struct method block_method;

#endif
