#include "partition/cut.h"

#include "base/comm.h"
#include "partition/cut_plan.h"
#include "subdomain/arrangement.h"
#include "subdomain/fixed.h"

static hybrid_status find_pieces(struct cutting *cut, struct pool *scratch, int32_t s)
{
    struct portion *portion = &cut->portions[s];
    struct node_parts parts;
    TRY(portion->parts > 0 ? cut_into_count(scratch, &portion->mesh, portion->parts, &parts)
                           : cut_into_small_parts(scratch, &portion->mesh, &parts));
    if (portion->treatment == GROUP)
        return group_elements(&cut->pool, scratch, &cut->given->subdomains[s], &parts, &portion->pieces);
    return split_pattern(&cut->pool, scratch, &cut->given->matrices[s], &parts, &portion->pieces);
}

static int32_t subdomains_of(const struct portion *portion)
{
    return portion->treatment == KEEP ? 1 : portion->pieces.count;
}

/* Local. The modes of assembled rows come from `spread`, over the layout, since their extra columns have none. */
static hybrid_status describe_pieces(struct cutting *cut, int32_t s, const struct modes *spread, struct subdomain *made)
{
    const struct subdomain *given = &cut->given->subdomains[s];
    const struct pieces *pieces = &cut->portions[s].pieces;
    const int64_t total = pieces->start[pieces->count], k = given->assembled_rows ? spread->count : given->mode_count;
    int64_t *ids = TAKE(&cut->pool, total, int64_t);
    double *modes = k > 0 ? TAKE(&cut->pool, total * k, double) : NULL;
    TRY(cut->pool.ctx->status);
    for (int64_t m = 0; m < total; m++) {
        const int64_t u = pieces->member[m];
        ids[m] = given->ids[u];
        if (modes)
            copy_doubles(k,
                         given->assembled_rows ? spread->values + cut->given->whole.parts[s].index[u] * k
                                               : given->modes + u * k,
                         modes + m * k);
    }
    for (int32_t p = 0; p < pieces->count; p++) {
        const int32_t first = pieces->start[p], n = pieces->start[p + 1] - first;
        made[p] = (struct subdomain){.n = n, .listed = n, .ids = ids + first, .matrix = pieces->matrices[p]};
        made[p].mode_count = (int32_t)k;
        made[p].modes = modes ? modes + first * k : NULL;
    }
    return HYBRID_OK;
}

static hybrid_status create_finer(struct cutting *cut, struct pool *scratch)
{
    struct system *given = cut->given;
    struct modes spread;
    TRY(modes_of_rows(scratch, given, &spread));
    int32_t count = 0;
    for (int32_t s = 0; s < given->count; s++)
        count += subdomains_of(&cut->portions[s]);
    cut->subdomains = TAKE(&cut->pool, count, struct subdomain);
    cut->given_unknown = TAKE(&cut->pool, given->layout.space.n, int32_t);
    for (int32_t s = 0, at = 0; s < given->count && given->ctx->status == HYBRID_OK;
         at += subdomains_of(&cut->portions[s++]))
        if (cut->portions[s].treatment == KEEP)
            cut->subdomains[at] = given->subdomains[s];
        else if (cut->portions[s].treatment != DROP)
            describe_pieces(cut, s, &spread, cut->subdomains + at);
    TRY(agree(given->ctx));
    return system_create(given->ctx, count, cut->subdomains, &cut->finer);
}

static void match_unknowns(const struct cutting *cut)
{
    const struct part *part = cut->finer->whole.parts;
    for (int32_t s = 0; s < cut->given->count; s++) {
        const struct portion *portion = &cut->portions[s];
        const int32_t *index = cut->given->whole.parts[s].index, *member = portion->pieces.member;
        for (int32_t p = 0; p < subdomains_of(portion); p++, part++)
            for (int32_t r = 0; r < part->n; r++)
                cut->given_unknown[part->index[r]] = index[member ? *member++ : r];
    }
}

/* Does to the sums of elements what the examination does to a subdomain's matrix. */
static void cut_loose_in_groups(const struct cutting *cut, const bool *fixed, int32_t s)
{
    const struct pieces *pieces = &cut->portions[s].pieces;
    const int32_t *index = cut->given->whole.parts[s].index;
    for (int32_t p = 0; p < pieces->count; p++) {
        const struct csr *a = &pieces->matrices[p];
        const int32_t *member = pieces->member + pieces->start[p];
        bool touched = false;
        for (int32_t r = 0; r < a->rows; r++)
            touched |= fixed[index[member[r]]];
        for (int32_t r = 0; r < a->rows && touched; r++)
            for (int32_t f = a->start[r]; f < a->start[r + 1]; f++)
                if (fixed[index[member[r]]] || fixed[index[member[a->column[f]]]])
                    a->value[f] = a->column[f] == r ? loosened_diagonal(cut->given, s, member[r]) : 0;
    }
}

