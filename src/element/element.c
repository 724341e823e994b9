/* The preconditioners are products over the elements (Hughes, Levit and Winget, 1983). With D the nodal diagonal and
 * L_e U_e a splitting of the scaled element D^-1 A_e whose diagonal blocks are the identity,
 *
 *     M = D L_1 ... L_n U_n ... U_1,    or in one pass    M = D (L_1 U_1) ... (L_n U_n).
 *
 * Runs of elements are swept at the same time, and the changes that they make to a shared unknown are added. */
#include "element/element.h"

#include "base/comm.h"
#include "element/element_run.h"
#include "krylov/krylov.h"
#include "matrix/vector_store.h"
#include "precond/nodal.h"

#include <math.h>

enum { ELEMENTS_WORTH_A_THREAD = 4096 };

static const struct form {
    int passes;
    enum element_pass pass[2];
    bool eliminated, symmetric;
} forms[] = {
    [SWEEP_DIAGONAL] = {0, {0}, false, true},
    [SWEEP_LU] = {2, {PASS_LOWER, PASS_UPPER}, true, false},
    [SWEEP_LU_ONE_PASS] = {1, {PASS_BOTH}, true, false},
    [SWEEP_GAUSS_SEIDEL] = {2, {PASS_LOWER, PASS_UPPER}, false, true},
};

struct element {
    struct pool pool;
    struct system *system;
    const struct plan *plan;
    const struct form *form;
    int32_t run_count;
    struct element_run *runs;

    struct layout layout; /* the system's unknowns, as the runs share them */
    struct decomposition decomposition;
    int32_t *from_system; /* the place here of each unknown there; -1 if it is in no element */
    double *surplus;      /* 1 - 1 / the number of runs at each shared unknown */
    bool *fixed;
    struct nodal inverse_diagonal;
    enum element_pass pass; /* the one under way */
    bool transposed;        /* the solve that is running */

    struct krylov *krylov;
    struct vector_store vectors;
    double *b, *x, *work;
};

static void apply_run(void *state, struct visit visit, const double *in, double *out)
{
    const struct element *method = state;
    const struct part *part = &method->decomposition.parts[visit.part];
    element_run_apply(&method->runs[visit.part], method->pass, method->transposed, visit.width, in, out);
    for (int64_t r = 0; r < part->n && method->pass != PASS_PRODUCT && method->layout.interface > 0; r++)
        for (int64_t c = 0; part->index[r] < method->layout.interface && c < visit.width; c++)
            out[r * visit.width + c] -= method->surplus[part->index[r]] * in[r * visit.width + c];
}

static void apply_pass(struct element *method, enum element_pass pass, int k, const double *x, double *y)
{
    method->pass = pass;
    subdomain_apply(&method->decomposition, apply_run, method, true, k, x, y);
}

static void multiply(void *state, int k, const double *x, double *y)
{
    apply_pass(state, PASS_PRODUCT, k, x, y);
}

static void precondition(void *state, int k, const double *r, double *z)
{
    struct element *method = state;
    double *const turns[] = {z, method->work};
    const int passes = method->form->passes;
    for (int step = 0; step <= passes; step++) {
        const int pass = method->transposed ? passes - 1 - step : step - 1; /* -1 for the diagonal */
        double *out = turns[(passes - step) % 2];
        if (pass < 0)
            nodal_multiply(&method->inverse_diagonal, method->transposed, k, r, out);
        else
            apply_pass(method, method->form->pass[pass], k, r, out);
        r = out;
    }
}

/* Collective. The number of runs for each element of this rank. */
static double run_density(const struct system *system, int subdomains)
{
    struct context *ctx = system->ctx;
    double elements = 0;
    for (int32_t i = 0; i < system->count; i++)
        elements += system->subdomains[i].elements.count;
    if (subdomains > 0)
        return subdomains / fmax(comm_sum(ctx, elements), 1);
    if (subdomains == SUBDOMAINS_GIVEN)
        return 0;
    return fmin(ctx->threads / fmax(elements, 1), 1.0 / ELEMENTS_WORTH_A_THREAD);
}

static int32_t runs_of(const struct subdomain *subdomain, double density)
{
    return (int32_t)fmin(subdomain->elements.count, fmax(1, round(density * subdomain->elements.count)));
}

