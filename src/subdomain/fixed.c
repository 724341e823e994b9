#include "subdomain/fixed.h"

#include "base/comm.h"

#include <float.h>
#include <math.h>

/* A row is fixed if it has nothing beside its diagonal, or if the rest is this much smaller and, so that a mere change
 * of units fixes nothing, its row and column are also weak after scaling to a unit diagonal. */
static const double dominance = 1e-7, scaled_dominance = 1e-3;

/* From LEAST_PENALTY on, less dominance is needed. */
static const double penalty_dominance = 1e-4, scaled_penalty_dominance = 3e-2;

/* A row that a constraint rests on is fixed only from this dominance on. Left free, it would have a rounding error of a
 * millionth of the rest of its row. */
static const double supporting_dominance = 1e-10;

/* A free row with this dominance is a weak penalty, unless all rows have it. */
static const double weak_dominance = 3e-2, scaled_weak_dominance = 0.3;

/* One pass over the matrices serves two sweeps. */
struct row_sizes {
    const struct system *system;
    double *diagonals; /* of the parts, one after the other as their indices are */
};

static double *diagonal_of(const struct row_sizes *sizes, int32_t part)
{
    const struct part *parts = sizes->system->whole.parts;
    return sizes->diagonals + (parts[part].index - parts->index);
}

/* out_i = sum over j != i of |a_ij| */
static void off_diagonal_sums(void *state, struct visit visit, const double *in, double *out)
{
    (void)in;
    const struct system *system = ((const struct row_sizes *)state)->system;
    const struct csr a = system->subdomains[visit.part].matrix;
    double *diagonals = diagonal_of(state, visit.part);
    const bool shares_rows = system->count == 1 && !a.symmetric && share_count(&system->layout.space, 1) > 1;
#pragma omp parallel for num_threads(system->ctx->threads) firstprivate(a) if (shares_rows)
    for (int32_t i = 0; i < a.rows; i++) {
        double sum = 0, diagonal = 0;
        for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
            if (a.column[e] == i) {
                diagonal = a.value[e];
            } else {
                sum += fabs(a.value[e]);
                if (a.symmetric)
                    out[a.column[e]] += fabs(a.value[e]);
            }
        out[i] = sum;
        diagonals[i] = diagonal;
    }
}

static void local_diagonal(void *state, struct visit visit, const double *in, double *out)
{
    (void)in;
    copy_doubles(((const struct row_sizes *)state)->system->whole.parts[visit.part].n, diagonal_of(state, visit.part),
                 out);
}

static hybrid_status measure_rows(struct system *system, struct pool *scratch, double *rest)
{
    int64_t rows = 0;
    for (int32_t i = 0; i < system->count; i++)
        rows += system->subdomains[i].n;
    struct row_sizes sizes = {system, TAKE(scratch, rows, double)};
    TRY(agree(system->ctx));
    subdomain_apply(&system->whole, off_diagonal_sums, &sizes, true, 1, NULL, rest);
    subdomain_apply(&system->whole, local_diagonal, &sizes, true, 1, NULL, system->diagonal);
    return HYBRID_OK;
}

/* out_i = sum over j != i of s_i (|a_ij| + |a_ji|) s_j / 2 */
static void scaled_couplings(void *state, struct visit visit, const double *scale, double *out)
{
    const struct csr *a = &((const struct system *)state)->subdomains[visit.part].matrix;
    zero_doubles(a->rows, out);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            const double coupling = j == i ? 0 : scale[i] * fabs(a->value[e]) * scale[j] * (a->symmetric ? 1 : 0.5);
            out[i] += coupling;
            out[j] += coupling;
        }
}

static double load_weight(double diagonal, double rest, double coupling)
{
    return rest < weak_dominance * fabs(diagonal) && coupling <= scaled_weak_dominance ? rest / fabs(diagonal) : 1;
}