hybrid_status examine_like(struct system *derived, const struct system *given)
{
    derived->derived = true;
    derived->fixes_empty_rows = given->fixes_empty_rows;
    derived->tolerated_asymmetry = given->tolerated_asymmetry;
    TRY(system_examine(derived, given->kind == MATRIX_GENERAL ? KIND_GENERAL : KIND_AUTO));
    derived->kind = MAX(derived->kind, given->kind);
    return HYBRID_OK;
}

static hybrid_status take_values(struct cutting *cut, struct pool *scratch, struct pool *passing)
{
    const struct system *given = cut->given;
    bool *fixed = ZEROS(scratch, given->layout.space.n, bool);
    const double *excess = excess_of_portions(cut, scratch, cut->rule);
    TRY(given->ctx->status);
    for (int32_t f = 0; f < given->fixed_count; f++)
        fixed[given->fixed[f]] = true;
    for (int32_t s = 0, at = 0; s < given->count; at += subdomains_of(&cut->portions[s++])) {
        const struct portion *portion = &cut->portions[s];
        pool_rewind(passing);
        if (portion->treatment == KEEP)
            cut->subdomains[at].matrix = given->matrices[s];
        if (portion->treatment == SPLIT)
            split_values(passing, &given->matrices[s], cut->rule, excess + portion->first_row, &portion->pieces);
        if (portion->treatment == GROUP &&
            sum_groups(passing, &given->subdomains[s].elements, &portion->pieces) == HYBRID_OK && given->fixed_count)
            cut_loose_in_groups(cut, fixed, s);
    }
    TRY(agree(given->ctx));
    return examine_like(cut->finer, given);
}

static hybrid_status build(struct cutting *cut, struct cut_request request, struct pool *scratch, struct pool *passing)
{
    struct context *ctx = cut->given->ctx;
    TRY(decide_portions(cut, scratch, request));
    bool changes = false;
    for (int32_t s = 0; s < cut->given->count && ctx->status == HYBRID_OK; s++) {
        const enum treatment treatment = cut->portions[s].treatment;
        changes |= treatment != KEEP;
        pool_rewind(passing);
        if (treatment == SPLIT || treatment == GROUP)
            find_pieces(cut, passing, s);
    }
    TRY(agree(ctx));
    if (!comm_any(ctx, changes)) {
        cut->finer = cut->given;
        return HYBRID_OK;
    }
    pool_rewind(scratch);
    TRY(create_finer(cut, scratch));
    match_unknowns(cut);
    return take_values(cut, scratch, passing);
}

hybrid_status cut_create(struct system *given, struct cut_request request, struct cutting **cut)
{
    *cut = NEW_OBJECT(given->ctx, struct cutting);
    TRY(agree(given->ctx));
    (*cut)->given = given;
    struct pool scratch = {.ctx = given->ctx}, passing = {.ctx = given->ctx};
    const hybrid_status status = build(*cut, request, &scratch, &passing);
    pool_release(&passing);
    pool_release(&scratch);
    return status;
}

hybrid_status cut_refresh(struct cutting *cut, bool *valid)
{
    TRY(make_matrices_of_portions(cut));
    if (cut->finer == cut->given)
        return HYBRID_OK;
    struct pool scratch = {.ctx = cut->given->ctx}, passing = {.ctx = cut->given->ctx};
    *valid = choose_rule(cut, &scratch) <= cut->rule;
    if (*valid && cut->given->ctx->status == HYBRID_OK)
        take_values(cut, &scratch, &passing);
    pool_release(&passing);
    pool_release(&scratch);
    return cut->given->ctx->status;
}

void cut_release(struct cutting *cut)
{
    if (!cut)
        return;
    if (cut->finer != cut->given)
        system_release(cut->finer);
    pool_release(&cut->pool);
}

void cut_to_finer(const struct cutting *cut, int k, const double *given, double *finer)
{
    for (int64_t u = 0; u < cut->finer->layout.space.n; u++)
        for (int c = 0; c < k; c++)
            finer[u * k + c] = given[(int64_t)cut->given_unknown[u] * k + c];
}

void cut_to_given(const struct cutting *cut, int k, const double *finer, double *given)
{
    for (int64_t u = 0; u < cut->finer->layout.space.n; u++)
        for (int c = 0; c < k; c++)
            given[(int64_t)cut->given_unknown[u] * k + c] = finer[u * k + c];
}
