#include "support/small_matrix.h"

#include "support/check.h"

struct csr small_matrix(int32_t n, const double *dense)
{
    struct triplets entries;
    struct csr a;
    CHECK_OK(triplets_create(test_pool, (int64_t)n * n, &entries));
    for (int32_t e = 0; e < n * n; e++)
        if (dense[e] != 0)
            triplets_add(&entries, e / n, e % n, dense[e]);
    CHECK_OK(csr_from_triplets(test_pool, n, n, false, &entries, NULL, &a));
    return a;
}