static hybrid_status weigh_loads(struct system *system, const bool *fixed, const double *rest, const double *coupling)
{
    const int32_t n = system->layout.space.n;
    bool any_weak = false, any_plain = false;
    for (int32_t u = 0; u < n; u++) {
        const bool weak = load_weight(system->diagonal[u], rest[u], coupling[u]) < 1;
        any_weak |= weak && !fixed[u];
        any_plain |= !weak && !fixed[u];
    }
    if (!comm_any(system->ctx, any_weak) || !comm_any(system->ctx, any_plain))
        return HYBRID_OK;
    system->load_weights = TAKE(&system->examined, n, double);
    TRY(agree(system->ctx));
    for (int32_t u = 0; u < n; u++)
        system->load_weights[u] = load_weight(system->diagonal[u], rest[u], coupling[u]);
    return HYBRID_OK;
}

static hybrid_status list_empty_rows(struct system *system, const double *rest)
{
    const int32_t n = system->fixes_empty_rows ? system->layout.space.n : 0;
    system->empty_count = 0;
    for (int32_t u = 0; u < n; u++)
        system->empty_count += system->diagonal[u] == 0 && rest[u] == 0;
    system->any_empty = comm_any(system->ctx, system->empty_count > 0);
    if (!system->any_empty)
        return HYBRID_OK;
    system->empty = TAKE(&system->examined, system->empty_count, int32_t);
    for (int32_t u = 0, e = 0; u < n && system->empty; u++)
        if (system->diagonal[u] == 0 && rest[u] == 0)
            system->empty[e++] = u;
    return agree(system->ctx);
}

/* Collective. A row with a zero diagonal would be left empty if all its unknowns were fixed, as in the optimality
 * system of an interior-point method. So it is scaled to a coupling of 1, and those with a share in that stay free. */
static hybrid_status free_supporting_rows(struct system *system, struct pool *scratch, const double *scale,
                                          const double *rest, const double *coupling, bool *fixed)
{
    const int32_t n = system->layout.space.n;
    double *rescaled = COPY(scratch, scale, n, double), *share = TAKE(scratch, n, double);
    TRY(agree(system->ctx));
    for (int32_t u = 0; u < n; u++)
        if (system->diagonal[u] == 0 && coupling[u] > 0)
            rescaled[u] /= coupling[u];
    subdomain_apply(&system->whole, scaled_couplings, system, true, 1, rescaled, share);
    for (int32_t u = 0; u < n; u++) {
        const double diagonal = fabs(system->diagonal[u]);
        fixed[u] &=
            diagonal >= LEAST_PENALTY || rest[u] <= supporting_dominance * diagonal || share[u] <= scaled_dominance;
    }
    return HYBRID_OK;
}

