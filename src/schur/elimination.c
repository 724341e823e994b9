#include "schur/elimination.h"

#include "base/budget.h"
#include "base/comm.h"
#include "base/units.h"
#include "plan/planner.h"
#include "precond/local_problem.h"
#include "schur/lumping.h"

#include <math.h>

struct factoring {
    struct elimination *elimination;
    const struct cut *(*recent)[RECENT_CUTS]; /* for each thread */
};

struct substitution {
    const struct elimination *elimination;
    int k;
    const double *b;
    double *x;
};

/* NULL unless the part is reduced. */
static const struct csr *face_of(const struct elimination *e, int32_t i)
{
    return e->cache && e->cache->parts[i].p ? &e->cache->parts[i].face : NULL;
}

/* The system's unknown for a row of the complement's interior. */
static inline int64_t interior_unknown(const int32_t *index, const int32_t *place, int32_t row)
{
    return index[place ? place[row] : row];
}

static const int32_t *place_of(const struct elimination *e, int32_t i)
{
    return face_of(e, i) ? e->cache->parts[i].place : NULL;
}

static int32_t interior_size(const struct elimination *e, int32_t i)
{
    return e->system->whole.parts[i].n - e->interface.parts[i].n;
}

static void assign_factorizations(struct elimination *e, struct plan *plan)
{
    int32_t largest = 0;
    for (int32_t i = 0; i < e->system->count; i++)
        largest = MAX(largest, interior_size(e, i));
    const int32_t largest_dense = plan_interiors(plan, (int32_t)comm_max(e->system->ctx, largest));
    for (int32_t i = 0; i < e->system->count; i++)
        e->complements[i].by_mumps = interior_size(e, i) > largest_dense;
    e->any_mumps = largest > largest_dense;
}

/* Bytes that are not worth asking the system about; not measured. */
static const double trifle = 1e8;

/* Every dense matrix keeps a triangle or two, and the largest needs several squares while it is worked on. */
static hybrid_status check_dense_memory(const struct elimination *e)
{
    struct context *ctx = e->system->ctx;
    const double triangles = e->system->kind == MATRIX_SPD ? 1 : 2,
                 working = 32.0 * MIN(ctx->threads, e->system->count);
    double bytes = 0;
    int32_t largest = 0, where = 0;
    for (int32_t i = 0; i < e->system->count; i++) {
        const double shared = MAX(e->interface.parts[i].n, e->cache ? e->cache->parts[i].count : 0),
                     dense = e->complements[i].by_mumps ? 0 : interior_size(e, i);
        bytes += triangles * ((e->complements[i].by_mumps ? 6 : 2) * shared * shared + 4 * dense * dense);
        if (MAX(shared, dense) > largest) {
            largest = (int32_t)MAX(shared, dense);
            where = i;
        }
    }
    bytes += working * largest * largest;
    const double available = bytes > trifle ? budget_room(ctx) : INFINITY;
    if (bytes > available)
        fail_for_memory(
            ctx,
            "subdomain %d of rank %d has a dense %s of order %d: the rank's dense matrices would need %.3g GB of "
            "memory, and %.3g GB "
            "are free, which would fit an order of about %.0f. Use more subdomains%s, or --method schwarz",
            where, ctx->rank, largest == interior_size(e, where) ? "interior" : "Schur complement", largest,
            bytes / GIGA, available / GIGA, largest * sqrt(available / bytes),
            largest == interior_size(e, where) ? ", --interior mumps" : "");
    return agree(ctx);
}

static bool runs_alone(const void *state, int32_t i)
{
    const struct elimination *e = ((const struct factoring *)state)->elimination;
    return e->complements[i].by_mumps || (interior_size(e, i) > LARGE_DENSE && e->system->count < e->workers.count);
}

static hybrid_status factor_part(void *state, int32_t i, struct worker *worker)
{
    const struct factoring *factoring = state;
    struct elimination *e = factoring->elimination;
    struct complement *c = &e->complements[i];
    const struct csr *a = &e->system->matrices[i];
    const struct part *part = &e->interface.parts[i];
    if (!c->cut && !e->cache)
        c->cut = cut_matrix(&e->pool, &worker->scratch, a, part->n, part->position, e->system->kind == MATRIX_GENERAL,
                            factoring->recent[worker->thread]);
    TRY(e->system->ctx->status);
    const hybrid_status status =
        e->cache ? complement_cache_compute(e->cache, i, worker, e->system->kind, factoring->recent[worker->thread])
                 : complement_compute(&worker->keep, &worker->scratch, a, e->system->kind, c);
    if (status != HYBRID_SINGULAR)
        return status;
    return part_fail(e->system, i, status,
                     e->system->kind == MATRIX_SPD ? "its interior is singular or not positive definite"
                                                   : "its interior is singular");
}

