/* The planner: the only code that turns auto into a choice. Each stage fills one part of a plan from facts about the
 * matrix and the machine, and leaves alone what the user or an earlier stage has set. Stages see no matrix and never
 * communicate, so all ranks must pass the same facts. Those with a context refuse options that cannot work. */
#ifndef PLAN_PLANNER_H
#define PLAN_PLANNER_H

#include "plan/plan.h"

/* The method: method.c */

struct system_facts {
    int64_t rows, columns;
    enum matrix_kind kind;    /* of the plain matrix, if the given one is a disguise */
    bool zero_diagonal;       /* somewhere */
    int64_t neumann_matrices; /* as given; each call with elements makes one */
    bool has_elements;
    double interface_squares, interface_cubes; /* sums over the Neumann matrices that share over LARGE_INTERFACE rows */
    double entries;                            /* in both triangles */
    int cores;                                 /* the threads of all ranks */
    double memory;                             /* in bytes: what all ranks together can still get */

    enum matrix_kind given_kind; /* the direct method always takes the matrix as given */
    const char *disguise;        /* what was undone, as the start of a sentence; NULL for nothing */
    bool saddle_point;           /* it looks like one that the saddle method can take */
    struct factor_size factor;   /* zeros until it has been estimated */
    bool bears_cg;               /* CG has run on the given matrix for a while, and has met no negative curvature */
};

/* Rows of over 35 entries mostly come from several unknowns at a node. */
static inline bool has_long_rows(const struct system_facts *facts)
{
    return facts->entries > 35 * (double)facts->rows;
}

/* Whether a definite matrix behind the given one would change the plan. */
bool plan_looks_for_disguise(const struct plan *request, const struct system_facts *facts);

/* Whether it would change the plan to know that the matrix is a saddle point. */
bool plan_looks_for_saddle_point(const struct plan *request, const struct system_facts *facts);

/* Whether the first plan depends on the size of the factor. */
bool plan_needs_factor_size(const struct plan *request, const struct system_facts *facts);

struct plan plan_square(const struct plan *request, const struct system_facts *facts);
struct plan plan_rectangular(const struct plan *request, const struct system_facts *facts);

/* The request with a method and a kind of matrix; every later stage is still open. */
struct plan plan_with_method(const struct plan *request, enum method_choice method, enum matrix_kind kind,
                             const char *reason);

/* The plan to follow one on trial that has failed in this way. METHOD_AUTO if there is none. */
struct plan plan_next(const struct plan *request, const struct plan *failed, enum failure failure,
                      const struct system_facts *facts, const char *cause);

/* The method of that plan. */
enum method_choice method_after(const struct plan *failed, enum failure failure, const struct system_facts *facts);

/* `definite` says that both the operator and the preconditioner are symmetric positive definite. */
hybrid_status plan_krylov(struct context *ctx, struct plan *plan, bool definite);

/* A plan on trial: trial.c */

/* How its iteration is going. Starts zeroed. */
struct trial {
    int iterations;
    double energy; /* that the last few steps of CG have taken from the error; 0 for other solvers */
    double least_residual;
    struct trial_mark {
        int iterations;
        double energy, residual;
    } older, newer; /* set at the last two powers of two */
};

/* Takes in one more iteration, and returns the number that are still needed to divide the residual by `excess`. */
double trial_step(struct trial *trial, double residual, double step_energy, double excess);

/* Whether another plan would be done sooner. Until the factor has been estimated, true only says that it may. */
bool plan_gives_way(const struct plan *plan, const struct system_facts *facts, int columns, int done, double remaining);

/* The iterations after which it gives way in any case; 0 for any number. */
int trial_iteration_budget(const struct plan *plan, const struct system_facts *facts, int max_iterations);

/* New values: reuse.c */

/* Of the new values since a first plan has given way. Starts zeroed. */
struct retry_facts {
    int failures;             /* of first plans, in a row */
    int vain_returns;         /* those of them on values that a factorization then found definite */
    int updates;              /* since the last of them */
    bool factor_was_definite; /* the direct method has found no negative pivot in the last values */
};

