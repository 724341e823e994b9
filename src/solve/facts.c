#include "solve/facts.h"

#include "base/budget.h"
#include "base/comm.h"
#include "partition/factor_estimate.h"
#include "plan/cost.h"
#include "plan/tuning.h"

#include <math.h>

/* No method needs more than a few tens of megabytes for so many entries, so the system is not asked. */
enum { ENTRIES_THAT_ALWAYS_FIT = 100000 };

static int64_t whole_entries(const struct subdomain *s)
{
    return s->matrix.symmetric ? MAX(2 * (int64_t)csr_entries(&s->matrix) - s->listed, 0) : csr_entries(&s->matrix);
}

static double large_interface(const struct system *system, int32_t s)
{
    const struct part *part = &system->whole.parts[s];
    if (part->n <= LARGE_INTERFACE || system->subdomains[s].assembled_rows)
        return 0;
    int32_t shared = 0;
    for (int32_t r = 0; r < part->n; r++)
        shared += part->index[r] < system->layout.interface;
    return shared > LARGE_INTERFACE ? shared : 0;
}

struct system_facts gather_facts(const struct system *given, const struct system *plain)
{
    enum { ZEROS_ON_DIAGONAL, NEUMANN_MATRICES, WITH_ELEMENTS, ENTRIES, CORES, SQUARES, CUBES, SUMS };
    struct context *ctx = given->ctx;
    double sums[SUMS] = {[CORES] = ctx->threads};
    for (int32_t u = 0; u < plain->layout.space.n; u++)
        sums[ZEROS_ON_DIAGONAL] += plain->diagonal[u] == 0 && !system_is_fixed(plain, u);
    for (const struct subdomain *s = plain->subdomains; s < plain->subdomains + plain->count; s++) {
        sums[NEUMANN_MATRICES] += s->n > 0 && !s->assembled_rows;
        sums[WITH_ELEMENTS] += s->elements.count > 0;
        sums[ENTRIES] += (double)whole_entries(s);
        const double shared = large_interface(plain, (int32_t)(s - plain->subdomains));
        sums[SQUARES] += shared * shared;
        sums[CUBES] += shared * shared * shared;
    }
    comm_reduce(ctx, sums, SUMS, MPI_DOUBLE, MPI_SUM);
    const bool may_not_fit = ctx->memory_limit > 0 || sums[ENTRIES] > ENTRIES_THAT_ALWAYS_FIT;
    return (struct system_facts){.rows = given->layout.global_size,
                                 .columns = given->layout.global_size,
                                 .kind = plain->kind,
                                 .zero_diagonal = sums[ZEROS_ON_DIAGONAL] > 0,
                                 .neumann_matrices = (int64_t)sums[NEUMANN_MATRICES],
                                 .has_elements = sums[WITH_ELEMENTS] > 0,
                                 .interface_squares = sums[SQUARES],
                                 .interface_cubes = sums[CUBES],
                                 .entries = sums[ENTRIES],
                                 .cores = (int)sums[CORES],
                                 .memory = may_not_fit ? budget_total_room(ctx) : INFINITY,
                                 .given_kind = given->kind};
}

hybrid_status check_room_for_any_method(struct context *ctx, int32_t count, const struct subdomain *subdomains)
{
    struct system_facts share = {.cores = 1};
    for (int32_t s = 0; s < count; s++) {
        share.rows += subdomains[s].listed;
        share.entries += (double)whole_entries(&subdomains[s]);
    }
    return budget_divide(ctx, SURELY_NEEDED * cost_of(METHOD_MULTIGRID, &share).bytes, "even the leanest method");
}

/* Where even the estimate does not fit, neither does the factor. */
hybrid_status learn_factor_size(const struct system *given, struct system_facts *facts)
{
    struct context *ctx = given->ctx;
    if (facts->factor.entries > 0)
        return HYBRID_OK;
    if (estimate_factor(given, &facts->factor) != HYBRID_OK && ctx->failure == FAILURE_NO_MEMORY) {
        forget_failure(ctx);
        facts->factor = (struct factor_size){INFINITY, INFINITY};
    }
    facts->factor.entries = fmax(facts->factor.entries, 1);
    log_line(ctx, LOG_PROGRESS, "a factor would have about %.2g entries and take %.2g flops", facts->factor.entries,
             facts->factor.flops);
    return ctx->status;
}