static hybrid_status mark_fixed(struct system *system, struct pool *scratch, double *scale, bool *fixed)
{
    const int32_t n = system->layout.space.n;
    double *rest = TAKE(scratch, n, double), *coupling = TAKE(scratch, n, double);
    TRY(measure_rows(system, scratch, rest));
    TRY(list_empty_rows(system, rest));
    bool candidates = system->any_empty, coupled = system->any_empty, weak_diagonal = false;
    for (int32_t u = 0; u < n; u++) {
        const double diagonal = fabs(system->diagonal[u]), size = diagonal > 0 ? diagonal : rest[u];
        scale[u] = size > 0 ? 1 / sqrt(size) : 1;
        fixed[u] = diagonal > 0 && rest[u] <= (diagonal >= LEAST_PENALTY ? penalty_dominance : dominance) * diagonal;
        candidates |= rest[u] < weak_dominance * diagonal;
        coupled |= rest[u] < weak_dominance * diagonal && rest[u] > 0;
        weak_diagonal |= diagonal <= WEAK_DIAGONAL * rest[u] && (size > 0 || !system->fixes_empty_rows);
    }
    system->weak_diagonal = comm_any(system->ctx, weak_diagonal);
    if (!comm_any(system->ctx, candidates))
        return HYBRID_OK;
    coupled = comm_any(system->ctx, coupled);
    if (coupled) /* identity rows need no such pass */
        subdomain_apply(&system->whole, scaled_couplings, system, true, 1, scale, coupling);
    else
        zero_doubles(n, coupling);
    if (coupled && system->weak_diagonal)
        TRY(free_supporting_rows(system, scratch, scale, rest, coupling, fixed));
    for (int32_t e = 0; e < system->empty_count; e++) /* an unknown that other rows use is not free to be zero */
        fixed[system->empty[e]] = coupling[system->empty[e]] == 0;
    double contraction = DBL_EPSILON;
    for (int32_t u = 0; u < n; u++) {
        const double diagonal = fabs(system->diagonal[u]);
        const double weak = diagonal >= LEAST_PENALTY ? scaled_penalty_dominance : scaled_dominance;
        fixed[u] = fixed[u] && (rest[u] == 0 || coupling[u] <= weak);
        system->fixed_count += fixed[u];
        if (fixed[u] && rest[u] > 0)
            contraction = fmax(contraction, rest[u] / diagonal);
    }
    system->fixed_sweeps = (int)ceil(log(2 * DBL_EPSILON) / log(comm_max(system->ctx, contraction)));
    return weigh_loads(system, fixed, rest, coupling);
}

/* Collective. A diagonal for the loose unknowns, small enough that rounding there cannot show in a residual. */
static double smallest_free_diagonal(const struct system *system, const bool *fixed)
{
    double smallest = INFINITY;
    for (int32_t u = 0; u < system->layout.space.n; u++)
        if (!fixed[u] && system->diagonal[u] != 0)
            smallest = fmin(smallest, fabs(system->diagonal[u]));
    smallest = comm_min(system->ctx, smallest);
    return isfinite(smallest) ? smallest : 1;
}

/* Without a loose_diagonal it keeps its own, as it must where the right-hand side need not be zero. */
double loosened_diagonal(const struct system *system, int32_t s, int32_t row)
{
    if (system->loose_diagonal > 0)
        return system->loose_diagonal;
    const struct csr *given = &system->subdomains[s].matrix;
    const int32_t own = csr_find(given, row, row);
    return system->diagonal[system->whole.parts[s].index[row]] == 0 ? 1 : own < 0 ? 0 : given->value[own];
}

/* Clears the rows and columns of fixed unknowns, but for the diagonal. */
static hybrid_status cut_loose(struct system *system, int32_t s, const bool *fixed)
{
    const struct part *part = &system->whole.parts[s];
    struct csr *a = &system->matrices[s];
    int32_t loose = 0, at = 0;
    for (int32_t i = 0; i < part->n; i++)
        loose += fixed[part->index[i]];
    if (loose == 0)
        return HYBRID_OK;
    const struct csr given = *a;
    TRY(csr_create(&system->examined, part->n, part->n, (int64_t)csr_entries(&given) + loose, a));
    a->symmetric = given.symmetric;
    for (int32_t i = 0; i < part->n; a->start[++i] = at) {
        if (fixed[part->index[i]]) {
            a->column[at] = i;
            a->value[at++] = loosened_diagonal(system, s, i);
            continue;
        }
        for (int32_t e = given.start[i]; e < given.start[i + 1]; e++)
            if (!fixed[part->index[given.column[e]]]) {
                a->column[at] = given.column[e];
                a->value[at++] = given.value[e];
            }
    }
    return HYBRID_OK;
}

