#include "solve/disguise.h"

#include "base/comm.h"
#include "subdomain/elements.h"
#include "subdomain/fixed.h"
#include "subdomain/row_scaling.h"

#include <math.h>

/* The solves for the border: near rounding, so that they cost the user's solves no further pass. */
static const double border_tolerance = 1e-11;
enum { MOST_BORDER_ITERATIONS = 300 };

/* Local. plain = diag(scale) a, without the rows and columns whose scale is 0. */
static void scale_matrix(const struct csr *a, const int32_t *index, const double *scale, struct csr *plain)
{
    for (int32_t i = 0, at = 0; i < a->rows; plain->start[++i] = at)
        for (int32_t e = a->start[i]; e < a->start[i + 1] && scale[index[i]] != 0; e++)
            if (scale[index[a->column[e]]] != 0) {
                plain->column[at] = a->column[e];
                plain->value[at++] = scale[index[i]] * a->value[e];
            }
}

/* Local. Elements stay only where they still sum to the matrix. */
static hybrid_status fill_subdomain(struct disguise *d, int32_t s)
{
    const struct subdomain *given = &d->given->subdomains[s];
    struct subdomain *plain = &d->subdomains[s];
    const int32_t *index = d->given->whole.parts[s].index;
    const int64_t values = d->rescaled || d->border.count > 0 ? 0 : elements_value_count(&given->elements);
    struct pool scratch = {.ctx = d->pool.ctx};
    struct csr whole = given->matrix;
    if (d->rescaled)
        csr_expand(&scratch, &given->matrix, &whole);
    if (!plain->ids && scratch.ctx->status == HYBRID_OK) {
        *plain = *given;
        plain->elements = values > 0 ? given->elements : (struct elements){0};
        plain->elements.value = TAKE(&d->pool, values, double);
        csr_create(&d->pool, whole.rows, whole.columns, csr_entries(&whole), &plain->matrix);
        plain->matrix.symmetric = whole.symmetric;
    }
    if (scratch.ctx->status == HYBRID_OK)
        scale_matrix(&whole, index, d->scale, &plain->matrix);
    pool_release(&scratch);
    for (int64_t v = 0; v < values && d->pool.ctx->status == HYBRID_OK; v++)
        plain->elements.value[v] = d->negated ? -given->elements.value[v] : given->elements.value[v];
    return d->pool.ctx->status;
}

/* Gives every row the sign that most diagonal entries have; where the rows are scaled one by one, that of its own. */
static void choose_signs(struct disguise *d)
{
    const struct system *given = d->given;
    int64_t balance = 0;
    for (int32_t u = given->layout.space.first_owned; u < given->layout.space.n; u++)
        balance += system_is_fixed(given, u) ? 0 : (given->diagonal[u] < 0) - (given->diagonal[u] > 0);
    d->negated = comm_total(given->ctx, balance) > 0;
    for (int32_t u = 0; u < given->layout.space.n; u++)
        if (d->rescaled && given->diagonal[u] != 0 ? given->diagonal[u] < 0 : d->negated)
            d->scale[u] = -d->scale[u];
}

/* Clears *found if no scaling is of use. */
static hybrid_status choose_scales(struct disguise *d, bool *found)
{
    for (int32_t u = 0; u < d->given->layout.space.n; u++)
        d->scale[u] = 1;
    *found = true;
    if (d->rescaled)
        TRY(find_row_scaling(d->given, d->scale, found));
    choose_signs(d);
    border_clear(&d->border, 1, d->scale);
    return HYBRID_OK;
}

static hybrid_status survey_plain(struct disguise *d)
{
    struct context *ctx = d->pool.ctx;
    for (int32_t s = 0; s < d->given->count && ctx->status == HYBRID_OK; s++)
        fill_subdomain(d, s);
    TRY(agree(ctx));
    if (!d->plain)
        TRY(system_create(ctx, d->given->count, d->subdomains, &d->plain));
    d->plain->derived = d->plain->fixes_empty_rows = true;
    d->plain->tolerated_asymmetry = NEARLY_SYMMETRIC;
    return system_survey(d->plain, KIND_AUTO);
}

/* Sets *found if the plain system is easier than the given one. */
static hybrid_status undo(struct disguise *d, bool *found)
{
    struct system *given = d->given;
    const enum scaling_sample sample = given->symmetric ? NO_SCALING_NEEDED : sample_row_scaling(given);
    if (sample == NO_SCALING_HELPS)
        return HYBRID_OK;
    d->scale = TAKE(&d->pool, given->layout.space.n, double);
    d->subdomains = ZEROS(&d->pool, given->count, struct subdomain);
    TRY(border_find(&d->pool, given, &d->border));
    d->rescaled = sample == SCALING_MAY_HELP;
    TRY(choose_scales(d, found));
    *found &= !given->symmetric || d->negated || d->border.count > 0;
    if (*found)
        TRY(survey_plain(d));
    *found = *found && (d->plain->kind == MATRIX_SPD || (d->plain->symmetric && d->border.count > 0));
    return HYBRID_OK;
}

/* No scaling mends a zero on the diagonal. */
static bool may_need_scaling(const struct disguise *d)
{
    return d->plain && !d->plain->symmetric && !d->plain->weak_diagonal && !d->rescaled;
}

/* The sample may have missed the few rows that are scaled, such as those of a boundary. */
static hybrid_status undo_with_scaling(struct disguise *d, bool *found)
{
    system_release(d->plain);
    d->plain = NULL;
    memset(d->subdomains, 0, (size_t)d->given->count * sizeof *d->subdomains);
    d->rescaled = true;
    TRY(choose_scales(d, found));
    if (*found)
        TRY(survey_plain(d));
    *found = *found && d->plain->kind == MATRIX_SPD;
    return HYBRID_OK;
}

