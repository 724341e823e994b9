/* What spike and ilu share: the assembled rows cut into consecutive parts, any number on a rank, their product, and the
 * Krylov solve. All calls are collective. */
#ifndef BANDED_BAND_H
#define BANDED_BAND_H

#include "banded/tips.h"
#include "krylov/krylov.h"
#include "matrix/vector_store.h"
#include "subdomain/assembled.h"

/* The most rows that --tip-size auto takes. */
enum { WIDEST_TIP = 2048 };

struct band {
    struct pool pool;
    struct system *system;
    struct plan *plan;
    struct assembled *rows;
    bool matched;
    double *scale;                    /* of the columns, ghosts included, if matched; otherwise NULL */
    int32_t parts, first_part, count; /* on all ranks, before this rank, and on it */
    int32_t *first;                   /* this rank's part p has its rows first[p] .. first[p + 1) */

    /* For SPIKE: the number of each part's first row, on all ranks; the sizes of all tips, and the slots of
     * this rank's rows and ghosts. */
    int32_t *starts;
    struct tips tips;

    struct csr matrix; /* that of `rows`, or a reordered copy */
    int32_t *source;   /* for a copy: where each entry lies in the original */

    struct krylov *krylov;
    bool transposed; /* the solve that is running */
    struct vector_store vectors;
    double *b, *x, *ghosts;
};

/* A band starts as zeros, and is to be released after a failure too. */
void band_begin(struct band *band, struct system *system, struct plan *plan);
void band_release(struct band *band);

/* Leaves the rows where they were given if that is balanced, and cuts each rank's into at most `most` parts. */
hybrid_status band_keep(struct band *band, int most);

/* Whether --matching asks for one, of the rows that band_keep left. */
bool band_lacks_pivots(const struct band *band);

/* After band_keep with one part a rank: whether these form a chain with narrow tips. If so, SPIKE has all it needs. */
hybrid_status band_find_chain(struct band *band, bool *found);

/* Gathers the matrix on rank 0, which orders and cuts it and chooses tips if they are wanted, and spreads the parts
 * evenly over the ranks. May follow band_keep. */
hybrid_status band_arrange(struct band *band, int32_t parts, bool with_tips);

/* Local. The rank that has a part of SPIKE. */
static inline int band_holder(const struct band *band, int32_t part)
{
    return (int)((((int64_t)part + 1) * band->system->ctx->size - 1) / band->parts);
}

/* Puts this rank's rows, and the same columns, in an order that keeps each within its part. */
hybrid_status band_reorder(struct band *band, const int32_t *order);

/* Takes the system's new values. */
void band_refresh(struct band *band);

/* Creates the Krylov solver. See struct krylov_problem for `light`. */
hybrid_status band_use(struct band *band, struct linear_operator preconditioner, bool light, bool definite);

/* As the `solve` of a method. */
hybrid_status band_solve(struct band *band, struct convergence *convergence, const double *b, double *x);

#endif
