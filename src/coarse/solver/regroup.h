/* The rows that ranks share make the dense top of a substructured factorization. Where the application's own split
 * leaves many, as when it cuts a long domain lengthwise, the coarse matrix is dealt out again as METIS suggests. */
#ifndef COARSE_SOLVER_REGROUP_H
#define COARSE_SOLVER_REGROUP_H

#include "base/comm_plan.h"
#include "coarse/solver/solver.h"

/* Starts zeroed. */
struct regrouping {
    bool moved;
    struct comm_plan comm_plan; /* from the owned rows to their new owners, where they arrive in order */
    double *rows;
};

/* Collective. Replaces a symmetric matrix by a regrouped one in `scratch`, if that shares far fewer rows. */
hybrid_status regroup_matrix(struct pool *pool, struct pool *scratch, struct coarse_matrix *matrix,
                             struct regrouping *regrouping);

/* Collective; a rank may call it after a local failure. Sends each entry to its destination, and completes a symmetric
 * matrix, of which size, first and owned are set, from those that arrive. `leads` says of every row whether it starts a
 * block. */
hybrid_status regroup_entries(struct pool *pool, const struct triplets *entries, const int *destination,
                              const bool *leads, struct coarse_matrix *matrix);

/* Local. Room for k columns. */
hybrid_status regroup_reserve(struct pool *pool, struct regrouping *regrouping, int k);

/* Collective. The owned rows of x in the new order, which may be x itself; and back into x. */
double *regroup_forward(const struct regrouping *regrouping, int k, double *x);
void regroup_back(const struct regrouping *regrouping, int k, double *x);

#endif
