/* --method abcd: augmented block Cimmino, which is direct unless the augmentation is that of a coarse grid. */
#ifndef CIMMINO_ABCD_H
#define CIMMINO_ABCD_H

#include "precond/method.h"

extern const struct method abcd_method;

#endif
