#include "schur/sparsify.h"

#include <math.h>

struct sieve {
    const double *scale;
    double drop, *diagonal, *dropped; /* the last two without the scale */
    struct triplets kept;
};

static void sift(struct sieve *sieve, int32_t i, int32_t j, double value)
{
    const double size = fabs(value) / (sieve->scale[i] * sieve->scale[j]);
    if (i == j || size > sieve->drop * (sieve->diagonal[i] + sieve->diagonal[j])) {
        triplets_add(&sieve->kept, i, j, value);
    } else {
        sieve->dropped[i] += size;
        sieve->dropped[j] += size;
    }
}

static void sift_all(struct sieve *sieve, const struct local_matrix *a, bool symmetric)
{
    for (int32_t i = 0; i < a->n; i++)
        if (a->dense)
            for (int32_t j = 0; j < (symmetric ? i + 1 : a->n); j++)
                sift(sieve, i, j, a->dense[i * dense_stride(a->n) + j]);
        else
            for (int32_t e = a->sparse.start[i]; e < a->sparse.start[i + 1]; e++)
                sift(sieve, i, a->sparse.column[e], a->sparse.value[e]);
}

hybrid_status sparsify(struct pool *scratch, const struct local_matrix *a, bool symmetric, double drop, bool compensate,
                       struct local_matrix *sparse)
{
    const int64_t n = a->n, entries = !a->dense ? csr_entries(&a->sparse) : symmetric ? n * (n + 1) / 2 : n * n;
    struct sieve sieve = {a->scale, drop, TAKE(scratch, n, double), ZEROS(scratch, n, double), {0}};
    triplets_create(scratch, entries + n, &sieve.kept);
    TRY(scratch->ctx->status);
    if (!a->dense)
        csr_diagonal(&a->sparse, sieve.diagonal);
    for (int64_t i = 0; i < n; i++)
        sieve.diagonal[i] =
            fabs(a->dense ? a->dense[i * dense_stride(n) + i] : sieve.diagonal[i]) / (a->scale[i] * a->scale[i]);
    sift_all(&sieve, a, symmetric);
    for (int32_t i = 0; i < n && compensate; i++)
        triplets_add(&sieve.kept, i, i, sieve.dropped[i] * a->scale[i] * a->scale[i]);
    *sparse = (struct local_matrix){.n = a->n, .scale = a->scale};
    return csr_from_triplets(scratch, a->n, a->n, symmetric, &sieve.kept, NULL, &sparse->sparse);
}