hybrid_status elimination_update(struct elimination *elimination)
{
    struct elimination *e = elimination;
    struct context *ctx = e->system->ctx;
    struct pool scratch = {.ctx = ctx};
    struct factoring factoring = {e, pool_zeros(&scratch, e->workers.count, sizeof *factoring.recent)};
    int32_t due = e->system->count;
    for (int32_t i = 0; i < e->system->count && e->cache; i++)
        due -= e->cache->parts[i].current;
    statistic_set(ctx, "factorized_interiors", (double)comm_total(ctx, due));
    phase_begin(ctx, "interiors");
    const hybrid_status status = workers_run(&e->workers, &e->interface, factor_part, runs_alone, &factoring);
    workers_release_scratch(&e->workers);
    pool_release(&scratch);
    TRY(status);
    phase_end(ctx);
    e->op.bytes = 0;
    for (int32_t i = 0; i < e->system->count; i++)
        e->op.bytes += complement_bytes(&e->complements[i]);
    return HYBRID_OK;
}

static void multiply(const void *state, int32_t i, int width, const double *in, double *out, double *work)
{
    const struct elimination *e = state;
    if (face_of(e, i))
        constrained_multiply(&e->complements[i], face_of(e, i), width, in, out, work);
    else
        complement_multiply(&e->complements[i], width, in, out, work);
}

static int64_t work_size(const void *state, int32_t i, int width)
{
    const struct elimination *e = state;
    return (face_of(e, i) ? constrained_work_size : complement_work_size)(&e->complements[i], width);
}

/* Only the set-up of the preconditioner needs it, so it is not kept. */
static hybrid_status lumped_dense(const struct elimination *e, int32_t i, struct pool *scratch, double *s)
{
    struct complement complement = {.cut = e->complements[i].cut};
    struct csr lumped;
    TRY(lump(scratch, &e->system->matrices[i], &lumped));
    if (complement_compute(scratch, scratch, &lumped, MATRIX_SPD, &complement) == HYBRID_SINGULAR)
        return part_fail(e->system, i, HYBRID_SINGULAR, "its interior is singular or not positive definite");
    TRY(scratch->ctx->status);
    return complement_dense(&complement, scratch, s);
}

static double lumping(const void *state)
{
    const struct elimination *e = state;
    const struct system *system = e->system;
    if (!system->algebraic_splitting || system->kind != MATRIX_SPD || comm_any(system->ctx, e->any_mumps || e->cache))
        return INFINITY;
    struct pool scratch = {.ctx = system->ctx};
    double *work = TAKE(&scratch, system->whole.largest, double),
           *increments = TAKE(&scratch, system->whole.largest, double);
    double sum = 0;
    for (int32_t i = 0; i < system->count && work && increments; i++) {
        const struct part *part = &system->whole.parts[i];
        lumping_increments(&system->matrices[i], work, increments);
        for (int32_t r = 0; r < part->n; r++)
            sum += increments[r] > 0 ? increments[r] / system->diagonal[part->index[r]] : 0;
    }
    pool_release(&scratch);
    sum = comm_sum(system->ctx, sum) / (double)MAX(system->layout.global_size, 1);
    log_line(system->ctx, LOG_PROGRESS, "dominant stand-ins would raise the diagonal by %.2g on average", sum);
    return sum;
}

static hybrid_status dense(const void *state, int32_t i, struct pool *scratch, double *s)
{
    const struct elimination *e = state;
    if (e->precond->lumped)
        return lumped_dense(e, i, scratch, s);
    if (face_of(e, i))
        return constrained_dense(&e->complements[i], face_of(e, i), e->system->kind == MATRIX_SPD, scratch, s);
    return complement_dense(&e->complements[i], scratch, s);
}

hybrid_status elimination_create(struct system *system, struct complement_cache *cache, struct plan *plan,
                                 struct elimination **elimination)
{
    struct context *ctx = system->ctx;
    struct elimination *e = *elimination = NEW_OBJECT(ctx, struct elimination);
    if (e) {
        e->system = system;
        e->cache = cache;
        e->op = (struct unassembled_operator){system, &e->interface, e, multiply, work_size, dense, 0, lumping};
        e->precond = &plan->precond;
        e->complements = cache ? cache->complements : ZEROS(&e->pool, system->count, struct complement);
        workers_create(&e->pool, &e->workers);
    }
    TRY(agree(ctx));
    phase_begin(ctx, "interface");
    TRY(decomposition_interface(&e->pool, &system->whole, &e->interface));
    if (cache)
        TRY(complement_cache_prepare(&e->pool, cache, &e->interface));
    assign_factorizations(e, plan);
    TRY(check_dense_memory(e));
    TRY(decomposition_link(&e->pool, &e->interface));
    phase_end(ctx);
    return elimination_update(e);
}

