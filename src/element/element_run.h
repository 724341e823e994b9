/* Consecutive elements of one subdomain, which one thread sweeps in order. All is local. */
#ifndef ELEMENT_ELEMENT_RUN_H
#define ELEMENT_ELEMENT_RUN_H

#include "subdomain/decomposition.h"
#include "subdomain/subdomain.h"

struct element_run {
    const struct subdomain *subdomain;
    int32_t first, count; /* its elements there */
    int64_t first_value;
    int32_t n;
    int64_t *ids; /* of the run's n rows */

    /* Element e has the rows row[start[e] .. start[e + 1]), each once and those of a node together. */
    int32_t *start, *row;
    int32_t *place; /* where each unknown that the subdomain lists for an element stands in it */
    int64_t value_count;
    double *value;  /* their whole matrices, one after the other */
    double *factor; /* likewise L below the diagonal, U above it, and the inverse of U's diagonal on it */
};

/* The number of values that a subdomain holds for its element e. */
static inline int64_t element_values(const struct elements *elements, int32_t e)
{
    const int64_t size = elements->start[e + 1] - elements->start[e];
    return elements->lower ? size * (size + 1) / 2 : size * size;
}

/* Given the first four members. A node is the ids with one quotient by `node_size`. `local` is workspace for each
 * unknown of the subdomain; it holds -1 before and after. */
hybrid_status element_run_create(struct pool *pool, int node_size, int32_t *local, struct element_run *run);

/* Copies the subdomain's values, with zeros in the rows and columns of unknowns that are `fixed`. */
void element_run_load(struct element_run *run, const struct part *part, const bool *fixed);

/* blocks[i * width + c] = the run's sum of the entries between row i and component c of its node */
void element_run_diagonal(const struct element_run *run, int node_size, int width, double *blocks);

/* Scales each element's rows by the inverse nodal blocks, inverse[unknown * node_size + component], and puts the
 * identity in its diagonal blocks. The triangles of that are the factors, unless it is to be `eliminated`. */
void element_run_factorize(struct element_run *run, const struct part *part, int node_size, const double *inverse,
                           bool eliminated);

enum element_pass {
    PASS_PRODUCT, /* y = the sum of the element products with x */
    PASS_LOWER,   /* y = L_last^-1 ... L_first^-1 x */
    PASS_UPPER,   /* y = U_first^-1 ... U_last^-1 x */
    PASS_BOTH     /* y = (L U)_last^-1 ... (L U)_first^-1 x */
};

/* y = the pass, or its transpose, applied to x */
void element_run_apply(const struct element_run *run, enum element_pass pass, bool transposed, int k, const double *x,
                       double *y);

#endif
