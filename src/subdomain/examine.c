/* Finds out from the values what kind of matrix a system has. */
#include "base/comm.h"
#include "base/random.h"
#include "matrix/csr_symmetric_part.h"
#include "subdomain/fixed.h"

#include <math.h>

/* Asymmetry up to this fraction of a row is put down to rounding. The residual still uses the matrix as given. */
static const double symmetry_tolerance = 1e-12;

enum { SAMPLED_ROWS = 64 };

/* The scale is 0 on the fixed unknowns, so the tests of symmetry pass over their rows and columns. */

/* out = (A - A^T) v */
static void skew_product(void *state, struct visit visit, const double *v, double *out)
{
    const struct csr a = ((const struct system *)state)->subdomains[visit.part].matrix;
    zero_doubles(a.rows, out);
    for (int32_t i = 0; i < a.rows && !a.symmetric; i++) {
        const double own = v[i];
        double sum = 0;
        for (int32_t e = a.start[i]; e < a.start[i + 1]; e++) {
            sum += a.value[e] * v[a.column[e]];
            out[a.column[e]] -= a.value[e] * own;
        }
        out[i] += sum;
    }
}

/* out = (|A| + |A^T|) |v| */
static void size_product(void *state, struct visit visit, const double *v, double *out)
{
    const struct csr *a = &((const struct system *)state)->subdomains[visit.part].matrix;
    zero_doubles(a->rows, out);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            out[i] += fabs(a->value[e] * v[a->column[e]]);
            out[a->column[e]] += fabs(a->value[e] * v[i]);
        }
}

/* The sum of |a_ij| s_j over row i */
static double scaled_row_size(const struct csr *a, const int32_t *index, const double *scale, int32_t i)
{
    double size = 0;
    for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
        size += fabs(a->value[e]) * scale[index[a->column[e]]];
    return size;
}

/* Relative to the row, and a million times symmetry_tolerance; not measured. */
static const double plain_asymmetry = 1e-6;

/* Whether an entry differs from its mirror image far beyond rounding. The row and the column of an interior unknown
 * lie wholly in its subdomain. */
static bool is_plainly_unsymmetric(const struct system *system, int32_t s, const double *scale, int32_t i)
{
    const struct csr *a = &system->subdomains[s].matrix;
    const int32_t *index = system->whole.parts[s].index;
    if (a->symmetric || index[i] < system->layout.interface || scale[index[i]] == 0)
        return false;
    const double size = scaled_row_size(a, index, scale, i);
    for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
        const int32_t j = a->column[e], f = csr_find(a, j, i);
        if (fabs(a->value[e] - (f < 0 ? 0 : a->value[f])) * scale[index[j]] > plain_asymmetry * size)
            return true;
    }
    return false;
}

/* Collective. A few rows settle most unsymmetric matrices, without a pass over all. */
static bool sample_finds_asymmetry(const struct system *system, const double *scale)
{
    bool found = false;
    for (int64_t t = 0; t < SAMPLED_ROWS && system->count > 0 && !found; t++) {
        const int32_t s = (int32_t)(t * system->count / SAMPLED_ROWS), n = system->subdomains[s].n;
        found = n > 0 && is_plainly_unsymmetric(system, s, scale, (int32_t)(hash64((uint64_t)t) % (uint64_t)n));
    }
    return comm_any(system->ctx, found);
}

/* Collective. Compares K v with K^T v for a random v, which it makes from `scale` in place. `unknown` receives a row
 * where they differ, or -1. */
static hybrid_status probe_symmetry(struct system *system, struct pool *scratch, double *scale, int32_t *unknown)
{
    *unknown = -1;
    bool doubtful = false;
    for (int32_t i = 0; i < system->count; i++)
        doubtful |= !system->subdomains[i].matrix.symmetric;
    if (!comm_any(system->ctx, doubtful))
        return HYBRID_OK;
    const int32_t n = system->layout.space.n;
    const double tolerance = fmax(symmetry_tolerance, system->tolerated_asymmetry);
    double *skew = TAKE(scratch, n, double), *size = TAKE(scratch, n, double);
    TRY(agree(system->ctx));
    for (int32_t u = 0; u < n; u++)
        scale[u] *= 2 + random_signed((uint64_t)system->layout.ids[u]);
    subdomain_apply(&system->whole, skew_product, system, true, 1, scale, skew);
    doubtful = false; /* the diagonal's share of the size mostly settles it, and spares a pass */
    for (int32_t u = 0; u < n; u++)
        doubtful |= scale[u] > 0 && fabs(skew[u]) > tolerance * 2 * fabs(system->diagonal[u]) * scale[u];
    if (!comm_any(system->ctx, doubtful))
        return HYBRID_OK;
    subdomain_apply(&system->whole, size_product, system, true, 1, scale, size);
    for (int32_t u = 0; u < n && *unknown < 0; u++)
        if (scale[u] > 0 && fabs(skew[u]) > tolerance * size[u])
            *unknown = u;
    return HYBRID_OK;
}

