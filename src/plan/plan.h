/* A plan says how to solve a system. The user's request is a plan in which most members are still auto.
 *
 * The planner (planner.h) fills it in stages, as the facts become known, and fallback.h replaces it after a failure.
 * Nothing else writes to it. A component takes only its own part, as a const argument, so one solver can hold
 * another. Members without a comment are the options of the same name. */
#ifndef PLAN_PLAN_H
#define PLAN_PLAN_H

#include "matrix/csr.h"
#include "plan/choices.h"

struct krylov_plan {
    enum krylov_choice solver;
    int restart;
    bool definite; /* the operator and the preconditioner are symmetric positive definite */
};

enum { COARSE_SHIFTS = 4 };

struct precond_plan {
    enum local_choice local;
    enum weights_choice weights;
    double transmission, drop;
    enum precision_choice precision;
    enum coarse_choice coarse;
    int coarse_vectors;
    double coarse_threshold, condition_target;
    enum correction_choice correction;

    bool local_was_auto, threshold_was_auto;
    bool not_neumann;  /* the local matrices need not be semidefinite */
    bool lumped;       /* both levels are made from diagonally dominant stand-ins for them */
    bool never_lumped; /* since those have proved too far from the matrix */
    int solves;        /* expected of it */
    int levels;        /* 2 or 3 where the coarse solver settles that, and otherwise 0 */
    int least_vectors; /* of GenEO, in each subdomain */
    bool fine_samples; /* the usual accuracy of the sampled space has proved too low for the contrast */
    int shift_level;   /* of the coarse matrix; below COARSE_SHIFTS */
};

/* The direct method takes its ranks and the accuracy of its factors from here too. */
struct coarse_solver_plan {
    enum coarse_solver_choice solver;
    int ranks;
    enum factor_precision_choice precision;
    double compression;
    bool levels_were_auto; /* the planner has taken the multilevel solver, and may give it up */
    bool never_multilevel; /* it has done so */
    bool accurate;         /* the multilevel solver is to be nearly exact */
    bool nested;           /* it serves the third level of another */
};

struct saddle_plan {
    bool triangular;          /* or else block diagonal */
    bool two_cycles;          /* on the first block */
    double viscous, inertial; /* the weights in the approximate Schur complement: see saddle/pressure.h */
};

/* For cimmino and abcd. */
struct block_plan {
    enum blocks_choice blocks;
    enum block_scaling_choice scaling;
    enum block_partition_choice partition;
    double overlap;
    int size;
    enum augmentation_choice augmentation;
    int coarsening;

    int32_t most_added; /* if positive, abcd gives up rather than add more columns */
};

/* For spike and ilu. */
struct band_plan {
    enum matching_choice matching;
    enum ordering_choice ordering;
    enum spike_choice spike;
    enum tips_choice tips;
    int tip_size, fill;
    enum local_ordering_choice local_ordering;
};

struct multigrid_plan {
    bool linear; /* the cycle must be a fixed linear operator */
};

/* Of a Cholesky factor; LU has twice as many of each. */
struct factor_size {
    double flops, entries;
};

/* Why the plan has its method. */
struct rationale {
    bool on_trial;               /* another method may take over */
    bool presumed_definite;      /* from the diagonal alone */
    unsigned left;               /* a bit for each method that has given way since the first plan */
    enum method_choice too_slow; /* the first that gave way only for that, or METHOD_AUTO */
    bool not_definite;           /* a method has found that */
    double wasted_seconds;       /* of plan/cost.h, by those methods */
    char reason[MESSAGE_LENGTH];
};

struct plan {
    enum method_choice method;
    enum matrix_choice matrix;
    struct rationale rationale;
    struct factor_size factor; /* zeros unless it has been estimated */

    int solves, subdomains, node_size;
    enum interior_choice interior;
    enum sweep_choice sweep;
    struct krylov_plan krylov;
    struct precond_plan precond;
    struct coarse_solver_plan coarse_solver;
    /* The direct method factorizes without MUMPS. Before plan_direct: it may, since the matrix is known definite. */
    bool cholesky;
    struct block_plan block;
    struct band_plan band;
    struct multigrid_plan multigrid; /* saddle passes it on to the cycles of its blocks */
    struct saddle_plan saddle;
};

/* What the plan takes the matrix for, once it has a method. */
static inline enum matrix_kind planned_kind(const struct plan *plan)
{
    return plan->matrix == KIND_SPD ? MATRIX_SPD : plan->matrix == KIND_SYMMETRIC ? MATRIX_SYMMETRIC : MATRIX_GENERAL;
}

static inline bool is_domain_decomposition(enum method_choice method)
{
    return method == METHOD_SCHUR || method == METHOD_SCHWARZ || method == METHOD_LAGRANGE;
}

static inline bool is_conjugate_gradients(const struct krylov_plan *plan)
{
    return plan->solver == KRYLOV_CG || plan->solver == KRYLOV_BLOCK_CG;
}

/* Whether the method is sure to give a symmetric matrix a symmetric preconditioner. */
static inline bool keeps_symmetry(const struct plan *plan)
{
    return plan->krylov.definite || plan->method == METHOD_DIRECT || is_domain_decomposition(plan->method);
}

/* Whether one step of the method can serve as the M of hybrid_precondition, which must be definite if the matrix is. */
static inline bool has_fixed_preconditioner(const struct plan *plan)
{
    if (plan->method == METHOD_CIMMINO || plan->method == METHOD_ABCD)
        return false;
    const bool definite_robin_problems = plan->method == METHOD_LAGRANGE && !plan->precond.not_neumann;
    return plan->matrix != KIND_SPD || plan->krylov.definite || definite_robin_problems;
}

static inline bool has_approximate_factors(const struct coarse_solver_plan *plan)
{
    return plan->precision == FACTORS_SINGLE || plan->compression > 0;
}

/* Whether abcd's augmentation is that of a coarse grid. */
static inline bool is_coarsened(const struct plan *plan)
{
    return plan->block.coarsening > 0 || plan->precond.coarse == COARSE_USER;
}

#endif
