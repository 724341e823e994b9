/* Linear finite elements on a graded, irregular tetrahedral mesh of the unit cube, in every form of input. */
#ifndef SUPPORT_PROBLEM_TETS_H
#define SUPPORT_PROBLEM_TETS_H

#include "subdomain/elements.h"
#include "support/problem_solver.h"
#include "support/tet_mesh.h"

/* Held on x = 0 unless `floating`, under a unit load (along z for elasticity). */
struct tets {
    double size, grading; /* as for tet_mesh_create; a grading of 0 means 3 */
    uint64_t seed;
    int parts;       /* subdomains with equally many cells and ragged faces; 0 for one a rank */
    double poisson;  /* above 0 for elasticity with this ratio; otherwise diffusion */
    double contrast; /* not 0: the coefficient in eight separate balls; elsewhere it is 1 */
    bool floating;
};

struct tet_problem {
    struct tet_mesh mesh;
    int components;
    double (*position)[3];     /* unknown u belongs to the node at position[u / components] */
    struct problem neumann;    /* the subdomains, for everything in problem.h and problem_solver.h */
    struct elements *elements; /* of each subdomain, over its local unknowns */
    struct csr matrix;         /* assembled, with both triangles */
    struct problem rows;       /* as many runs of its rows, each with only n, unknowns and load */
};

enum tet_form { TET_NEUMANN, TET_ELEMENTS, TET_ROWS, TET_FORMS };

/* All memory is test_pool's. */
struct tet_problem problem_of_tets(const struct tets *tets);

/* How b and x are laid out in this form: the problem to give to problem_solve, problem_local and problem_whole. */
const struct problem *tet_layout(const struct tet_problem *problem, enum tet_form form);

/* Collective. A solver with the options and this rank's part of the system. */
hybrid_solver *tet_solver(const struct tet_problem *problem, enum tet_form form, const char *options);

/* Calls hybrid_set_coordinates for this rank's subdomains of an elastic problem. */
void tet_set_coordinates(const struct tet_problem *problem, enum tet_form form, hybrid_solver *solver);

#endif
