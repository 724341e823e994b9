/* What auto means for the Schwarz preconditioners. */
#ifndef PLAN_DEFAULTS_H
#define PLAN_DEFAULTS_H

#include "precond/unassembled_operator.h"

/* Collective. Resolves --local, --coarse, --correction and --precision, and refuses what cannot work together.
 * `neumann` says that the local matrices of a definite system may be taken for semidefinite. */
hybrid_status resolve_preconditioner(const struct unassembled_operator *op, bool neumann);

#endif
