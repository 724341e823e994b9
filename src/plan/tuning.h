/* The limits at which the planner changes its mind. They affect speed, never whether an answer is right. */
#ifndef PLAN_TUNING_H
#define PLAN_TUNING_H

/* The method. */
enum {
    SMALL_SYSTEM = 20000,  /* unknowns below which a factorization comes first; not measured */
    LARGE_SYSTEM = 300000, /* unknowns from which it is the last resort; not measured */
    SCHUR_BUDGET = 300,    /* iterations: over ten times what a working coarse space needs in the benchmark */
    LEAST_ILU_BUDGET = 100 /* iterations, and more on a large system, as ILU's count grows; not measured */
};

/* GenEO's threshold. On the benchmark's SPE10, none from 0.2 to 0.45 was faster. */
#define USUAL_COARSE_THRESHOLD 0.3

/* Interiors up to this order are factorized faster by LAPACK than by MUMPS, on a three-dimensional subdomain. */
enum { LARGEST_DENSE_INTERIOR = 800 };

/* The coarse solver; doc/coarse-solvers.md has the measurements and the cost model. */
enum {
    LARGEST_DENSE_COARSE = 200,
    MOST_SUBSTRUCTURED_RANKS = 64,
    MOST_CENTRALIZED_RANKS = 256,
    MOST_COARSE_MUMPS_RANKS = 48,
    FEW_SHARED_ROWS = 4000,   /* a dense front of this order is always affordable */
    ROWS_FOR_A_GRID_ROW = 500 /* of ScaLAPACK's process grid; not measured */
};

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
