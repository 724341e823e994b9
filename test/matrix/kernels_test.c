/* Every set of kernels that this processor runs, against the plain formulas. */
#include "base/random.h"
#include "matrix/kernels.h"
#include "matrix/short_triangle.h"
#include "support/check.h"

#include <math.h>

enum { ROOM = 64 };

/* One precision of one set; matrices are ROOM by ROOM. */
struct subject {
    const struct dense_kernels *kernels;
    int granule;
    double tolerance;
    const struct kernels *set;
};

static double get(const struct subject *s, const void *array, int64_t i)
{
    return s->granule == DOUBLE_GRANULE ? ((const double *)array)[i] : ((const float *)array)[i];
}

static void put(const struct subject *s, void *array, int64_t i, double value)
{
    if (s->granule == DOUBLE_GRANULE)
        ((double *)array)[i] = value;
    else
        ((float *)array)[i] = (float)value;
}

static void *random_array(const struct subject *s, int64_t count)
{
    static uint64_t seed;
    void *array = ZEROS(test_pool, ROOM * ROOM, double);
    for (int64_t i = 0; i < count; i++)
        put(s, array, i, random_signed(seed++));
    return array;
}

static void for_each_subject(void (*check)(const struct subject *, int n))
{
    for (int set = 0; kernels_at(set); set++)
        for (int n = 1; n <= 50; n += 1 + n / 8) {
            test_note("%s, order %d", kernels_at(set)->name, n);
            check(&(struct subject){&kernels_at(set)->doubles, DOUBLE_GRANULE, 1e-13, kernels_at(set)}, n);
            check(&(struct subject){&kernels_at(set)->floats, FLOAT_GRANULE, 1e-4, kernels_at(set)}, n);
            pool_rewind(test_pool);
        }
}

static void check_product(const struct subject *s, int m)
{
    const int n = (1 + m % (ROOM / s->granule)) * s->granule, k = 51 - m, flip = m % 2;
    const void *a = random_array(s, ROOM * ROOM), *b = random_array(s, ROOM * ROOM),
               *old = random_array(s, ROOM * ROOM);
    void *c = COPY(test_pool, old, ROOM * ROOM, double);
    const struct product p = {m, n, k, -2, m % 3 == 0, a, flip ? 1 : ROOM, flip ? ROOM : 1, b, ROOM, c, ROOM};
    s->kernels->multiply(&p);
    for (int i = 0; i < ROOM; i++)
        for (int j = 0; j < ROOM; j++) {
            const bool inside = i < m && j < n;
            double expected = inside && !p.add ? 0 : get(s, old, i * ROOM + j);
            for (int l = 0; l < k && inside; l++)
                expected -= 2 * get(s, a, i * p.a_row + l * p.a_column) * get(s, b, l * ROOM + j);
            CHECK_NEAR(get(s, c, i * ROOM + j), expected, s->tolerance);
        }
}

/* W A W^T = I, but for the last row of a singular A. */
static void check_cholesky(const struct subject *s, int n)
{
    const bool singular = n % 3 == 0;
    void *a = random_array(s, 0);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++) {
            const double weight = 0.125 * (1 + (i * j) % 5) / 16;
            put(s, a, i * ROOM + j, -weight);
            put(s, a, j * ROOM + i, -weight);
            put(s, a, i * ROOM + i, get(s, a, i * ROOM + i) + weight);
            put(s, a, j * ROOM + j, get(s, a, j * ROOM + j) + weight);
        }
    put(s, a, 0, get(s, a, 0) + !singular);
    void *w = COPY(test_pool, a, ROOM * ROOM, double);
    CHECK(s->kernels->invert_cholesky(n, w, ROOM, s->tolerance).dropped == singular);
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k <= i; k++)
                for (int l = 0; l <= j; l++)
                    sum += get(s, w, i * ROOM + k) * get(s, a, k * ROOM + l) * get(s, w, j * ROOM + l);
            CHECK_NEAR(sum, i == j && !(singular && i == n - 1), s->tolerance);
        }
}

/* `kept` is the packed triangle w in the form that the kernels take. */
static void check_triangle_width(const struct subject *s, int n, const void *w, const void *kept, int width)
{
    const bool doubles = s->granule == DOUBLE_GRANULE;
    const void *x = random_array(s, n * width);
    void *gram = random_array(s, ROOM), *symmetric = random_array(s, ROOM), *transposed = random_array(s, ROOM);
    s->kernels->gram_multiply(n, kept, width, x, gram, random_array(s, 0));
    if (doubles)
        s->set->symmetric_multiply(n, w, width, x, symmetric);
    if (width > 1)
        s->kernels->transposed_multiply(n, kept, width, x, transposed, random_array(s, 0));
    for (int c = 0; c < width; c++) {
        double forward[ROOM] = {0};
        for (int i = 0; i < n; i++)
            for (int j = 0; j <= i; j++)
                forward[i] += get(s, w, packed_row(i, s->granule) + j) * get(s, x, j * width + c);
        for (int j = 0; j < n; j++) {
            double backward = 0, both = 0;
            for (int i = j; i < n; i++) {
                backward += get(s, w, packed_row(i, s->granule) + j) * get(s, x, i * width + c);
                both += get(s, w, packed_row(i, s->granule) + j) * forward[i];
            }
            CHECK_NEAR(get(s, gram, j * width + c), both, s->tolerance);
            if (doubles)
                CHECK_NEAR(get(s, symmetric, j * width + c), forward[j] + backward, s->tolerance);
            if (width > 1)
                CHECK_NEAR(get(s, transposed, j * width + c), backward, s->tolerance);
        }
    }
}

