/* --drop: a local preconditioner without its small entries. */
#ifndef SCHUR_SPARSIFY_H
#define SCHUR_SPARSIFY_H

#include "direct/local_factor.h"

/* Local. Leaves out each a_ij with |a_ij| <= drop (|a_ii| + |a_jj|). If `compensate`, its size goes to both diagonal
 * entries, which keeps a definite matrix definite. */
hybrid_status sparsify(struct pool *scratch, const struct local_matrix *a, bool symmetric, double drop, bool compensate,
                       struct local_matrix *sparse);

#endif
