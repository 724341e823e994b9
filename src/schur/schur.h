/* --method schur: the two-level preconditioners on the interface problem S u = g. */
#ifndef SCHUR_SCHUR_H
#define SCHUR_SCHUR_H

#include "precond/method.h"
#include "schur/complement_cache.h"

extern const struct method schur_method;

/* Its set-up, with Schur complements that outlive the system. */
hybrid_status schur_setup_cached(struct system *system, struct complement_cache *cache, struct plan *plan,
                                 void **state);

#endif
