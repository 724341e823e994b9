#include "coarse/low_modes.h"

#include "base/comm.h"
#include "base/random.h"
#include "coarse/correction.h"
#include "coarse/space/ritz.h"
#include "matrix/kernels.h"

#include <math.h>

enum { WIDTH = MODE_WIDTH, SQUARE = WIDTH * WIDTH, INVERSE_ITERATIONS = 3 };

/* work = D u */
static void weigh(const struct low_modes *modes)
{
    for (int64_t e = 0; e < (int64_t)modes->space->n * WIDTH; e++)
        modes->work[e] = modes->weights[e / WIDTH] * modes->u[e];
}

/* This rank's part of u^T work */
static void local_gram(const struct low_modes *modes, double *gram)
{
    const struct space *space = modes->space;
    const int64_t first = (int64_t)space->first_owned * WIDTH;
    dense_multiply_transposed(WIDTH, WIDTH, space->n - space->first_owned, modes->u + first, WIDTH, modes->work + first,
                              gram);
}

hybrid_status low_modes_rotate(struct low_modes *modes)
{
    struct pool scratch = {.ctx = modes->space->ctx};
    _Alignas(64) double grams[2][SQUARE], rotation[SQUARE];
    modes->a.apply(modes->a.state, WIDTH, modes->u, modes->work);
    local_gram(modes, grams[0]);
    weigh(modes);
    local_gram(modes, grams[1]);
    comm_reduce(scratch.ctx, grams, 2 * SQUARE, MPI_DOUBLE, MPI_SUM);
    ritz_pairs(&scratch, WIDTH, WIDTH, grams[0], grams[1], &modes->count, modes->values, rotation);
    pool_release(&scratch);
    TRY(agree(scratch.ctx));
    dense_multiply(modes->space->n, WIDTH, WIDTH, modes->u, WIDTH, rotation, modes->work);
    vector_copy(modes->space, WIDTH, modes->work, modes->u);
    return HYBRID_OK;
}

hybrid_status low_modes_find(const struct correction *correction, struct low_modes *modes)
{
    const int64_t *ids = correction->d->layout->ids;
    for (int64_t e = 0; e < (int64_t)modes->space->n * WIDTH; e++) {
        const double weight = modes->weights[e / WIDTH];
        modes->u[e] =
            weight > 0 ? random_signed((uint64_t)ids[e / WIDTH] * WIDTH + (uint64_t)e % WIDTH) / sqrt(weight) : 0;
    }
    for (int step = 0; step < INVERSE_ITERATIONS; step++) {
        weigh(modes);
        vector_zero(modes->space, WIDTH, modes->u);
        correction_add(correction, WIDTH, modes->work, modes->u);
        TRY(low_modes_rotate(modes));
    }
    return HYBRID_OK;
}

int low_modes_below(const struct low_modes *modes, double ceiling)
{
    int count = 0;
    while (count < modes->count && modes->values[count] <= ceiling)
        count++;
    return count;
}
