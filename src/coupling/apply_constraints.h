/* Master-slave elimination in one subdomain. With x_i = P y_i + c, where y_i holds independent unknowns only, the
 * reduced subdomain has the matrix P^T K_i P and the load P^T (b_i - K_i c). */
#ifndef COUPLING_APPLY_CONSTRAINTS_H
#define COUPLING_APPLY_CONSTRAINTS_H

#include "coupling/row_list.h"
#include "subdomain/subdomain.h"

struct constraint_map {
    const struct subdomain *given;
    bool changed; /* if not, the reduced subdomain is the given one, and what follows is zero */
    struct csr p;
    int32_t *by_id; /* the entries of each row of P, by the ascending ids of their columns */
    int32_t *place; /* of each given unknown among the reduced ones, or -1; the masters held elsewhere come last */
    double *offset; /* c; this and the lift may be set to NULL, for zero */
    double *lift;   /* -P^T K_i c */
    /* A master whose row is nothing but a diagonal is fixed, and must not feel the forces that P^T adds to that row.
     * So its diagonal and right-hand side are scaled until those are lost in rounding. NULL if there is none. */
    double *boost;
};

/* `rows` has those of the subdomain's constrained unknowns. `boost` is NULL, or has a factor for each unknown. */
hybrid_status apply_constraints(struct pool *pool, struct pool *scratch, const struct row_index *rows,
                                const double *boost, struct constraint_map *map, struct subdomain *reduced);

/* Takes c from rows that differ from those of apply_constraints in nothing else. */
hybrid_status take_offsets(struct pool *scratch, const struct row_index *rows, const struct constraint_map *map);

/* Collective. Gives reduced subdomains the new values of the given ones, in place. */
hybrid_status refresh_reduced(struct context *ctx, int32_t count, const struct constraint_map *maps,
                              struct subdomain *reduced);

/* One column of b, and one of x back. `work` has room for the given subdomain's unknowns. */
void reduce_load(const struct constraint_map *map, const double *b, double *work, double *reduced_b);
void expand_solution(const struct constraint_map *map, const double *reduced_x, double *x);

/* P^T f, for one column; and back, the entries of the independent unknowns, which leaves the others of f as they are.
 */
void reduce_forces(const struct constraint_map *map, const double *f, double *work, double *reduced_f);
void expand_independent(const struct constraint_map *map, const double *reduced_f, double *f);

/* Turns the load that reduce_load has made into that of the transposed matrix, P^T (b_i - K_i^T c). */
void transpose_lift(const struct constraint_map *map, double *work, double *reduced_b);

/* The entries of x that are independent; zero for the masters held elsewhere. With x NULL, ones for the former. */
void reduce_guess(const struct constraint_map *map, const double *x, double *reduced_x);

/* The parts of apply_constraints that not every subdomain has, once P is known. */
hybrid_status reduce_elements(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                              struct elements *reduced);
hybrid_status reduce_hints(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                           struct subdomain *reduced);

#endif
