/* Runs a domain decomposition method on the subdomains that --subdomains asks for. */
#ifndef API_RECUT_H
#define API_RECUT_H

#include "krylov/method.h"

/* It wraps the method that the settings name. */
extern const struct method recut_method;

#endif
