#include "partition/cut_plan.h"

#include "base/comm.h"
#include "subdomain/fixed.h"

#include <math.h>

/* Below these sizes a subdomain is eliminated about as fast as its pieces would be. */
enum { WORTH_CUTTING = 900, MODERATE_PART = 4000 };

static const double rounding_of_sums = 1e-10, rounding_of_files = 1e-6, most_negative_rows = 0.1;

static bool has_rows(const struct subdomain *subdomain)
{
    return subdomain->assembled_rows && subdomain->listed > 0;
}

static hybrid_status pool_assembled_excess(const struct cutting *cut, struct pool *scratch, double *excess)
{
    const struct system *system = cut->given;
    double *sum = ZEROS(scratch, system->layout.space.n, double),
           *copies = ZEROS(scratch, system->layout.space.n, double);
    TRY(agree(system->ctx));
    for (int32_t s = 0; s < system->count; s++)
        for (int32_t r = 0; r < system->subdomains[s].n && system->subdomains[s].assembled_rows; r++) {
            sum[system->whole.parts[s].index[r]] += excess[cut->portions[s].first_row + r];
            copies[system->whole.parts[s].index[r]] += r < system->subdomains[s].listed;
        }
    layout_sum(&system->layout, 1, sum);
    layout_sum(&system->layout, 1, copies);
    for (int32_t s = 0; s < system->count; s++)
        for (int32_t r = 0; r < system->subdomains[s].n && system->subdomains[s].assembled_rows; r++) {
            const int32_t u = system->whole.parts[s].index[r];
            if (copies[u] > 0)
                excess[cut->portions[s].first_row + r] = r < system->subdomains[s].listed ? sum[u] / copies[u] : 0;
        }
    return HYBRID_OK;
}

double *excess_of_portions(const struct cutting *cut, struct pool *scratch, enum split_rule rule)
{
    const struct system *system = cut->given;
    int64_t rows = 0;
    bool assembled = false;
    for (int32_t s = 0; s < system->count; s++) {
        rows += system->subdomains[s].n;
        assembled |= has_rows(&system->subdomains[s]);
    }
    double *excess = TAKE(scratch, rows, double);
    for (int32_t s = 0; s < system->count && excess; s++)
        if (cut->portions[s].treatment == SPLIT)
            split_excess(&system->matrices[s], rule, excess + cut->portions[s].first_row);
    if (comm_any(system->ctx, assembled))
        pool_assembled_excess(cut, scratch, excess);
    return agree(system->ctx) == HYBRID_OK ? excess : NULL;
}

/* The fraction of the rows to split whose excess is negative by more than `tolerance` of their diagonal. */
static double fraction_in_deficit(const struct cutting *cut, struct pool *scratch, enum split_rule rule,
                                  double tolerance)
{
    const struct system *system = cut->given;
    const double *excess = excess_of_portions(cut, scratch, rule);
    double counts[2] = {0};
    for (int32_t s = 0; s < system->count && excess; s++)
        for (int32_t r = 0; r < system->subdomains[s].listed && cut->portions[s].treatment == SPLIT; r++) {
            const double diagonal = system->diagonal[system->whole.parts[s].index[r]];
            counts[0] += excess[cut->portions[s].first_row + r] < -tolerance * fabs(diagonal);
            counts[1]++;
        }
    comm_reduce(system->ctx, counts, 2, MPI_DOUBLE, MPI_SUM);
    return counts[0] / fmax(counts[1], 1);
}

/* Keeping row sums serves diffusion, whose only vectors without energy are the constants. */
enum split_rule choose_rule(const struct cutting *cut, struct pool *scratch)
{
    if (fraction_in_deficit(cut, scratch, SPLIT_DOMINANT, rounding_of_sums) == 0)
        return SPLIT_DOMINANT;
    bool vector_valued = false;
    for (int32_t s = 0; s < cut->given->count; s++)
        vector_valued |= cut->portions[s].treatment == SPLIT && cut->portions[s].mesh.vector_valued;
    if (comm_any(scratch->ctx, vector_valued))
        return SPLIT_PLAIN;
    return fraction_in_deficit(cut, scratch, SPLIT_ROW_SUMS, rounding_of_files) <= most_negative_rows ? SPLIT_ROW_SUMS
                                                                                                      : SPLIT_PLAIN;
}

/* One part for each subdomain, and the rest in proportion to their sizes. */
static void share_out_count(const struct cutting *cut, int64_t count)
{
    const struct system *system = cut->given;
    int64_t rows = 0, present = 0;
    for (int32_t s = 0; s < system->count; s++) {
        rows += system->subdomains[s].listed;
        present += system->subdomains[s].listed > 0;
    }
    const int64_t total = comm_total(system->ctx, rows), given = comm_total(system->ctx, present);
    const double rate = (double)MAX(count - given, 0) / (double)MAX(total, 1);
    int64_t before = comm_prefix(system->ctx, rows);
    for (int32_t s = 0; s < system->count; before += system->subdomains[s++].listed)
        cut->portions[s].parts = 1 + (int32_t)(llround(rate * (double)(before + system->subdomains[s].listed)) -
                                               llround(rate * (double)before));
}

