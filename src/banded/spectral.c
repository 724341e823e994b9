/* The Fiedler vector f minimizes the sum of w_ij (f_i - f_j)^2 among unit vectors of zero mean, so sorting by it brings
 * heavy entries near the diagonal. It is the dominant eigenvector of the Laplacian's pseudo-inverse, which Lanczos
 * applies through a factorization with the last vertex grounded. */
#include "ordering/bandwidth.h"

#include "base/lists.h"
#include "base/random.h"
#include "direct/sparse_factor.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

/* A component of no more vertices than Lanczos has steps is solved as a dense matrix. */
enum { STEPS = 48 };

/* A connected graph: the lower triangle of its weights, without a diagonal. */
struct component {
    struct pool *pool;
    int32_t n;
    struct triplets edges;
    double *fiedler, eigenvalue;
};

/* The eigenvector number `index` of a dense symmetric matrix, and its eigenvalue. */
static hybrid_status eigenpair(struct context *ctx, int n, double *a, int index, double *vector, double *value)
{
    double values[STEPS], work[3 * STEPS];
    if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'U', n, a, n, values, work, LENGTH(work)) != 0)
        return fail(ctx, HYBRID_FAILED, "the eigensolver of the spectral ordering did not converge");
    copy_doubles(n, a + index * n, vector);
    *value = values[index];
    return HYBRID_OK;
}

/* The Laplacian on the first `size` vertices. */
static hybrid_status laplacian(const struct component *graph, int32_t size, struct csr *matrix)
{
    const struct triplets *edges = &graph->edges;
    struct triplets entries;
    TRY(triplets_create(graph->pool, edges->count + graph->n, &entries));
    for (int32_t v = 0; v < size; v++)
        triplets_add(&entries, v, v, 0);
    for (int64_t e = 0; e < edges->count; e++) {
        entries.value[edges->column[e]] += edges->value[e];
        if (edges->row[e] < size) {
            entries.value[edges->row[e]] += edges->value[e];
            triplets_add(&entries, edges->row[e], edges->column[e], -edges->value[e]);
        }
    }
    return csr_from_triplets(graph->pool, size, size, true, &entries, NULL, matrix);
}

static hybrid_status dense_fiedler(struct component *graph)
{
    struct csr matrix;
    double dense[STEPS * STEPS];
    TRY(laplacian(graph, graph->n, &matrix));
    zero_doubles((int64_t)graph->n * graph->n, dense);
    csr_add_to_dense(&matrix, graph->n, dense);
    return eigenpair(graph->pool->ctx, graph->n, dense, 1, graph->fiedler, &graph->eigenvalue);
}

/* Makes x a unit vector of zero mean, orthogonal to the first `count` of `basis`. Adds the coefficients to h, and
 * returns the length that was left. */
static double orthonormalize(int32_t n, int count, const double *basis, double *x, double *h)
{
    for (int pass = 0; pass < 2; pass++) {
        double sum = 0, dots[STEPS];
        for (int32_t i = 0; i < n; i++)
            sum += x[i];
        for (int32_t i = 0; i < n; i++)
            x[i] -= sum / n;
        cblas_dgemv(CblasRowMajor, CblasNoTrans, count, n, 1, basis, n, x, 1, 0, dots, 1);
        cblas_dgemv(CblasRowMajor, CblasTrans, count, n, -1, basis, n, dots, 1, 1, x, 1);
        cblas_daxpy(count, 1, dots, 1, h, 1);
    }
    const double length = cblas_dnrm2(n, x, 1);
    cblas_dscal(n, length > 0 ? 1 / length : 0, x, 1);
    return length;
}

/* On the residual of the Ritz pair, relative to its value; not measured. */
static const double lanczos_tolerance = 1e-9;

static hybrid_status lanczos(struct component *graph, struct sparse_factor *factor)
{
    const int32_t n = graph->n;
    double *basis = TAKE(graph->pool, (int64_t)(STEPS + 1) * n, double), h[STEPS][STEPS] = {0}, ritz[STEPS] = {0};
    if (!basis)
        return HYBRID_NO_MEMORY;
    for (int32_t i = 0; i < n; i++)
        basis[i] = random_signed((uint64_t)i);
    orthonormalize(n, 0, basis, basis, h[0]);
    for (int m = 1;; m++) {
        double *x = basis + (int64_t)m * n, projected[STEPS * STEPS], largest = 0;
        copy_doubles(n - 1, x - n, x);
        x[n - 1] = 0;
        TRY(sparse_factor_solve(factor, 1, x));
        const double rest = orthonormalize(n, m, basis, x, h[m - 1]);
        for (int j = 0; j < m; j++)
            copy_doubles(m, h[j], projected + j * m);
        TRY(eigenpair(graph->pool->ctx, m, projected, m - 1, ritz, &largest));
        if (m == STEPS || rest * fabs(ritz[m - 1]) <= lanczos_tolerance * largest) {
            cblas_dgemv(CblasRowMajor, CblasTrans, m, n, 1, basis, n, ritz, 1, 0, graph->fiedler, 1);
            graph->eigenvalue = 1 / largest;
            return HYBRID_OK;
        }
    }
}