hybrid_status find_fixed_unknowns(struct system *system, struct pool *scratch, double *scale)
{
    const int32_t n = system->layout.space.n;
    bool *fixed = TAKE(scratch, n, bool);
    system->diagonal = TAKE(&system->examined, n, double);
    system->fixed_count = 0;
    system->load_weights = NULL;
    TRY(mark_fixed(system, scratch, scale, fixed));
    for (int32_t u = 0; u < n; u++)
        scale[u] = fixed[u] ? 0 : scale[u];
    system->any_fixed = comm_any(system->ctx, system->fixed_count > 0);
    if (!system->any_fixed)
        return HYBRID_OK;
    system->loose_diagonal = system->derived ? 0 : smallest_free_diagonal(system, fixed);
    system->fixed = TAKE(&system->examined, system->fixed_count, int32_t);
    for (int32_t u = 0, f = 0; u < n && system->fixed; u++)
        if (fixed[u])
            system->fixed[f++] = u;
    return agree(system->ctx);
}

hybrid_status cut_fixed_unknowns(struct system *system, struct pool *scratch)
{
    for (int32_t i = 0; i < system->count; i++)
        system->matrices[i] = system->subdomains[i].matrix;
    if (system->fixed_count == 0)
        return HYBRID_OK;
    bool *fixed = ZEROS(scratch, system->layout.space.n, bool);
    TRY(system->ctx->status);
    for (int32_t f = 0; f < system->fixed_count; f++)
        fixed[system->fixed[f]] = true;
    for (int32_t i = 0; i < system->count; i++)
        TRY(cut_loose(system, i, fixed));
    return HYBRID_OK;
}

bool system_is_fixed(const struct system *system, int32_t unknown)
{
    int32_t low = 0;
    for (int32_t high = system->fixed_count; low < high;) {
        const int32_t middle = low + (high - low) / 2;
        if (system->fixed[middle] < unknown)
            low = middle + 1;
        else
            high = middle;
    }
    return low < system->fixed_count && system->fixed[low] == unknown;
}

double system_contrast(const struct system *system, int32_t n)
{
    double extremes[] = {-INFINITY, 0};
    for (int32_t u = 0, f = 0; u < n; u++) {
        const bool fixed = f < system->fixed_count && system->fixed[f] == u;
        f += fixed;
        extremes[0] = fixed ? extremes[0] : MAX(extremes[0], -fabs(system->diagonal[u]));
        extremes[1] = fixed ? extremes[1] : MAX(extremes[1], fabs(system->diagonal[u]));
    }
    comm_reduce(system->ctx, extremes, LENGTH(extremes), MPI_DOUBLE, MPI_MAX);
    return extremes[0] < 0 ? fmax(extremes[1] / -extremes[0], 1) : INFINITY;
}

double *system_free_diagonal(struct pool *pool, const struct system *system, int32_t n)
{
    double *diagonal = COPY(pool, system->diagonal, n, double);
    for (int32_t f = 0; diagonal && f < system->fixed_count && system->fixed[f] < n; f++)
        diagonal[system->fixed[f]] = 0;
    return diagonal;
}

void system_rounding(const struct system *system, const struct space *space, int k, const double *x, double *rounding)
{
    zero_doubles(k, rounding);
    for (int64_t u = 0, f = 0; u < space->n; u++) {
        const bool fixed = f < system->fixed_count && system->fixed[f] == u;
        f += fixed;
        for (int c = 0; c < k && !fixed && u >= space->first_owned; c++) {
            const double term = system->diagonal[u] * x[u * k + c];
            rounding[c] += term * term;
        }
    }
    comm_reduce(space->ctx, rounding, k, MPI_DOUBLE, MPI_SUM);
    for (int c = 0; c < k; c++)
        rounding[c] = DBL_EPSILON * sqrt(rounding[c]);
}

void zero_fixed_rows(const struct system *system, int k, double *r)
{
    for (int32_t f = 0; f < system->fixed_count; f++)
        zero_doubles(k, r + (int64_t)system->fixed[f] * k);
}

void solve_fixed_rows(const struct system *system, int k, const double *r, double *x)
{
    for (int32_t f = 0; f < system->fixed_count; f++)
        for (int64_t c = 0, u = system->fixed[f]; c < k && system->diagonal[u] != 0; c++)
            x[u * k + c] += r[u * k + c] / system->diagonal[u];
}