static hybrid_status cut_subdomain(struct element *method, struct pool *scratch, const struct subdomain *subdomain,
                                   int64_t runs)
{
    int32_t *local = TAKE(scratch, subdomain->n, int32_t);
    TRY(scratch->ctx->status);
    memset(local, -1, (size_t)subdomain->n * sizeof *local);
    for (int64_t r = 0, e = 0, values = 0; r < runs; r++) {
        const int64_t end = subdomain->elements.count * (r + 1) / runs;
        struct element_run *run = &method->runs[method->run_count++];
        *run = (struct element_run){
            .subdomain = subdomain, .first = (int32_t)e, .count = (int32_t)(end - e), .first_value = values};
        TRY(element_run_create(&method->pool, method->plan->node_size, local, run));
        if (method->form->passes > 0)
            run->factor = TAKE(&method->pool, run->value_count, double);
        while (e < end)
            values += element_values(&subdomain->elements, (int32_t)e++);
    }
    return scratch->ctx->status;
}

static hybrid_status cut_into_runs(struct element *method, struct pool *scratch)
{
    const struct system *system = method->system;
    const double density = run_density(system, method->plan->subdomains);
    int64_t count = 0;
    for (int32_t i = 0; i < system->count; i++) {
        if (csr_entries(&system->subdomains[i].matrix) > 0 && system->subdomains[i].elements.count == 0)
            fail(system->ctx, HYBRID_BAD_INPUT,
                 "--method element needs element matrices (hybrid_add_elements), and subdomain %d of rank %d has none: "
                 "use --method ilu",
                 i, system->ctx->rank);
        count += runs_of(&system->subdomains[i], density);
    }
    method->runs = TAKE(&method->pool, count, struct element_run);
    for (int32_t i = 0; i < system->count && system->ctx->status == HYBRID_OK; i++)
        cut_subdomain(method, scratch, &system->subdomains[i], runs_of(&system->subdomains[i], density));
    return agree(system->ctx);
}

/* Local. Finds the system's unknowns in the runs' layout. */
static void link_to_system(struct element *method)
{
    const struct system *system = method->system;
    memset(method->from_system, -1, (size_t)system->layout.space.n * sizeof *method->from_system);
    for (int32_t r = 0; r < method->run_count; r++) {
        const struct element_run *run = &method->runs[r];
        const struct elements *given = &run->subdomain->elements;
        const int32_t *there = system->whole.parts[run->subdomain - system->subdomains].index;
        const int32_t *here = method->decomposition.parts[r].index, *place = run->place;
        for (int32_t e = 0; e < run->count; e++)
            for (int32_t a = given->start[run->first + e]; a < given->start[run->first + e + 1]; a++)
                method->from_system[there[given->unknown[a]]] = here[run->row[run->start[e] + *place++]];
    }
}

static void count_run(void *state, struct visit visit, const double *in, double *out)
{
    (void)in;
    for (int32_t r = 0; r < ((const struct element *)state)->runs[visit.part].n; r++)
        out[r] = 1;
}

static hybrid_status share_unknowns(struct element *method, struct pool *scratch)
{
    struct pool *pool = &method->pool;
    int64_t total = 0;
    for (int32_t r = 0; r < method->run_count; r++)
        total += method->runs[r].n;
    int64_t *ids = TAKE(scratch, total, int64_t);
    int32_t *sizes = TAKE(scratch, method->run_count, int32_t), *index = TAKE(pool, total, int32_t);
    TRY(agree(pool->ctx));
    for (int64_t r = 0, at = 0; r < method->run_count; at += sizes[r++]) {
        sizes[r] = method->runs[r].n;
        memcpy(ids + at, method->runs[r].ids, (size_t)sizes[r] * sizeof *ids);
    }
    TRY(layout_create(pool, total, ids, index, &method->layout));
    TRY(decomposition_create(pool, &method->layout, method->run_count, sizes, index, &method->decomposition));
    method->from_system = TAKE(pool, method->system->layout.space.n, int32_t);
    method->surplus = TAKE(pool, method->layout.space.n, double);
    method->fixed = TAKE(pool, method->layout.space.n, bool);
    decomposition_reserve(&method->decomposition, method->plan->node_size);
    TRY(agree(pool->ctx));
    link_to_system(method);
    subdomain_apply(&method->decomposition, count_run, method, true, 1, NULL, method->surplus);
    for (int32_t u = 0; u < method->layout.interface; u++)
        method->surplus[u] = 1 - 1 / method->surplus[u];
    return nodal_create(pool, &method->layout, method->plan->node_size, &method->inverse_diagonal);
}

static const bool *fixed_of(const struct element *method)
{
    return method->system->fixed_count > 0 ? method->fixed : NULL;
}

