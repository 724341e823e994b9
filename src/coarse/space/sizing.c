#include "coarse/space/sizing.h"

#include "base/budget.h"
#include "base/comm.h"
#include "base/random.h"

#include <math.h>

/* A pilot can cost ten times as much as a later subdomain, so they are few. */
enum { FEWEST_PILOTS = 16, LONGEST_PERIOD = 64 };

/* The entries of a sparse local factor over those of its matrix; not measured. */
static const double usual_fill = 10;

struct decomposition_facts decomposition_facts_of(const struct space_builder *builder)
{
    const struct unassembled_operator *op = builder->op;
    enum { COUNT, NEIGHBOURS, ROWS, TRIANGLES, BYTES, BORDER, SUMS };
    double sums[SUMS] = {[BYTES] = op->bytes, [BORDER] = op->d->waves[0].run_start[op->system->ctx->threads]};
    for (const struct part *part = op->d->parts; part < op->d->parts + op->d->count; part++) {
        sums[COUNT] += part->n > 0;
        sums[NEIGHBOURS] += part->link_count;
        sums[ROWS] += part->n;
        sums[TRIANGLES] += (double)part->n * part->n / 2;
    }
    comm_reduce(op->system->ctx, sums, SUMS, MPI_DOUBLE, MPI_SUM);
    const double count = fmax(sums[COUNT], 1);
    return (struct decomposition_facts){count,
                                        sums[NEIGHBOURS] / count,
                                        sums[ROWS] / count,
                                        sums[BYTES],
                                        op->dense ? sizeof(float) * sums[TRIANGLES] : usual_fill * sums[BYTES],
                                        op->system->ctx->size,
                                        builder->plan->solves,
                                        sums[BORDER]};
}

int32_t pilot_period(int32_t subdomains)
{
    return subdomains < 2 * FEWEST_PILOTS ? 0 : MIN(subdomains / FEWEST_PILOTS, LONGEST_PERIOD);
}

/* One from each run of subdomains, at random, so that a regular pattern in the coefficients cannot hide. */
bool is_pilot(const struct space_builder *builder, int32_t part)
{
    const uint64_t number = (uint64_t)builder->op->d->first + (uint64_t)part, period = (uint64_t)builder->pilot_period;
    return period > 0 && number % period == hash64(number / period) % period;
}

static int32_t count_below(const struct basis *basis, int32_t least, double threshold)
{
    int32_t count = MIN(least, basis->count);
    while (count < basis->count && basis->eigenvalues[count] <= threshold)
        count++;
    return count;
}

static struct spectrum_facts survey(const struct space_builder *builder, bool pilots_only)
{
    const struct decomposition *d = builder->op->d;
    double sums[THRESHOLDS + 1] = {0}, *surveyed = sums + THRESHOLDS;
    for (int32_t i = 0; i < d->count; i++) {
        if (d->parts[i].n == 0 || (pilots_only && !is_pilot(builder, i)))
            continue;
        ++*surveyed;
        for (int c = 0; c < THRESHOLDS; c++)
            sums[c] += count_below(&builder->bases[i], builder->plan->least_vectors, coarse_thresholds[c]);
    }
    comm_reduce(d->space.ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    struct spectrum_facts facts = {.decomposition = decomposition_facts_of(builder)};
    for (int c = 0; c < THRESHOLDS; c++)
        facts.vectors[c] = sums[c] / fmax(*surveyed, 1);
    facts.unsolved = 1 - *surveyed / facts.decomposition.subdomains;
    facts.memory = pilots_only ? INFINITY : budget_total_room(d->space.ctx);
    return facts;
}

void sizing_apply(struct space_builder *builder, bool pilots_only)
{
    const struct spectrum_facts facts = survey(builder, pilots_only);
    plan_threshold(builder->plan, &facts);
    const double threshold = builder->plan->coarse_threshold;
    builder->threshold = (struct left_out){threshold, threshold};
    for (struct basis *basis = builder->bases; basis < builder->bases + builder->op->d->count; basis++)
        basis->count = count_below(basis, builder->plan->least_vectors, threshold);
    int chosen = 0;
    while (coarse_thresholds[chosen] > threshold)
        chosen++;
    log_line(builder->op->system->ctx, LOG_PROGRESS,
             "threshold %g: %.1f vectors for each subdomain, with %.1f neighbours", threshold, facts.vectors[chosen],
             facts.decomposition.neighbours);
}

bool sizing_allows(const struct space_builder *builder, double vectors)
{
    const struct decomposition_facts facts = decomposition_facts_of(builder);
    return affords_vectors(&facts, vectors, budget_total_room(builder->op->system->ctx));
}