static hybrid_status sparse_fiedler(struct component *graph)
{
    struct context *ctx = graph->pool->ctx;
    struct csr matrix;
    struct sparse_factor *factor = NULL;
    TRY(laplacian(graph, graph->n - 1, &matrix));
    if (sparse_factor_create(ctx, &matrix, (struct factor_request){.kind = MATRIX_SYMMETRIC}, &factor) == HYBRID_OK &&
        sparse_factor_compute(factor, matrix.value, NULL, 0) == HYBRID_OK)
        lanczos(graph, factor);
    sparse_factor_release(factor);
    return ctx->status;
}

/* For a Fiedler vector of norm 1: the least entry whose sign counts, and the keys in a unit. Not measured. */
static const double clearly_nonzero = 1e-8, keys_in_a_unit = 1e12;

/* Sorts the vertices of one component, given ascending; local[v] is where v stands among them. */
static hybrid_status sort_component(struct pool *pool, const struct csr *weights, const int32_t *local, int32_t n,
                                    int32_t *vertices, double *connectivity)
{
    struct component graph = {.pool = pool, .n = n, .fiedler = ZEROS(pool, n, double)};
    struct keyed *keys = TAKE(pool, n, struct keyed);
    int64_t count = 0;
    for (int32_t i = 0; i < n; i++)
        count += weights->start[vertices[i] + 1] - weights->start[vertices[i]];
    triplets_create(pool, count, &graph.edges);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < n; i++)
        for (int32_t e = weights->start[vertices[i]]; e < weights->start[vertices[i] + 1]; e++)
            triplets_add(&graph.edges, i, local[weights->column[e]], weights->value[e]);
    TRY(n <= STEPS ? dense_fiedler(&graph) : sparse_fiedler(&graph));
    *connectivity = graph.eigenvalue;

    /* The first entry that is clearly not zero is made negative, and entries equal up to rounding are ties. */
    int32_t first = 0;
    while (first + 1 < n && fabs(graph.fiedler[first]) < clearly_nonzero)
        first++;
    for (int32_t i = 0; i < n; i++)
        keys[i] =
            (struct keyed){llround(graph.fiedler[i] * copysign(keys_in_a_unit, -graph.fiedler[first])), vertices[i]};
    sort_keyed(n, keys);
    for (int32_t i = 0; i < n; i++)
        vertices[i] = keys[i].value;
    return HYBRID_OK;
}

/* Relative to the heaviest edge; not measured. */
static const double least_weight = 1e-9;

/* The lower triangle of the weights. The lightest are raised, to keep the Laplacians safely definite. */
static hybrid_status edge_weights(struct pool *pool, const struct csr *a, bool weighted, struct csr *weights)
{
    struct triplets edges;
    double heaviest = 0;
    TRY(triplets_create(pool, csr_entries(a), &edges));
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            if (a->column[e] != i && (!weighted || a->value[e] != 0)) {
                triplets_add(&edges, i, a->column[e], fabs(a->value[e]));
                heaviest = fmax(heaviest, fabs(a->value[e]));
            }
    TRY(csr_from_triplets(pool, a->rows, a->rows, true, &edges, NULL, weights));
    for (int32_t e = 0; e < csr_entries(weights); e++)
        weights->value[e] = weighted ? fmax(weights->value[e], least_weight * heaviest) : 1;
    return HYBRID_OK;
}

static int32_t find_root(int32_t *parent, int32_t v)
{
    while (parent[v] != v)
        v = parent[v] = parent[parent[v]];
    return v;
}

/* Lists the components, each ascending: the one whose least vertex is v lies at order[start[v] .. start[v + 1]). */
static void list_components(const struct csr *weights, int32_t *parent, int32_t *start, int32_t *order)
{
    const int32_t n = weights->rows;
    for (int32_t i = 0; i < n; i++) {
        parent[i] = i;
        for (int32_t e = weights->start[i]; e < weights->start[i + 1]; e++) {
            const int32_t v = find_root(parent, i), w = find_root(parent, weights->column[e]);
            parent[MAX(v, w)] = MIN(v, w);
        }
    }
    for (int32_t i = 0; i < n; i++)
        start[find_root(parent, i) + 1]++;
    counts_to_starts(n, start);
    for (int32_t i = 0; i < n; i++)
        order[start[find_root(parent, i)]++] = i;
    rewind_starts(n, start);
}

hybrid_status order_spectral(struct context *ctx, const struct csr *a, bool weighted, int32_t *order,
                             double *connectivity)
{
    struct pool pool = {.ctx = ctx}, scratch = {.ctx = ctx};
    struct csr weights = {0};
    int32_t *local = TAKE(&pool, a->rows, int32_t), *start = ZEROS(&pool, (int64_t)a->rows + 1, int32_t);
    *connectivity = 0;
    if (local && start && edge_weights(&pool, a, weighted, &weights) == HYBRID_OK)
        list_components(&weights, local, start, order);
    for (int32_t v = 0; v < a->rows && ctx->status == HYBRID_OK; v++) {
        const int32_t n = start[v + 1] - start[v];
        invert_order(n, order + start[v], local);
        if (n > 1)
            sort_component(&scratch, &weights, local, n, order + start[v], connectivity);
        pool_rewind(&scratch);
    }
    pool_release(&scratch);
    pool_release(&pool);
    return ctx->status;
}
