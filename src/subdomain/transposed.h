/* The system of K^T, for methods that cannot apply their own transpose. */
#ifndef SUBDOMAIN_TRANSPOSED_H
#define SUBDOMAIN_TRANSPOSED_H

#include "subdomain/system.h"

/* Collective. The result has the same layout and fixed unknowns, and is valid until `system` is examined again. Sets
 * *transposed as soon as there is anything to release. */
hybrid_status system_transpose(const struct system *system, struct system **transposed);

#endif