/* The entry in the row or column of `unknown` that differs most from its mirror image in the same subdomain. */
static void describe_asymmetry(const struct system *system, const double *scale, int32_t unknown, char *text,
                               size_t room)
{
    double worst = 0;
    for (int32_t s = 0; s < system->count; s++) {
        const struct csr *a = &system->subdomains[s].matrix;
        const int32_t *index = system->whole.parts[s].index;
        const int32_t listed = system->subdomains[s].listed;
        for (int32_t i = 0; i < listed && !a->symmetric; i++)
            for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
                const int32_t j = a->column[e];
                if (j >= listed || scale[index[i]] == 0 || scale[index[j]] == 0 ||
                    (index[i] != unknown && index[j] != unknown))
                    continue;
                const int32_t f = csr_find(a, j, i);
                const double mirror = f >= 0 ? a->value[f] : 0;
                if (fabs(a->value[e] - mirror) <= worst)
                    continue;
                worst = fabs(a->value[e] - mirror);
                (void)snprintf(text, room,
                               "; subdomain %d of rank %d has the entry %.15g for ids (%lld, %lld), "
                               "and %.15g for its mirror image",
                               s, system->ctx->rank, a->value[e], (long long)system->subdomains[s].ids[i],
                               (long long)system->subdomains[s].ids[j], mirror);
            }
    }
}

/* A rank that can name an entry speaks first. */
static hybrid_status refuse_asymmetry(const struct system *system, enum matrix_choice declared, const double *scale,
                                      int32_t unknown)
{
    char entry[MESSAGE_LENGTH / 2] = "";
    if (unknown >= 0)
        describe_asymmetry(system, scale, unknown, entry, sizeof entry);
    if (comm_any(system->ctx, entry[0]) ? entry[0] : unknown >= 0)
        fail(system->ctx, HYBRID_BAD_INPUT,
             "the matrix is declared %s but is not symmetric: the row and column of id %lld differ%s "
             "(if only one triangle is given, say so with HYBRID_TRIANGLE)",
             matrix_names[declared], (long long)system->layout.ids[unknown], entry);
    return agree(system->ctx);
}

/* Collective. A fixed unknown may have any sign, unless the matrix is declared definite. */
static hybrid_status judge_diagonal(struct system *system, enum matrix_choice declared)
{
    const bool strict = declared == KIND_SPD;
    int32_t unknown = -1;
    for (int32_t u = 0, f = 0; u < system->layout.space.n && unknown < 0; u++) {
        const bool fixed = f < system->fixed_count && system->fixed[f] == u;
        f += fixed;
        if (system->diagonal[u] <= 0 && (strict || !fixed))
            unknown = u;
    }
    if (strict && unknown >= 0)
        fail(system->ctx, HYBRID_SINGULAR,
             "the matrix is declared spd but is not positive definite: its diagonal entry for id %lld is %g",
             (long long)system->layout.ids[unknown], system->diagonal[unknown]);
    const bool indefinite = comm_any(system->ctx, unknown >= 0) || declared == KIND_SYMMETRIC;
    system->kind = indefinite ? MATRIX_SYMMETRIC : MATRIX_SPD;
    return agree(system->ctx);
}

/* Collective. The patterns follow from the given ones, the fixed unknowns and the kind. */
static void note_patterns(struct system *system)
{
    uint64_t hash = hash64(system->kind);
    for (int32_t f = 0; f < system->fixed_count; f++)
        hash = hash64(hash + (uint64_t)system->fixed[f]);
    for (int32_t i = 0; i < system->count; i++)
        hash = hash64(hash + system->subdomains[i].matrix.symmetric);
    system->pattern_version += comm_any(system->ctx, hash != system->pattern_hash);
    system->pattern_hash = hash;
}

static hybrid_status examine(struct system *system, struct pool *scratch, enum matrix_choice declared)
{
    double *scale = TAKE(scratch, system->layout.space.n, double);
    TRY(find_fixed_unknowns(system, scratch, scale));
    system->kind = MATRIX_GENERAL;
    if (declared == KIND_GENERAL || (declared == KIND_AUTO && sample_finds_asymmetry(system, scale)))
        return HYBRID_OK;
    int32_t unsymmetric_row = -1;
    TRY(probe_symmetry(system, scratch, scale, &unsymmetric_row));
    if (comm_any(system->ctx, unsymmetric_row >= 0))
        return declared == KIND_AUTO ? HYBRID_OK : refuse_asymmetry(system, declared, scale, unsymmetric_row);
    return judge_diagonal(system, declared);
}

hybrid_status system_survey(struct system *system, enum matrix_choice declared)
{
    struct pool scratch = {.ctx = system->ctx};
    pool_rewind(&system->examined);
    system->has_matrices = false;
    const hybrid_status status = examine(system, &scratch, declared);
    pool_release(&scratch);
    TRY(status);
    system->symmetric = system->kind != MATRIX_GENERAL;
    note_patterns(system);
    return HYBRID_OK;
}

hybrid_status system_make_matrices(struct system *system)
{
    if (system->has_matrices)
        return HYBRID_OK;
    struct pool scratch = {.ctx = system->ctx};
    cut_fixed_unknowns(system, &scratch);
    for (int32_t i = 0; i < system->count && system->symmetric && system->ctx->status == HYBRID_OK; i++)
        if (!system->matrices[i].symmetric) {
            pool_rewind(&scratch);
            csr_symmetric_part(&system->examined, &scratch, &system->matrices[i], &system->matrices[i]);
        }
    pool_release(&scratch);
    system->has_matrices = agree(system->ctx) == HYBRID_OK;
    return system->ctx->status;
}

hybrid_status system_examine(struct system *system, enum matrix_choice declared)
{
    TRY(system_survey(system, declared));
    return system_make_matrices(system);
}