/* Whether the first plan gets another try on new values. If not, the reason says why. */
bool plan_retry(struct plan *plan, struct retry_facts facts);

struct reuse_facts {
    int fresh_iterations; /* of the last solve with a preconditioner for its own values; 0 if there was none */
    int last_iterations;
};

/* What survives new values; never REUSE_AUTO. */
struct load_facts {
    int changes; /* solves whose right-hand side differed from the one before */
    double size; /* the norm of the last, by which that is judged */
    bool repeated;
};

/* The number of earlier solutions to keep, for --recycle `request` and a solve of `columns` right-hand sides. */
int plan_recycling(int request, struct load_facts facts, int columns);

enum reuse_choice plan_reuse(struct plan *plan, enum reuse_choice request, struct reuse_facts facts);

/* The iterations that a preconditioner for earlier values may take before it is renewed. */
int stale_iteration_budget(struct reuse_facts facts);

/* Domain decomposition: decomposition.c */

enum cut_aim {
    CUT_NOTHING,  /* only assembled rows are turned into subdomains */
    CUT_SMALL,    /* for dense elimination and a coarse space, wherever that pays */
    CUT_MODERATE, /* for sparse factorizations: rows and elements into a few thousand unknowns, and nothing else */
    CUT_COUNT     /* into `count` subdomains on all ranks together, no fewer than there are */
};

struct cut_request {
    enum cut_aim aim;
    int32_t count;
    bool needs_neumann; /* a Neumann matrix is cut unasked only into semidefinite pieces */
};

struct cut_request plan_cut(const struct plan *plan);

/* Returns the order above which an interior goes to MUMPS. `largest` is that of the largest on any rank. */
int32_t plan_interiors(struct plan *plan, int32_t largest);

struct operator_facts {
    enum matrix_kind kind;
    bool dense;               /* its local matrices are Schur complements */
    bool algebraic_splitting; /* they were cut entry by entry */
    bool positive_diagonal;
    bool has_modes; /* the user gave a near-null space */
    double lumping; /* the mean share by which dominant stand-ins raise the diagonal; infinite if there are none */
};

hybrid_status plan_two_level(struct context *ctx, struct plan *plan, const struct operator_facts *facts);
hybrid_status plan_lagrange(struct context *ctx, struct plan *plan);

/* The cost of the coarse level: coarse_cost.c */

enum { THRESHOLDS = 14 };

/* The candidates for GenEO's threshold, descending from the usual one. */
extern const double coarse_thresholds[THRESHOLDS];

struct decomposition_facts {
    double subdomains, neighbours, rows; /* the last two are means over the subdomains */
    double product_bytes, local_bytes;   /* that the operator and the first level read, on all ranks */
    int ranks, solves;
    double border; /* the subdomains that touch another rank */
};

/* The copies of other ranks' rows, over the number from which a coarse matrix is dealt out anew. */
double regrouping_need(int ranks, double copies, double size);

struct spectrum_facts {
    struct decomposition_facts decomposition;
    double vectors[THRESHOLDS]; /* that each candidate would give a subdomain, on average */
    double unsolved;            /* the share of the eigenproblems that is still to be solved */
    double memory;              /* the bytes that all ranks together can get */
};

/* Lowers a threshold that the user has left open to the candidate of the least predicted cost that fits in memory. */
void plan_threshold(struct precond_plan *plan, const struct spectrum_facts *facts);

/* Whether a space without eigenvalues may grow to so many vectors in each subdomain. */
bool affords_vectors(const struct decomposition_facts *facts, double vectors, double memory);

/* 3 for the multilevel coarse solver, 2 for a factorization, and 0 if that is for plan_third_level to decide. */
int settled_levels(const struct coarse_solver_plan *plan);

/* GenEO's threshold, or the usual one where the plan has none. */
double threshold_of(const struct precond_plan *plan);

/* Into how many aggregates the multilevel solver groups subdomains with so many coarse vectors in all. */
double aggregate_count(double subdomains, double rows);

/* The relative error that a multilevel coarse solve may leave. */
double multilevel_tolerance(const struct plan *plan);

