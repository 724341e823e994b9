#include "solve/user_vectors.h"

#include "base/comm.h"

#include <math.h>

int64_t user_length(const struct system *system)
{
    int64_t length = 0;
    for (int32_t i = 0; i < system->count; i++)
        length += system->subdomains[i].listed;
    return length;
}

/* With `user` NULL, counts the copies. */
void user_load_sum(const struct system *system, int k, const double *user, double *x)
{
    const int64_t length = user_length(system);
    vector_zero(&system->layout.space, k, x);
    for (int64_t i = 0, first = 0; i < system->count; first += system->subdomains[i++].listed) {
        const int32_t *index = system->whole.parts[i].index;
        for (int c = 0; c < k; c++)
            for (int32_t r = 0; r < system->subdomains[i].listed; r++)
                x[(int64_t)index[r] * k + c] += user ? user[c * length + first + r] : 1;
    }
    layout_sum(&system->layout, k, x);
}

void user_load_mean(const struct system *system, int k, const double *user, double *counts, double *x)
{
    user_load_sum(system, k, user, x);
    user_load_sum(system, 1, NULL, counts);
    for (int64_t u = 0; u < system->layout.interface; u++)
        for (int c = 0; c < k && counts[u] > 1; c++)
            x[u * k + c] /= counts[u];
}

/* Copies that were each summed in an order of their own differ by rounding in the largest terms. Values far above the
 * others, as on rows with a huge diagonal, must not widen that margin, so it comes from the geometric mean. */
static double typical_size(const struct system *system, int k, const double *column)
{
    double logarithms = 0, count = 0;
    for (int64_t u = system->layout.space.first_owned; u < system->layout.space.n; u++)
        if (column[u * k] != 0) {
            logarithms += ilogb(column[u * k]);
            count++;
        }
    logarithms = comm_sum(system->ctx, logarithms);
    count = comm_sum(system->ctx, count);
    return count > 0 ? exp2(logarithms / count) : 0;
}

/* Allows for copies that were summed in different orders; not measured. */
static const double copy_tolerance = 1e-12;

hybrid_status user_check_same(const struct system *system, int k, const double *user, const double *mean)
{
    for (int c = 0; c < k; c++) {
        const double typical = typical_size(system, k, mean + c);
        for (int32_t i = 0; i < system->count; i++)
            for (int32_t r = 0; r < system->subdomains[i].listed; r++, user++) {
                const double whole = mean[(int64_t)system->whole.parts[i].index[r] * k + c];
                if (fabs(*user - whole) > copy_tolerance * (fabs(whole) + typical))
                    fail(system->ctx, HYBRID_BAD_INPUT,
                         "--shared-rhs same, but the copies of b differ at id %lld: subdomain %d of rank %d has %.15g, "
                         "and their mean is %.15g",
                         (long long)system->subdomains[i].ids[r], i, system->ctx->rank, *user, whole);
            }
    }
    return agree(system->ctx);
}

hybrid_status user_load(const struct system *system, bool same, int k, const double *user, double *counts, double *b)
{
    if (!same) {
        user_load_sum(system, k, user, b);
        return HYBRID_OK;
    }
    user_load_mean(system, k, user, counts, b);
    return user_check_same(system, k, user, b);
}

void user_store(const struct system *system, int k, const double *scale, const double *x, double *user)
{
    const int64_t length = user_length(system);
    for (int64_t i = 0, first = 0; i < system->count; first += system->subdomains[i++].listed) {
        const int32_t *index = system->whole.parts[i].index;
        for (int c = 0; c < k; c++)
            for (int32_t r = 0; r < system->subdomains[i].listed; r++)
                user[c * length + first + r] = scale[c] * x[(int64_t)index[r] * k + c];
    }
}
