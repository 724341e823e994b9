/* Products and preconditioners element by element, with no assembled matrix. */
#ifndef ELEMENT_ELEMENT_H
#define ELEMENT_ELEMENT_H

#include "precond/method.h"

extern const struct method element_method;

#endif