/* The iterations for a fall of the residual by `reduction`, past which that error comes under suspicion. */
double iterations_of_rough_solves(const struct precond_plan *plan, double reduction);

/* Takes the multilevel coarse solver where it is predicted to cost less than a factorization. */
void plan_third_level(struct plan *plan, const struct decomposition_facts *facts, double coarse_size);

/* Factorizations on several ranks: coarse_solver.c */

/* Whether the ranks are so many that the load of the busiest must not grow with more. Tests can lower that number. */
bool are_many(int ranks);
void count_as_many(int ranks);

struct coarse_facts {
    enum matrix_kind kind;
    int32_t size;
    double shared_rows; /* that ranks contribute to and do not own, summed */
    int ranks;
    int useful_ranks; /* that MUMPS would keep busy on it */
};

void plan_coarse_solver(struct coarse_solver_plan *plan, const struct coarse_facts *facts);

/* Whether the multilevel solver, with so many aggregates in all, groups those of each rank once more. */
bool takes_fourth_level(double aggregates, int ranks);

/* For the matrix that its aggregates give, of which a rank has up to `most_rows`. */
struct coarse_solver_plan plan_last_level(const struct coarse_facts *facts, double aggregates, double most_rows);

/* The same for abcd's dense matrix S. */
void plan_condensed_solver(struct coarse_solver_plan *plan, const struct coarse_facts *facts);

void plan_direct(struct plan *plan, int64_t rows, int useful_ranks, int ranks);

/* The direct method has counted the negative pivots of a matrix that was presumed definite. */
void plan_inertia(struct plan *plan, int64_t negative_pivots);

/* Saddle points: saddle.c */

struct saddle_facts {
    double entries;  /* of the matrix, without zeros */
    double products; /* that the approximate Schur complement takes */
};

hybrid_status plan_saddle(struct context *ctx, struct plan *plan, const struct saddle_facts *facts);

/* From the least eigenvalue of the first block, scaled to a unit diagonal. */
void plan_schur_approximation(struct saddle_plan *plan, double least_eigenvalue);

/* Multigrid: multigrid.c */

hybrid_status plan_multigrid(struct context *ctx, struct plan *plan);

/* The node size has been found from the matrix, unless it was given. */
void plan_node_size(struct plan *plan, int found);

/* Block Cimmino and abcd: cimmino.c */

struct block_facts {
    int64_t rows, columns;
    int ranks;
    bool has_prolongation;
};

hybrid_status plan_blocks(struct context *ctx, struct plan *plan, const struct block_facts *facts);

/* `product_adds_fewer` says that the rule cij was tried, and adds fewer columns than fr. */
void plan_augmentation(struct block_plan *plan, bool product_adds_fewer);

/* ILU, SPIKE and the element preconditioners: banded.c */

/* What can be settled before the rows are arranged. */
void plan_ilu(struct plan *plan);
void plan_spike(struct plan *plan);
void plan_element(struct plan *plan);

/* The rows have been arranged. Left open, a matching was made if a pivot was lacking, and RCM if it was narrower. */
void plan_arrangement(struct band_plan *plan, bool matched, bool reordered);

void plan_spike_chain(struct band_plan *plan, int32_t parts, int32_t widest_tip);

struct ilu_facts {
    int64_t rows, most_entries; /* in all, and on the fullest rank */
    bool matched;
    double directed;   /* the share of the couplings that point one way */
    double mass;       /* |sum of a row| / sum of its moduli: near 0 for a steady operator, more with a short step */
    double scatter;    /* the distance of an entry from the diagonal, over the rows of its rank */
    double row_length; /* of the row that a typical entry lies in */
};

enum downwind { DOWNWIND_NO, DOWNWIND_IF_LITTLE_FILL, DOWNWIND_YES };

/* Whether to order the blocks along the flow. */
enum downwind plan_downwind(const struct band_plan *plan, const struct ilu_facts *facts);

void plan_ilu_factors(struct plan *plan, const struct ilu_facts *facts, bool went_downwind);

/* Mixed precision is single where that is safe, and here it is not. */
void plan_without_floats(struct plan *plan);

#endif
