/* A rank's subdomains as lists of unknowns, and the threaded loop y = sum of R_i^T f_i(R_i x) over them. */
#ifndef SUBDOMAIN_DECOMPOSITION_H
#define SUBDOMAIN_DECOMPOSITION_H

#include "base/lists.h"
#include "subdomain/layout.h"

/* What a part shares with one other subdomain: `count` of its own rows, by ascending id on both sides. */
struct link {
    int32_t neighbour; /* numbered over all ranks */
    int rank;
    int32_t count, *rows;
};

struct part {
    int32_t n;
    int32_t *index;    /* R_i: the layout's unknown for each row */
    int32_t *target;   /* where subdomain_apply adds each row: at index, or at spill slot -1 - target */
    int32_t *position; /* in an interface decomposition, each row's place in its subdomain; otherwise NULL */
    int32_t link_count;
    struct link *links; /* by ascending neighbour; set by decomposition_link */
};

/* Parts that are applied together, in one run for each thread. The first run to touch an unknown adds to it directly;
 * later ones add to spill slots, so no two threads write to one place and the order of the sums is fixed. */
struct wave {
    int32_t *order, *run_start;
    int32_t spill_count, *spill_index;
};

struct decomposition {
    struct layout *layout;
    struct space space;          /* all of the layout, or its interface */
    int32_t count, first, total; /* parts here, the number of the first over all ranks, and parts on all ranks */
    int32_t largest;
    struct part *parts;
    struct wave waves[2]; /* the parts that touch other ranks; then the rest, which overlap the exchange */

    struct pool buffers;
    int columns;
    double *spill, *local;
};

/* One step of subdomain_apply. It runs in any thread; `thread` picks a workspace. */
struct visit {
    int32_t part;
    int thread, width;
};

/* out = f_i(in) on visit.width columns, stored row by row. */
typedef void (*part_function)(void *state, struct visit visit, const double *in, double *out);

/* The columns that a part_function sees for k: 1, or k padded with zeros to a multiple of 8. */
static inline int padded_width(int k)
{
    return k == 1 ? 1 : (k + 7) / 8 * 8;
}

/* Collective. Part i has sizes[i] rows, whose unknowns follow those of part i - 1 in `index`, which it keeps. */
hybrid_status decomposition_create(struct pool *pool, struct layout *layout, int32_t count, const int32_t *sizes,
                                   int32_t *index, struct decomposition *whole);

/* Collective. The shared rows of each part, by ascending id. */
hybrid_status decomposition_interface(struct pool *pool, const struct decomposition *whole,
                                      struct decomposition *interface);

/* Collective. Finds the links of every part. */
hybrid_status decomposition_link(struct pool *pool, struct decomposition *decomposition);

void decomposition_release(struct decomposition *decomposition);

/* Local. Room for subdomain_apply on k columns, unless there is room already. */
hybrid_status decomposition_reserve(struct decomposition *decomposition, int k);

/* Collective. y = sum of R_i^T f_i(R_i x). With x NULL the function has no input; with y NULL its output is unused,
 * and the call is local. `threaded` is false for functions that must run one at a time, as MUMPS must. */
void subdomain_apply(const struct decomposition *decomposition, part_function function, void *state, bool threaded,
                     int k, const double *x, double *y);

/* Collective. The same, added to y. */
void subdomain_apply_add(const struct decomposition *decomposition, part_function function, void *state, bool threaded,
                         int k, const double *x, double *y);

/* Lists the rows that a part shares, keyed and sorted by id, and returns their number. */
int32_t part_shared_rows(const struct layout *layout, const struct part *part, struct keyed *rows);

/* local = R_i x, padded with zeros from k to `width` columns */
void part_gather(const struct part *part, int k, const double *x, int width, double *local);

#endif
