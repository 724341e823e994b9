/* A subdomain with constrained unknowns, x_i = P y_i + c, as one over independent unknowns: P^T K_i P. */
#ifndef COUPLING_APPLY_CONSTRAINTS_H
#define COUPLING_APPLY_CONSTRAINTS_H

#include "coupling/row_list.h"
#include "subdomain/subdomain.h"

struct folding {
    const struct subdomain *given;
    bool changed; /* if not, the folded subdomain is the given one, and what follows is zero */
    struct csr p;
    int32_t *by_id; /* the entries of each row of P, by the ascending ids of their columns */
    int32_t *place; /* of each given unknown among the folded ones, or -1; the masters held elsewhere come last */
    double *offset; /* c, or NULL if it is zero */
    double *lift;   /* -P^T K_i c, likewise */
    /* A master whose row is nothing but a diagonal is fixed, and must not feel the forces that P^T adds to that row.
     * So its diagonal and right-hand side are scaled until those are lost in rounding. NULL if there is none. */
    double *boost;
};

/* `rows` has those of the subdomain's constrained unknowns. `boost` is NULL, or has a factor for each unknown. */
hybrid_status fold_subdomain(struct pool *pool, struct pool *scratch, const struct row_index *rows, const double *boost,
                             struct folding *folding, struct subdomain *folded);

/* Collective. Gives folded subdomains the new values of the given ones, in place. */
hybrid_status refresh_folded(struct context *ctx, int32_t count, const struct folding *foldings,
                             struct subdomain *folded);

/* One column of b, and one of x back. `work` has room for the given subdomain's unknowns. */
void fold_load(const struct folding *folding, const double *b, double *work, double *folded_b);
void unfold_solution(const struct folding *folding, const double *folded_x, double *x);

/* The entries of x that are independent; zero for the masters held elsewhere. With x NULL, ones for the former. */
void fold_guess(const struct folding *folding, const double *x, double *folded_x);

/* The parts of fold_subdomain that not every subdomain has, once P is known. */
hybrid_status fold_elements(struct pool *pool, struct pool *scratch, const struct folding *folding,
                            struct elements *folded);
hybrid_status fold_hints(struct pool *pool, struct pool *scratch, const struct folding *folding,
                         struct subdomain *folded);

#endif
