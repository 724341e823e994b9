/* The values of the pieces of a matrix. An entry between two shared unknowns is the sum of what the elements on either
 * side contribute, so each piece takes a share by how strongly it couples the two with its unshared unknowns. */
#include "partition/pieces.h"

#include <float.h>
#include <math.h>

/* Couplings between shared unknowns decide only where there are no others. */
static const double weaker_evidence = 1e-6;

struct splitting {
    const struct csr *a;
    const struct pieces *pieces;
    enum split_rule rule;
    double *claims, *strengths; /* summed over the pieces, by entry and by unknown */

    /* Over the rows of the piece in hand. */
    bool *shared;
    double *strength;
};

static inline double held_by(enum split_rule rule, double value)
{
    return rule == SPLIT_DOMINANT ? fabs(value) : rule == SPLIT_ROW_SUMS ? -value : 0;
}

void split_excess(const struct csr *a, enum split_rule rule, double *excess)
{
    csr_diagonal(a, excess);
    for (int32_t i = 0; i < a->rows && rule != SPLIT_PLAIN; i++) {
        double sum = 0;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const double held = a->column[e] == i ? 0 : held_by(rule, a->value[e]);
            sum += held;
            if (a->symmetric)
                excess[a->column[e]] -= held;
        }
        excess[i] -= sum;
    }
}

static const int32_t *take_up(const struct splitting *split, int32_t p)
{
    const int32_t *member = split->pieces->member + split->pieces->start[p];
    for (int32_t r = 0; r < split->pieces->matrices[p].rows; r++)
        split->shared[r] = split->pieces->shared[member[r]];
    return member;
}

/* Copies the entries, and sums each row's couplings with unshared unknowns; others count for little. */
static void copy_entries(const struct splitting *split, const struct csr *piece, const int32_t *source)
{
    const bool *shared = split->shared;
    for (int32_t r = 0; r < piece->rows; r++)
        split->strength[r] = DBL_MIN;
    for (int32_t r = 0; r < piece->rows; r++) {
        double sum = 0;
        for (int32_t f = piece->start[r]; f < piece->start[r + 1]; f++) {
            const int32_t c = piece->column[f];
            if (c == r)
                continue;
            piece->value[f] = split->a->value[source[f]];
            const double size = fabs(piece->value[f]) * (shared[r] && shared[c] ? weaker_evidence : 1);
            sum += size;
            split->strength[c] += size;
        }
        split->strength[r] += sum;
    }
}

/* Leaves the piece's claims in place of its shared entries, and the strengths on its diagonal. */
static void stake_claims(const struct splitting *split, int32_t p)
{
    const struct csr *piece = &split->pieces->matrices[p];
    const int32_t *member = take_up(split, p), *source = split->pieces->source[p];
    copy_entries(split, piece, source);
    for (int32_t r = 0; r < piece->rows; r++)
        for (int32_t f = piece->start[r]; f < piece->start[r + 1] && split->shared[r]; f++) {
            const int32_t c = piece->column[f];
            if (c == r) {
                split->strengths[member[r]] += piece->value[f] = split->strength[r];
            } else if (split->shared[c]) {
                piece->value[f] = MIN(split->strength[r], split->strength[c]);
                split->claims[source[f]] += piece->value[f];
            }
        }
}

static void settle_claims(const struct splitting *split, int32_t p, const double *excess)
{
    const struct csr *piece = &split->pieces->matrices[p];
    const int32_t *member = take_up(split, p), *source = split->pieces->source[p];
    double *diagonal = split->strength;
    zero_doubles(piece->rows, diagonal);
    for (int32_t r = 0; r < piece->rows; r++) {
        const bool shared = split->shared[r];
        double sum = 0;
        for (int32_t f = piece->start[r]; f < piece->start[r + 1]; f++) {
            const int32_t c = piece->column[f];
            if (c == r) {
                sum += excess[member[r]] * (shared ? piece->value[f] / split->strengths[member[r]] : 1);
                continue;
            }
            if (shared && split->shared[c])
                piece->value[f] = split->a->value[source[f]] * (piece->value[f] / split->claims[source[f]]);
            const double held = held_by(split->rule, piece->value[f]);
            sum += held;
            diagonal[c] += piece->symmetric ? held : 0;
        }
        diagonal[r] += sum;
    }
    for (int32_t r = 0; r < piece->rows; r++)
        piece->value[piece->symmetric ? piece->start[r + 1] - 1 : csr_find(piece, r, r)] = diagonal[r];
}

hybrid_status split_values(struct pool *scratch, const struct csr *a, enum split_rule rule, const double *excess,
                           const struct pieces *pieces)
{
    struct splitting split = {.a = a, .pieces = pieces, .rule = rule};
    split.claims = ZEROS(scratch, csr_entries(a), double);
    split.strengths = ZEROS(scratch, a->rows, double);
    split.shared = TAKE(scratch, pieces->largest, bool);
    split.strength = TAKE(scratch, pieces->largest, double);
    TRY(scratch->ctx->status);
    for (int32_t p = 0; p < pieces->count; p++)
        stake_claims(&split, p);
    for (int32_t p = 0; p < pieces->count; p++)
        settle_claims(&split, p, excess);
    return HYBRID_OK;
}
