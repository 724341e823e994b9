/* The limits at which the planner changes its mind. They affect speed, never whether an answer is right. */
#ifndef PLAN_TUNING_H
#define PLAN_TUNING_H

/* The method; seconds are those of cost.h. The direct method is the surest, so it may cost this much more than another.
 * That leaves some of the 0.3 s that the benchmark allows for errors of the estimate. */
#define SURENESS_SECONDS 0.1

/* Unknowns up to which even a dense factorization takes no longer than that. */
enum { SMALL_SYSTEM = 2000 };

/* Neumann matrices leave the Schur method, and its bound, only for a direct method that costs less than this share. */
#define DIRECT_BEATS_SCHUR 0.7

/* A method is passed over if this share of its expected memory does not fit. */
#define SURELY_NEEDED 0.6

/* A system on which one iteration has failed is expected to cost another this many times the usual, as the Schur method
 * does on the curl of a curl. */
#define SUSPICION 10.0

/* Convergence often sets in late, so a trial lasts until this share of the next plan's cost is spent, and for some
 * iterations. It ends in any case after a share of --max-iterations, unless that is under LEAST_BUDGET. */
#define PATIENCE 0.15
#define BUDGET_SHARE 0.8
enum { LEAST_TRIAL = 12, LEAST_BUDGET = 300 };

/* Unknowns of a Neumann matrix that has to be cut, since a factorization of its interior would take too long. */
enum { LARGEST_WHOLE_SUBDOMAIN = 40000 };

/* Shared rows from which the dense work on a whole Neumann matrix outgrows the usual rates of the Schur method. */
enum { LARGE_INTERFACE = 800 };

/* The direct method gets a rank for every so many flops. With fewer, the messages cost what the rank saves. */
#define FLOPS_FOR_A_RANK 2.5e9

/* GenEO's threshold where the coarse level is cheap. On the benchmark's SPE10, none from 0.2 to 0.45 was faster. */
#define USUAL_COARSE_THRESHOLD 0.3

/* Dominant stand-ins serve while they raise the diagonal by at most this share on average. */
#define MOST_LUMPING 0.25

/* Interiors up to this order are factorized faster by LAPACK than by MUMPS, on a three-dimensional subdomain. */
enum { LARGEST_DENSE_INTERIOR = 800 };

/* The coarse solver; doc/coarse-solvers.md has the measurements and the cost model. */
enum {
    LARGEST_DENSE_COARSE = 200,
    MANY_RANKS = 27, /* enough for one to have all its neighbours in a solid */
    MOST_SUBSTRUCTURED_RANKS = 64,
    MOST_REGROUPED_RANKS = 8, /* each holds a few numbers for every row of the coarse matrix */
    MOST_CENTRALIZED_RANKS = 256,
    MOST_COARSE_MUMPS_RANKS = 48,
    FEW_SHARED_ROWS = 4000,   /* a dense front of this order is always affordable */
    ROWS_FOR_A_GRID_ROW = 500 /* of ScaLAPACK's process grid; not measured */
};

/* The direct method takes its own Cholesky factorization from so many flops a row. With fewer, as on a scalar problem
 * in two dimensions, METIS costs more than the faster kernels save over MUMPS. Only roughly measured. */
#define CHOLESKY_FLOPS_A_ROW 5e4

/* Block Cimmino; not measured. */
enum { USUAL_BLOCK_SIZE = 4, MOST_ROWS_A_BLOCK = 50000, FEWEST_ROWS_FOR_A_RANK = 2000 };

/* abcd comes first where its dense matrix S has at most ALWAYS_AFFORDABLE rows, or one in AFFORDABLE_SHARE of the
 * system's, up to NEVER_AFFORDABLE. From LARGEST_CENTRAL_S rows on, all ranks factorize it. Not measured. */
enum { ALWAYS_AFFORDABLE = 3000, AFFORDABLE_SHARE = 20, NEVER_AFFORDABLE = 15000, LARGEST_CENTRAL_S = 2000 };

/* abcd forms A A^T only if that takes at most FREE_PRODUCTS, and PRODUCTS_AN_ENTRY for each of A's. Not measured. */
enum { FREE_PRODUCTS = 1000000, PRODUCTS_AN_ENTRY = 30 };

/* ILU and SPIKE; doc/flow.md has the measurements. */
enum {
    ROWS_WORTH_A_TRIAL = 50000,    /* below, a solve is too short to repay the trial of an order along a weak flow */
    ENTRIES_WORTH_FLOATS = 500000, /* on one rank: smaller factors stay in the cache in double precision too */
    LONGEST_EXACT_CHAIN = 16       /* parts of SPIKE, which the exact form runs through one after the other */
};

#endif
