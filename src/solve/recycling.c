#include "solve/recycling.h"

#include "subdomain/fixed.h"

#include <cblas.h>
#include <math.h>

/* Once more projections in a row have failed than there is room for solutions, the loads are taken to be unrelated.
 * Only one solution in this many is then kept, which is enough to notice if that changes. */
enum { SPARSE_KEEPING = 4 };

/* A projection is used if it removes this share of the squared residual; less is not worth a product with K. */
static const double least_removed = 0.5;

/* What is new in a solution is refused if it is this much larger, for its image, than any solution. In a singular
 * system it is then mostly a null vector. Not measured. */
static const double most_amplified = 100;

static const struct space *space_of(const struct recycling *recycling)
{
    return &recycling->system->layout.space;
}

/* Not by BLAS, whose rounding may depend on the position of a row: copies on other ranks must get the same bits. */
VECTORIZED static void rotate(int32_t n, double cosine, double sine, double *restrict x, double *restrict y)
{
    for (int32_t i = 0; i < n; i++) {
        const double first = cosine * x[i] + sine * y[i];
        y[i] = cosine * y[i] - sine * x[i];
        x[i] = first;
    }
}

static void multiply(const struct recycling *recycling, const double *x, double *y)
{
    system_multiply_given(recycling->system, recycling->transposed, 1, x, y);
    zero_fixed_rows(recycling->system, 1, y);
}

/* One pass of Gram-Schmidt on vector j, whose coefficients are added to `coordinates`. */
static hybrid_status orthogonalize(const struct recycling *recycling, int j, double *coordinates)
{
    double dots[MOST_IN_SET + 1];
    multiply(recycling, recycling->solution[j], recycling->image[j]);
    TRY(set_dots(space_of(recycling), j, recycling->image, recycling->image[j], dots));
    set_add(space_of(recycling), j, recycling->solution, -1, dots, recycling->solution[j]);
    set_add(space_of(recycling), j, recycling->image, -1, dots, recycling->image[j]);
    for (int i = 0; i < j; i++)
        coordinates[i] += dots[i];
    return HYBRID_OK;
}

/* Makes the vector after the last orthonormal to the others and counts it, unless it adds nothing. The second pass
 * forms its image anew, which cancellation has spoilt. `coordinates` receives those of the vector as it came. */
static hybrid_status append(struct recycling *recycling, int passes, double *coordinates)
{
    const struct space *space = space_of(recycling);
    const int j = recycling->count;
    double size = 0;
    zero_doubles(j + 1, coordinates);
    TRY(vector_norms(space, 1, recycling->solution[j], &size));
    for (int pass = 0; pass < passes; pass++)
        TRY(orthogonalize(recycling, j, coordinates));
    TRY(vector_norms(space, 1, recycling->image[j], &coordinates[j]));
    if (!isnormal(coordinates[j]))
        return HYBRID_OK;
    double square = 0;
    for (int i = 0; i <= j; i++)
        square += coordinates[i] * coordinates[i];
    recycling->gain = fmax(recycling->gain, size / sqrt(square));
    TRY(vector_norms(space, 1, recycling->solution[j], &size));
    if (!(size <= most_amplified * recycling->gain * coordinates[j]))
        return HYBRID_OK;
    vector_scale(space, 1 / coordinates[j], recycling->solution[j]);
    vector_scale(space, 1 / coordinates[j], recycling->image[j]);
    recycling->count++;
    return HYBRID_OK;
}

static hybrid_status renew_images(struct recycling *recycling)
{
    double coordinates[MOST_IN_SET + 1];
    const int count = recycling->count;
    recycling->count = 0;
    for (int j = 0; j < count && recycling->count == j; j++) {
        zero_fixed_rows(recycling->system, 1, recycling->solution[j]);
        TRY(append(recycling, 1, coordinates));
    }
    return HYBRID_OK;
}

hybrid_status recycling_prepare(struct recycling *recycling, struct system *system, bool transposed, int most,
                                int setup)
{
    if (most != recycling->most) {
        recycling_release(recycling);
        const int64_t n = system->layout.space.n;
        recycling->pool.ctx = system->ctx;
        double *room = TAKE(&recycling->pool, 2 * (most + 1) * n, double);
        TRY(agree(system->ctx));
        for (int64_t j = 0; j <= most; j++) {
            recycling->solution[j] = room + 2 * j * n;
            recycling->image[j] = recycling->solution[j] + n;
        }
        recycling->system = system;
        recycling->transposed = transposed;
        recycling->most = most;
    }
    const bool outdated = recycling->setup != setup;
    recycling->setup = setup;
    return outdated ? renew_images(recycling) : HYBRID_OK;
}

hybrid_status recycling_project(struct recycling *recycling, int k, int c, const double *r, double norm, double *x,
                                bool *moved)
{
    const struct space *space = space_of(recycling);
    double *column = recycling->solution[recycling->most], dots[MOST_IN_SET + 1], removed = 0;
    cblas_dcopy(space->n, r + c, k, column, 1);
    TRY(set_dots(space, recycling->count, recycling->image, column, dots));
    for (int j = 0; j < recycling->count; j++)
        removed += dots[j] * dots[j];
    const bool useful = removed >= least_removed * norm * norm;
    recycling->misses = useful ? 0 : recycling->misses + 1;
    if (!useful)
        return HYBRID_OK;
    cblas_dcopy(space->n, x + c, k, column, 1);
    set_add(space, recycling->count, recycling->solution, 1, dots, column);
    cblas_dcopy(space->n, column, 1, x + c, k);
    *moved = true;
    return HYBRID_OK;
}

hybrid_status recycling_keep(struct recycling *recycling, int k, int c, const double *x)
{
    const int32_t n = space_of(recycling)->n;
    const int last = recycling->count;
    double coordinates[MOST_IN_SET + 1];
    if (recycling->misses > recycling->most && recycling->misses % SPARSE_KEEPING != 0)
        return HYBRID_OK;
    cblas_dcopy(n, x + c, k, recycling->solution[last], 1);
    zero_fixed_rows(recycling->system, 1, recycling->solution[last]);
    TRY(append(recycling, last > 0 ? 2 : 1, coordinates));
    for (int j = last; j > 0 && recycling->count > last; j--) { /* rotations bring the new solution to the front */
        const double length = hypot(coordinates[j - 1], coordinates[j]);
        const double cosine = coordinates[j - 1] / length, sine = coordinates[j] / length;
        rotate(n, cosine, sine, recycling->solution[j - 1], recycling->solution[j]);
        rotate(n, cosine, sine, recycling->image[j - 1], recycling->image[j]);
        coordinates[j - 1] = length;
    }
    recycling->count = MIN(recycling->count, recycling->most);
    return HYBRID_OK;
}

void recycling_release(struct recycling *recycling)
{
    pool_release(&recycling->pool);
    memset(recycling, 0, sizeof *recycling);
}
