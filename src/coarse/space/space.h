/* Coarse spaces: each subdomain supplies a few vectors V_i, and V = [R_1^T V_1 ... R_N^T V_N]. */
#ifndef COARSE_SPACE_SPACE_H
#define COARSE_SPACE_SPACE_H

#include "precond/local_method.h"

struct basis {
    int32_t count;
    double *vectors; /* one after the other, each over the part's rows */

    /* Known to GenEO alone. */
    double *eigenvalues; /* ascending */
    double *energies;    /* v.P_i v, where the vectors are orthogonal in the present P_i; otherwise NULL */
    struct left_out left;
    bool floating, indefinite; /* the local matrix has a null vector; it has a negative eigenvalue */
};

/* What the vectors are made from, and where they go. */
struct space_builder {
    const struct unassembled_operator *op;
    struct precond_plan *plan;
    const struct local_method *local;
    struct workers *workers; /* their `keep` pools hold the vectors */
    struct basis *bases;     /* for each part, zeroed */

    double contrast; /* the largest diagonal entry over the smallest */

    /* Of GenEO. */
    double colours;
    struct left_out threshold;
    int32_t pilot_period; /* one part in so many is built first, and shows what the others will be like */
    bool has_bound;       /* the theory holds for these local matrices and this first level */
};

/* A subdomain during the set-up of the first level, with the local preconditioner's matrix and its factor. */
struct factored_problem {
    struct local_problem problem;
    struct local_matrix matrix;
    const struct local_factor *factor; /* NULL unless it is the exact factor of `matrix` */
    bool single;                       /* factors may be in single precision */
};

/* The finished first level. Both operators take up to MAX_COLUMNS columns after reserve(state, k), a collective. */
struct first_level_view {
    struct linear_operator matrix, one_level;
    const struct local_factor *factors; /* for each part; zeroed with --local none */
    hybrid_status (*reserve)(void *state, int k);
    void *state;
};

/* Any of the functions may be NULL. */
struct coarse_space {
    /* Collective. Prepares for build_part. */
    hybrid_status (*begin)(struct space_builder *builder);

    /* Local, and in threads unless the local problem is sparse. Fills one basis, with memory from `keep`. */
    hybrid_status (*build_part)(const struct space_builder *builder, const struct factored_problem *at,
                                struct pool *keep);

    /* Collective, once the pilots are built, if `begin` has asked for any. */
    hybrid_status (*review)(struct space_builder *builder);

    /* Collective, once the first level stands. Fills the bases, or reports on them. */
    hybrid_status (*finish)(struct space_builder *builder, const struct first_level_view *first_level);
};

extern const struct coarse_space unity_space, user_space, geneo_space, sampled_space;

/* NULL for none. */
const struct coarse_space *find_coarse_space(enum coarse_choice coarse);

/* Local. Makes the vectors orthonormal in the weights `diagonal`, and removes those that depend on earlier ones. */
void basis_orthonormalize(int32_t n, const double *diagonal, struct basis *basis);

#endif
