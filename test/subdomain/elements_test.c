/* Sums of elements, against a dense sum. */
#include "base/random.h"
#include "subdomain/elements.h"
#include "support/check.h"

enum { COUNT = 900, LARGEST = 9 };

/* Of mixed sizes, some empty. Their unknowns lie close together, in any order, and often repeat. Every seventh has the
 * last unknown, whose row is thus long. */
static struct elements random_elements(int32_t n, bool lower)
{
    struct elements made = {COUNT, lower, ZEROS(test_pool, COUNT + 1, int32_t),
                            TAKE(test_pool, COUNT * LARGEST, int32_t),
                            TAKE(test_pool, COUNT * LARGEST * LARGEST, double)};
    for (int32_t e = 0; e < COUNT; e++) {
        made.start[e + 1] = made.start[e] + (e % 2 ? TETRAHEDRON : e / 2 % (LARGEST + 1));
        for (int32_t s = made.start[e]; s < made.start[e + 1]; s++)
            made.unknown[s] = (int32_t)((hash64((uint64_t)e) % 1000 + hash64(~(uint64_t)s) % 12) % (uint64_t)n);
        if (e % 7 == 0 && made.start[e + 1] > made.start[e])
            made.unknown[made.start[e]] = n - 1;
    }
    for (int64_t v = 0; v < elements_value_count(&made); v++)
        made.value[v] = 2 + random_signed((uint64_t)v);
    return made;
}

static double *dense_sum(int64_t n, const struct elements *elements)
{
    double *dense = ZEROS(test_pool, n * n, double);
    const double *value = elements->value;
    for (int32_t e = 0; e < elements->count; e++) {
        const int32_t size = element_size(elements, e), *unknown = elements->unknown + elements->start[e];
        for (int32_t a = 0; a < size; a++)
            for (int32_t b = 0; b < (elements->lower ? a + 1 : size); b++, value++) {
                dense[unknown[a] * n + unknown[b]] += *value;
                dense[unknown[b] * n + unknown[a]] += elements->lower && a != b ? *value : 0;
            }
    }
    return dense;
}

static void check_sum(int32_t n, bool lower)
{
    test_note("%d unknowns, %s", n, lower ? "triangles" : "squares");
    const struct elements elements = random_elements(n, lower);
    double *square = elements_workspace(test_pool, n);
    struct csr sum;

    CHECK_OK(elements_pattern(test_pool, test_pool, n, &elements, &sum));
    elements_sum(square, &elements, NULL, &sum);
    elements_sum(square, &elements, elements_offsets(test_pool, &elements), &sum);
    double *expected = dense_sum(n, &elements), *found = ZEROS(test_pool, (int64_t)n * n, double);
    csr_add_to_dense(&sum, n, found);
    for (int64_t at = 0; at < (int64_t)n * n; at++)
        CHECK_NEAR(found[at], expected[at], 1e-13 * expected[at]);
    for (int32_t i = 0; i < n; i++)
        for (int32_t f = sum.start[i]; f < sum.start[i + 1]; f++)
            CHECK(sum.value[f] > 0 && (f == sum.start[i] || sum.column[f - 1] < sum.column[f]));
}

static void sums_on_either_side_of_the_dense_limit(void)
{
    const int32_t sizes[] = {1, 63, 64, FEW_UNKNOWNS, FEW_UNKNOWNS + 1};
    for (int s = 0; s < LENGTH(sizes); s++) {
        check_sum(sizes[s], true);
        check_sum(sizes[s], false);
        pool_rewind(test_pool);
    }
}

TEST_MAIN(sums_on_either_side_of_the_dense_limit)