/* The short form of a packed triangle of floats, which is rounded to match. Each entry stays within half a unit. */
static const void *shorten(int n, float *w)
{
    float *square = ZEROS(test_pool, ROOM * ROOM, float);
    int32_t *words = TAKE(test_pool, short_words(n), int32_t);
    for (int64_t i = 0; i < n; i++)
        memcpy(square + i * ROOM, w + packed_row(i, FLOAT_GRANULE), (size_t)(i + 1) * sizeof *w);
    short_triangle_pack(n, square, ROOM, words);
    for (int i = 0; i < n; i++) {
        float *row = w + packed_row(i, FLOAT_GRANULE), largest = 0;
        short_triangle_rows(words, i, 1, row);
        for (int j = 0; j <= i; j++)
            largest = fmaxf(largest, fabsf(square[i * ROOM + j]));
        for (int j = 0; j < round_up_to(i + 1, FLOAT_GRANULE); j++)
            CHECK_NEAR(row[j], square[i * ROOM + j], j <= i ? 0.52 * largest / INT16_MAX : 0);
    }
    return words;
}

static void check_triangle(const struct subject *s, int n)
{
    void *w = random_array(s, 0);
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++)
            put(s, w, packed_row(i, s->granule) + j, random_signed((uint64_t)(i * ROOM + j)) / (i % 3 ? 1 : 1000));
    const void *kept = s->granule == DOUBLE_GRANULE ? w : shorten(n, w);
    check_triangle_width(s, n, w, kept, 1);
    check_triangle_width(s, n, w, kept, 3 * s->granule);
}

static void products(void)
{
    for_each_subject(check_product);
}

static void inverse_cholesky_factors(void)
{
    for_each_subject(check_cholesky);
}

static void packed_triangles(void)
{
    for_each_subject(check_triangle);
}

static void check_sparse(const struct kernels *set, const struct csr *a, bool transposed, int width)
{
    const struct subject doubles = {.granule = DOUBLE_GRANULE};
    double *dense = random_array(&doubles, 0), *x = random_array(&doubles, ROOM * ROOM), *y = random_array(&doubles, 0);
    csr_add_to_dense(a, ROOM, dense);
    set->sparse_multiply(a, transposed, 3, width, x, y);
    for (int i = 0; i < ROOM; i++)
        for (int c = 0; c < width; c++) {
            double expected = 0;
            for (int j = 0; j < ROOM; j++)
                expected += 3 * dense[transposed ? j * ROOM + i : i * ROOM + j] * x[j * width + c];
            CHECK_NEAR(y[i * width + c], expected, 1e-13);
        }
}

static void sparse_products(void)
{
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, 90, &entries));
    for (uint64_t e = 0; e < 90; e++)
        triplets_add(&entries, (int32_t)(hash64(e) % 30), (int32_t)(hash64(e + (e % 4 ? 99 : 0)) % 30),
                     random_signed(e));
    for (int form = 0; form < 3; form++) {
        struct csr a;
        CHECK_OK(csr_from_triplets(test_pool, 30, form ? 37 : 30, form == 0, &entries, NULL, &a));
        for (int set = 0; kernels_at(set); set++)
            for (int width = 1; width < ROOM; width += 29)
                check_sparse(kernels_at(set), &a, form == 2, width);
    }
}

static void check_sliced(const struct kernels *set, const struct sliced *a, const double *dense, bool transposed,
                         int width)
{
    const struct subject doubles = {.granule = DOUBLE_GRANULE};
    double *x = random_array(&doubles, ROOM * ROOM), *y = random_array(&doubles, 0);
    set->sliced_multiply(a, transposed, -2, width, x, y, a->value);
    for (int i = 0; i < ROOM; i++)
        for (int c = 0; c < width; c++) {
            double expected = 0;
            for (int j = 0; j < ROOM; j++) {
                const double entry = dense[i * ROOM + j], mirror = dense[j * ROOM + i];
                expected -= 2 * (a->symmetric ? entry + mirror : transposed ? mirror : entry) * x[j * width + c];
            }
            CHECK_NEAR(y[i * width + c], expected, 1e-12);
        }
}

static void check_sliced_nodes(int node)
{
    enum { ROWS = 19 };
    int32_t places[ROWS];
    for (int32_t i = 0; i < ROWS; i++)
        places[i] = i * i % 7;
    struct sliced a;
    CHECK_OK(sliced_layout(test_pool, test_pool, node, ROWS, places, &a));
    a.value = ZEROS(test_pool, sliced_values(&a), double);
    double *dense = ZEROS(test_pool, ROOM * ROOM, double);
    for (int32_t i = 0; i < ROWS; i++)
        for (int32_t e = 0; e < i * i % 7; e++) {
            const int32_t at = places[i] + e * SLICE_ROWS, j = a.column[at] = i / 2 + 3 * e;
            for (int k = 0; k < node * node; k++)
                dense[(i * node + k / node) * ROOM + j * node + k % node] = a.value[at * node * node + k] =
                    1 + i - e + k;
        }
    for (int form = 0; form < 3; form++) {
        a.symmetric = form == 0;
        for (int set = 0; kernels_at(set); set++)
            for (int width = 1; width < ROOM; width += 55)
                check_sliced(kernels_at(set), &a, dense, form == 2, width);
    }
}

static void sliced_products(void)
{
    check_sliced_nodes(1);
    check_sliced_nodes(SOLID_NODE);
}

TEST_MAIN(products, inverse_cholesky_factors, packed_triangles, sparse_products, sliced_products)