static int32_t parts_unasked(const struct system *system, const struct subdomain *subdomain, enum cut_aim aim)
{
    const bool uncut = subdomain->assembled_rows || subdomain->elements.count > 0;
    const bool alone = subdomain->listed == system->layout.global_size;
    if (aim == CUT_NOTHING || subdomain->transmission.start)
        return 1;
    if (aim == CUT_SMALL && subdomain->listed >= WORTH_CUTTING)
        return 0;
    return !uncut ? 1 : MAX(subdomain->listed / (aim == CUT_SMALL ? WORTH_CUTTING / 4 : MODERATE_PART), alone ? 2 : 1);
}

static enum treatment treatment_of(const struct subdomain *subdomain, int32_t parts, enum cut_aim aim)
{
    if (subdomain->n == 0)
        return subdomain->assembled_rows || aim == CUT_COUNT ? DROP : KEEP;
    if (subdomain->assembled_rows)
        return SPLIT;
    return parts == 1 ? KEEP : subdomain->elements.count > 0 ? GROUP : SPLIT;
}

/* An irregular mesh needs more samples than a grid, and stiff inclusions on it need very many. Beyond the last size,
 * the factors of a whole matrix take several GB. */
static int32_t size_worth_sampling(const struct mesh *mesh, double contrast)
{
    enum { ON_A_GRID = 4000, IRREGULAR = 40000, WITH_INCLUSIONS = 200000, HIGH_CONTRAST = 1000 };
    return mesh->is_grid ? ON_A_GRID : contrast < HIGH_CONTRAST ? IRREGULAR : WITH_INCLUSIONS;
}

/* Keeps the Neumann matrices that it does not pay to split by this rule. */
static void spare_neumann_matrices(struct cutting *cut, bool needs_neumann)
{
    const double contrast = system_contrast(cut->given, cut->given->layout.space.n);
    bool any_split = false;
    for (int32_t s = 0; s < cut->given->count; s++) {
        const struct subdomain *subdomain = &cut->given->subdomains[s];
        struct portion *portion = &cut->portions[s];
        if (portion->treatment == SPLIT && !subdomain->assembled_rows &&
            (needs_neumann ||
             (cut->rule == SPLIT_PLAIN && subdomain->n < size_worth_sampling(&portion->mesh, contrast))))
            portion->treatment = KEEP;
        any_split |= portion->treatment == SPLIT;
    }
    if (!comm_any(cut->given->ctx, any_split))
        cut->rule = SPLIT_DOMINANT;
}

hybrid_status make_matrices_of_portions(const struct cutting *cut)
{
    bool needed = false;
    for (int32_t s = 0; s < cut->given->count; s++)
        needed |= cut->portions[s].treatment == KEEP || cut->portions[s].treatment == SPLIT;
    return comm_any(cut->given->ctx, needed) ? system_make_matrices(cut->given) : HYBRID_OK;
}

hybrid_status decide_portions(struct cutting *cut, struct pool *scratch, struct cut_request request)
{
    const struct system *system = cut->given;
    cut->portions = ZEROS(&cut->pool, system->count, struct portion);
    TRY(agree(system->ctx));
    if (request.aim == CUT_COUNT)
        share_out_count(cut, request.count);
    bool any_split = false;
    for (int64_t s = 0, first = 0; s < system->count; first += system->subdomains[s++].n) {
        const struct subdomain *subdomain = &system->subdomains[s];
        struct portion *portion = &cut->portions[s];
        if (request.aim != CUT_COUNT)
            portion->parts = parts_unasked(system, subdomain, request.aim);
        portion->treatment = treatment_of(subdomain, portion->parts, request.aim);
        portion->first_row = first;
        any_split |= portion->treatment == SPLIT;
    }
    TRY(make_matrices_of_portions(cut));
    for (int32_t s = 0; s < system->count; s++) {
        const struct subdomain *subdomain = &system->subdomains[s];
        struct portion *portion = &cut->portions[s];
        if (portion->treatment == SPLIT || portion->treatment == GROUP)
            describe_mesh(scratch, portion->treatment == SPLIT ? &system->matrices[s] : &subdomain->matrix,
                          subdomain->listed, &portion->mesh);
    }
    TRY(agree(system->ctx));
    cut->rule = comm_any(system->ctx, any_split) ? choose_rule(cut, scratch) : SPLIT_DOMINANT;
    if (cut->rule != SPLIT_DOMINANT && request.aim != CUT_COUNT)
        spare_neumann_matrices(cut, request.needs_neumann);
    return system->ctx->status;
}