static void load_values(struct element *method)
{
    const struct system *system = method->system;
    memset(method->fixed, 0, (size_t)method->layout.space.n * sizeof *method->fixed);
    for (int32_t f = 0; f < system->fixed_count; f++)
        if (method->from_system[system->fixed[f]] >= 0)
            method->fixed[method->from_system[system->fixed[f]]] = true;
#pragma omp parallel for num_threads(system->ctx->threads) if (method->run_count > 1)
    for (int32_t r = 0; r < method->run_count; r++)
        element_run_load(&method->runs[r], &method->decomposition.parts[r], fixed_of(method));
}

static void diagonal_of_run(void *state, struct visit visit, const double *in, double *out)
{
    (void)in;
    const struct element *method = state;
    element_run_diagonal(&method->runs[visit.part], method->inverse_diagonal.size, visit.width, out);
}

static hybrid_status update(void *state, enum reuse_choice reuse)
{
    struct element *method = state;
    struct context *ctx = method->system->ctx;
    struct nodal *diagonal = &method->inverse_diagonal;
    load_values(method);
    if (reuse == REUSE_PRECONDITIONER)
        return HYBRID_OK;
    phase_begin(ctx, "factorization");
    subdomain_apply(&method->decomposition, diagonal_of_run, method, true, diagonal->size, NULL, diagonal->value);
    nodal_invert(diagonal, fixed_of(method));
    TRY(agree(ctx));
#pragma omp parallel for num_threads(ctx->threads) if (method->run_count > 1)
    for (int32_t r = 0; r < method->run_count; r++)
        if (method->runs[r].factor)
            element_run_factorize(&method->runs[r], &method->decomposition.parts[r], diagonal->size, diagonal->value,
                                  method->form->eliminated);
    phase_end(ctx);
    return HYBRID_OK;
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct context *ctx = system->ctx;
    struct element *method = *state = NEW_OBJECT(ctx, struct element);
    TRY(agree(ctx));
    method->system = system;
    plan_element(plan);
    method->plan = plan;
    method->form = &forms[plan->sweep];

    struct pool scratch = {.ctx = ctx};
    phase_begin(ctx, "runs of elements");
    if (cut_into_runs(method, &scratch) == HYBRID_OK)
        share_unknowns(method, &scratch);
    phase_end(ctx);
    pool_release(&scratch);
    TRY(ctx->status);
    statistic_set(ctx, "subdomains", method->decomposition.total);
    statistic_set(ctx, "interface_size", (double)method->layout.global_interface);
    TRY(update(method, REUSE_ANALYSIS));
    const struct krylov_problem problem = {.space = method->layout.space,
                                           .matrix = {multiply, method},
                                           .preconditioner = {precondition, method},
                                           .light = true};
    TRY(plan_krylov(ctx, plan, system->kind == MATRIX_SPD && method->form->symmetric));
    return krylov_create(&problem, &plan->krylov, &method->krylov);
}

static hybrid_status reserve(struct element *method, int k)
{
    const int32_t n = method->layout.space.n;
    decomposition_reserve(&method->decomposition, k);
    return RESERVE_VECTORS(method->system->ctx, &method->vectors, k, {&method->b, n}, {&method->x, n},
                           {&method->work, n});
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct element *method = state;
    const struct layout *outer = &method->system->layout;
    const int64_t k = convergence->k;
    TRY(reserve(method, convergence->k));
    method->transposed = convergence->transposed;
    for (int64_t u = 0; u < outer->space.n; u++)
        for (int c = 0; c < k && method->from_system[u] >= 0; c++)
            method->b[method->from_system[u] * k + c] = b[u * k + c];
    phase_begin(outer->space.ctx, "iterations");
    TRY(krylov_solve(method->krylov, convergence, method->b, method->x));
    phase_end(outer->space.ctx);
    /* A rank may list an unknown that only other ranks' elements touch, so the owner here tells all copies there. */
    for (int64_t u = 0; u < outer->space.n; u++)
        for (int c = 0; c < k; c++)
            x[u * k + c] = method->from_system[u] >= method->layout.space.first_owned
                               ? method->x[method->from_system[u] * k + c]
                               : 0;
    layout_sum(outer, convergence->k, x);
    return HYBRID_OK;
}

static void release(void *state)
{
    struct element *method = state;
    krylov_release(method->krylov);
    decomposition_release(&method->decomposition);
    layout_release(&method->layout);
    pool_release(&method->vectors.pool);
    pool_release(&method->pool);
}

const struct method element_method = {setup, update, solve, release, .rebuild = NULL};
