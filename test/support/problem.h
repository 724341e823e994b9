/* Small systems that every rank holds whole, as subdomains: to hand to a solver, and to check its answer. */
#ifndef SUPPORT_PROBLEM_H
#define SUPPORT_PROBLEM_H

#include "matrix/csr.h"
#include "support/check.h"

struct neumann_matrix {
    int32_t n, *unknowns; /* numbered from 0 over the whole problem */
    int32_t *starts, *columns;
    double *values, *load;
};

struct problem {
    int32_t size, count;
    struct neumann_matrix *subdomains;
    int64_t first_id, id_step;                                   /* unknown u has the id first_id + u (1 + id_step) */
    int (*rank_of)(int32_t subdomain, int32_t count, int ranks); /* NULL for runs of equal length */
};

/* Trilinear bricks on cubes of side h, held on x = 0 unless `floating`, under a unit load (along z for elasticity). */
struct bricks {
    int cells[3], parts[3];
    double h;       /* 0 for 1 */
    double poisson; /* above 0 for elasticity with this ratio; otherwise diffusion */
    double wind;    /* an upwinded convection along x, which makes diffusion unsymmetric */
    int layer;      /* cells in each layer along y; every second one has the coefficient `contrast` */
    double contrast;
    uint64_t seed;    /* not 0: each cell's coefficient is instead `contrast` to a random power in [0, 1] */
    uint64_t shuffle; /* not 0: local numberings are random */
    bool inclusions;  /* instead, columns of 2 by 3 cells along z have it, five cells apart */
    bool floating;
    int (*part_of)(const struct bricks *bricks,
                   const int cell[3]); /* NULL for the grid of parts; else below parts[0] */
};

/* All memory is test_pool's. */
struct problem problem_of_bricks(const struct bricks *bricks);

/* Three subdomains around a crosspoint, from section 4.3.6 of Poirel's thesis. The solution is 1. */
struct problem problem_of_seven_unknowns(void);

/* Three bilinear unit squares in a row, held at x = 0 and cut at x = 2, from its section 2.2. */
struct problem problem_of_strip(void);

/* The nonzeros of a dense matrix; the load is 1 on every unknown. */
struct neumann_matrix local_of_dense(int32_t n, const int32_t *unknowns, const double *matrix);

bool problem_holds(const struct problem *problem, int32_t subdomain);
int64_t *problem_ids(const struct problem *problem, int32_t subdomain);

/* The assembled matrix, with both triangles, and the assembled load. */
struct csr problem_matrix(const struct problem *problem);
double *problem_load(const struct problem *problem);

/* Makes the loads shares of K x. */
void problem_load_for(const struct problem *problem, const double *x);

/* ||b - K x|| / ||b|| */
double problem_residual(const struct problem *problem, const double *x);

/* The solution by LAPACK's banded LU. */
double *problem_direct(const struct problem *problem);

/* max |x - reference| / max |reference| */
double relative_error(int32_t n, const double *x, const double *reference);

#endif
