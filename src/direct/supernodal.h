/* Sparse Cholesky factorization of a semidefinite matrix with a diagonal near 1, with an optional Schur complement.
 *
 * Rows are reordered into slots, and each supernode is padded to a multiple of 16 of them. The factor is then a sparse
 * matrix of dense 16 by 16 tiles, so that no kernel packs, gathers or scatters, and a solve reads it front to back.
 * On a coarse matrix that beats MUMPS in double precision already (bench/run components).
 * Everything is local. Instances share nothing, and results do not depend on the timing of threads. */
#ifndef DIRECT_SUPERNODAL_H
#define DIRECT_SUPERNODAL_H

#include "direct/reals.h"
#include "direct/tile_kernels.h"
#include "ordering/fill_reducing.h"

enum { ALL_LANES = -1 };

/* Up to PANEL_TILES columns of tiles in one supernode. It is stored row after row: a triangle, then a rectangle. */
struct panel {
    int32_t first, width;
    int32_t height; /* rows of tiles, with those of the triangle */
    const int32_t *rows;
    int64_t offset; /* in tiles, within the factor or the Schur complement */
    int lane;       /* the thread whose subtree it is in, or ALL_LANES */
    int32_t own;    /* its leading rows, which are in that subtree too */
};

/* Rows first to first + count - 1 of an earlier panel lie in the columns of the one that it updates. */
struct update {
    int32_t source, first, count;
};

struct supernodal {
    struct pool pool, factor_memory, schur_memory, vector_memory;
    int lanes;
    int32_t rows, *slot;
    int32_t kept, first_kept; /* the rows of the Schur complement fill the slots from first_kept on */
    int32_t tiles, *panel_of_tile;
    uint8_t *filled; /* the slots of each tile that have a row */
    int32_t panel_count, eliminated_panels;
    struct panel *panels;
    int32_t *update_start;
    struct update *updates;
    int64_t factor_tiles;
    double flops;

    bool single;
    char *factor, *schur;
    /* Solves work here in the factor's precision: x[slot * width + c], where the width is 1 or TILE. */
    void *x;
    size_t lane_bytes;
};

/* Orders and analyses. A vertex of the graph is a block of as many consecutive rows as its weight; the `kept` ones form
 * the Schur complement. Sets *factor as soon as there is anything to release. */
hybrid_status supernodal_create(struct context *ctx, const struct adjacency *blocks, const bool *kept, int threads,
                                struct supernodal **factor);

/* The bytes of a Schur complement of `size` rows. Its layout depends on nothing else. */
int64_t supernodal_schur_bytes(int32_t size, bool single);

/* Starts a matrix of zeros, to which the next three add. */
hybrid_status supernodal_clear(struct supernodal *f, bool single);

/* Adds diag(scale) A diag(scale), of one triangle within the analysed pattern. */
void supernodal_add_matrix(const struct supernodal *f, const struct csr *a, const double *scale);

/* Adds `shift` to the diagonal of `count` rows from `first` on. */
void supernodal_shift(const struct supernodal *f, int32_t first, int32_t count, double shift);

/* Adds the Schur complement of another factor of the same precision, whose row i goes to slot[i]. */
void supernodal_add_schur(const struct supernodal *f, int32_t size, const void *schur, const int32_t *slot);

/* Pivots up to `null_pivot` are dropped, which gives a generalized inverse unless small pivots before them have
 * magnified the rounding errors. Returns the least pivot; one below `give_up` ends the work early, and leaves the
 * factor useless. */
double supernodal_factorize(const struct supernodal *f, double null_pivot, double give_up);

/* Rounds a factor in double precision to single, in place. */
void supernodal_round(struct supernodal *f);

/* Room in f->x, and zeros there. */
hybrid_status supernodal_reserve(struct supernodal *f, int width);
void supernodal_clear_vector(const struct supernodal *f, int width);

/* The forward substitution leaves the right-hand side of the Schur complement in the kept slots of f->x, and the
 * backward one expects its solution there. Slots without a row must be zero. */
void supernodal_forward(const struct supernodal *f, int width);
void supernodal_backward(const struct supernodal *f, int width);

/* Accepts NULL. */
void supernodal_release(struct supernodal *f);

static inline int32_t tiles_for(int32_t rows)
{
    return (rows + TILE - 1) / TILE;
}

/* The tiles of a panel before its row r. */
static inline int64_t tiles_before(int64_t width, int64_t r)
{
    return r < width ? r * (r + 1) / 2 : r * width - width * (width - 1) / 2;
}

static inline int64_t tile_bytes(const struct supernodal *f)
{
    return TILE_REALS * (int64_t)real_size(f->single);
}

static inline char *panel_row(const struct supernodal *f, const struct panel *panel, int32_t r)
{
    char *base = panel < f->panels + f->eliminated_panels ? f->factor : f->schur;
    return base + (panel->offset + tiles_before(panel->width, r)) * tile_bytes(f);
}

#endif