hybrid_status disguise_find(struct system *given, struct disguise **disguise)
{
    struct context *ctx = given->ctx;
    struct disguise *d = NEW_OBJECT(ctx, struct disguise);
    bool found = false;
    if (agree(ctx) == HYBRID_OK) {
        d->given = given;
        if (undo(d, &found) == HYBRID_OK && !found && may_need_scaling(d))
            undo_with_scaling(d, &found);
    }
    *disguise = found && ctx->status == HYBRID_OK ? d : NULL;
    if (!*disguise)
        disguise_release(d);
    return ctx->status;
}

hybrid_status disguise_refresh(struct disguise *d, bool *valid)
{
    const int version = d->plain->pattern_version;
    *valid = d->border.count == 0;
    if (*valid)
        TRY(choose_scales(d, valid));
    if (*valid)
        TRY(survey_plain(d));
    *valid &= d->plain->pattern_version == version;
    return HYBRID_OK;
}

const char *disguise_description(const struct disguise *d)
{
    if (d->border.count > 0)
        return "without a few dense rows, ";
    if (d->rescaled)
        return "with its rows scaled, ";
    return d->negated ? "with the opposite sign, " : "but for tiny differences, ";
}

hybrid_status disguise_prepare(struct disguise *d, const struct method *method, void *state)
{
    struct context *ctx = d->pool.ctx;
    const struct space *space = &d->given->layout.space;
    const int k = d->border.count;
    if (k == 0)
        return HYBRID_OK;
    struct convergence convergence = {.k = k, .max_iterations = MOST_BORDER_ITERATIONS, .silent = true};
    phase_begin(ctx, "border");
    TRY(RESERVE_VECTORS(ctx, &d->vectors, k, {&d->b, space->n}));
    TRY(border_loads(d->given, &d->border, d->b));
    zero_fixed_rows(d->given, k, d->b);
    vector_scale_rows(space->n, k, d->scale, d->b);
    TRY(vector_norms(space, k, d->b, convergence.reference));
    for (int c = 0; c < k; c++) {
        convergence.target[c] = convergence.reference[c] > 0 ? border_tolerance * convergence.reference[c] : INFINITY;
        convergence.reference[c] = convergence.reference[c] > 0 ? convergence.reference[c] : 1;
    }
    TRY(system_reserve(d->plain, k));
    TRY(method->solve(state, &convergence, d->b, d->border.v));
    if (convergence.outcome == OUTCOME_ITERATION_LIMIT)
        return fail_because(ctx, FAILURE_NO_CONVERGENCE, "it had not converged on the columns of the dense rows");
    TRY(border_complete(d->given, &d->border, d->b));
    phase_end(ctx);
    return HYBRID_OK;
}

/* The method measures residuals in the units of the plain system. */
static void change_units(struct convergence *convergence, const double *factor)
{
    for (int c = 0; c < convergence->k; c++) {
        convergence->target[c] *= factor[c];
        convergence->reference[c] *= factor[c];
        convergence->rounding[c] *= factor[c];
    }
}

/* The method's solve, from d->b, for the targets that were set for b. */
static hybrid_status solve_plain(const struct disguise *d, bool scaled, const struct method *method, void *state,
                                 struct convergence *convergence, const double *b, double *x)
{
    const struct space *space = &d->given->layout.space;
    const int k = convergence->k;
    double before[MAX_COLUMNS] = {0}, after[MAX_COLUMNS] = {0}, factor[MAX_COLUMNS], inverse[MAX_COLUMNS];
    if (scaled) {
        TRY(vector_norms(space, k, b, before));
        TRY(vector_norms(space, k, d->b, after));
    }
    for (int c = 0; c < k; c++) {
        factor[c] = after[c] > 0 ? ldexp(1, ilogb(after[c] / before[c])) : 1;
        inverse[c] = 1 / factor[c];
    }
    change_units(convergence, factor);
    const hybrid_status status = method->solve(state, convergence, d->b, x);
    change_units(convergence, inverse);
    return status;
}

/* For the plain matrix P = S K, K^-1 = P^-1 S and K^-T = S P^-1. */
hybrid_status disguise_solve(struct disguise *d, bool transposed, const struct method *method, void *state,
                             struct convergence *convergence, const double *b, double *x)
{
    const struct space *space = &d->given->layout.space;
    const int k = convergence->k;
    TRY(RESERVE_VECTORS(space->ctx, &d->vectors, k, {&d->b, space->n}));
    TRY(system_reserve(d->plain, k));
    if (transposed) {
        double on_border[MOST_IN_BORDER * MAX_COLUMNS];
        border_solve_transposed(d->given, &d->border, k, b, on_border, d->b, x);
        TRY(solve_plain(d, false, method, state, convergence, b, x));
        vector_scale_rows(space->n, k, d->scale, x);
        border_set(&d->border, k, on_border, x);
    } else {
        vector_copy(space, k, b, d->b);
        vector_scale_rows(space->n, k, d->scale, d->b);
        TRY(solve_plain(d, d->rescaled, method, state, convergence, b, x));
        border_correct(d->given, &d->border, k, b, x, d->b);
    }
    return HYBRID_OK;
}

void disguise_release(struct disguise *d)
{
    if (!d)
        return;
    system_release(d->plain);
    pool_release(&d->vectors.pool);
    pool_release(&d->pool);
}