hybrid_status elimination_reserve(struct elimination *elimination, int k)
{
    struct elimination *e = elimination;
    if (k <= e->columns)
        return HYBRID_OK;
    for (int32_t i = 0; i < e->system->count; i++)
        if (e->complements[i].mumps)
            sparse_factor_reserve(e->complements[i].mumps, padded_width(k));
    workers_reserve(&e->workers, operator_work_size(&e->op, padded_width(k)));
    decomposition_reserve(&e->interface, k);
    TRY(agree(e->system->ctx));
    e->columns = k;
    return HYBRID_OK;
}

/* Puts b_I at the start of the thread's workspace, and returns that. */
static double *load_interior(const struct elimination *e, struct visit visit, int64_t k, const double *b)
{
    const struct cut *cut = e->complements[visit.part].cut;
    const int32_t *index = e->system->whole.parts[visit.part].index, *place = place_of(e, visit.part);
    double *work = e->workers.each[visit.thread].work;
    for (int64_t r = 0; r < cut->interior; r++)
        for (int c = 0; c < visit.width; c++)
            work[r * visit.width + c] = c < k ? b[interior_unknown(index, place, cut->order[r]) * k + c] : 0;
    return work;
}

void elimination_condense_part(const struct elimination *elimination, struct visit visit, int k, const double *b,
                               double *g)
{
    const struct complement *complement = &elimination->complements[visit.part];
    const struct csr *face = face_of(elimination, visit.part);
    double *work = load_interior(elimination, visit, k, b);
    if (face)
        constrained_condense(complement, face, visit.width, work, g);
    else
        complement_condense(complement, visit.width, work, g);
}

static void condense_part(void *state, struct visit visit, const double *in, double *out)
{
    (void)in;
    const struct substitution *s = state;
    elimination_condense_part(s->elimination, visit, s->k, s->b, out);
}

static void expand_part(void *state, struct visit visit, const double *in, double *out)
{
    (void)out;
    const struct substitution *s = state;
    const struct complement *complement = &s->elimination->complements[visit.part];
    const int32_t *index = s->elimination->system->whole.parts[visit.part].index;
    double *work = load_interior(s->elimination, visit, s->k, s->b);
    const int32_t *place = place_of(s->elimination, visit.part);
    if (place)
        constrained_expand(complement, face_of(s->elimination, visit.part), visit.width, in, work);
    else
        complement_expand(complement, visit.width, in, work);
    for (int64_t r = 0, k = s->k; r < complement->cut->interior; r++)
        for (int c = 0; c < k; c++)
            s->x[interior_unknown(index, place, complement->cut->order[r]) * k + c] = work[r * visit.width + c];
}

void elimination_condense(const struct elimination *elimination, int k, const double *b, double *g)
{
    const struct elimination *e = elimination;
    phase_begin(e->system->ctx, "interiors");
    vector_copy(&e->interface.space, k, b, g);
    subdomain_apply_add(&e->interface, condense_part, &(struct substitution){e, k, b, NULL}, !e->any_mumps, k, NULL, g);
    phase_end(e->system->ctx);
}

hybrid_status elimination_expand(const struct elimination *elimination, int k, const double *b, double *x)
{
    const struct elimination *e = elimination;
    phase_begin(e->system->ctx, "interiors");
    subdomain_apply(&e->interface, expand_part, &(struct substitution){e, k, b, x}, !e->any_mumps, k, x, NULL);
    TRY(agree(e->system->ctx));
    phase_end(e->system->ctx);
    return HYBRID_OK;
}

void elimination_set_transposed(const struct elimination *elimination, bool transposed)
{
    for (int32_t i = 0; i < elimination->system->count; i++)
        elimination->complements[i].transposed = transposed;
}

void elimination_release(struct elimination *elimination)
{
    struct elimination *e = elimination;
    if (!e)
        return;
    for (int32_t i = 0; e->complements && !e->cache && i < e->system->count; i++)
        complement_release(&e->complements[i]);
    workers_release(&e->workers);
    decomposition_release(&e->interface);
    pool_release(&e->pool);
}
