/* Saddle points of flow in the unit square, by finite elements. Every rank holds them whole, in test_pool. */
#ifndef SUPPORT_FLOWS_H
#define SUPPORT_FLOWS_H

#include "matrix/csr.h"

enum flow_kind {
    TAYLOR_HOOD, /* Q2-Q1 */
    STABILISED,  /* Q1-Q1, with h^2/12 (grad p, grad q) */
    MIXED_DARCY  /* RT0-P0, with an independent lognormal permeability (sigma = 2) in each cell */
};

struct flow_case {
    enum flow_kind kind;
    int32_t cells;    /* along a side */
    bool enclosed;    /* otherwise the side x = 1 is open */
    double viscosity; /* if positive: that of four discs in a fluid of viscosity 1, in the stress form */
    double inertia;   /* the factor of a mass matrix */
    double wind;      /* convects along x */
};

/* The velocities come first. Those on walls have identity rows and columns. */
struct flow {
    int32_t velocities, elements, order;
    int32_t *unknowns; /* `order` for each element */
    double *values;    /* its matrix, row by row */
    struct csr matrix;
};

struct flow flow_create(struct flow_case description);

#endif
