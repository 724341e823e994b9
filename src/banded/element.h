/* Products and preconditioners element by element, with no assembled matrix. */
#ifndef BANDED_ELEMENT_H
#define BANDED_ELEMENT_H

#include "krylov/method.h"

extern const struct method element_method;

#endif
