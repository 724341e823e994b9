#include "coupling/apply_constraints.h"

#include "matrix/csr_product.h"
#include "subdomain/elements.h"

/* The folded subdomain's ids, P and c. */
static hybrid_status make_map(struct pool *pool, struct pool *scratch, const struct row *const *row_of, int64_t terms,
                              struct folding *folding, struct subdomain *folded)
{
    const struct subdomain *given = folding->given;
    struct id_map ids;
    struct triplets entries;
    TRY(id_map_create(scratch, given->n + terms, &ids));
    TRY(triplets_create(scratch, given->n + terms, &entries));
    double *offset = ZEROS(pool, given->n, double);
    folding->place = TAKE(pool, given->n, int32_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < given->n; i++)
        folding->place[i] = row_of[i] ? -1 : id_map_add(&ids, given->ids[i]);
    for (int32_t i = 0; i < given->n; i++) {
        if (!row_of[i]) {
            triplets_add(&entries, i, folding->place[i], 1);
            continue;
        }
        offset[i] = row_of[i]->terms[0].weight;
        folding->offset = offset[i] != 0 ? offset : folding->offset;
        for (int32_t t = 1; t < row_of[i]->count; t++)
            triplets_add(&entries, i, id_map_add(&ids, row_of[i]->terms[t].master), row_of[i]->terms[t].weight);
    }
    *folded = (struct subdomain){.n = ids.count,
                                 .listed = ids.count,
                                 .ids = COPY(pool, ids.ids, ids.count, int64_t),
                                 .assembled_rows = given->assembled_rows};
    folding->lift = folding->offset ? TAKE(pool, ids.count, double) : NULL;
    folding->by_id = TAKE(pool, entries.count, int32_t);
    TRY(pool->ctx->status);
    return csr_from_triplets(pool, given->n, ids.count, false, &entries, folding->by_id, &folding->p);
}

static hybrid_status fold_matrix(struct pool *pool, struct pool *scratch, const struct folding *folding,
                                 struct csr *folded)
{
    struct csr a = folding->given->matrix;
    double *force = ZEROS(scratch, a.rows, double);
    a.value = folding->boost ? COPY(scratch, a.value, csr_entries(&a), double) : a.value;
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < a.rows && folding->boost; i++) {
        const int32_t diagonal = folding->boost[i] != 1 ? csr_find(&a, i, i) : -1;
        if (diagonal >= 0)
            a.value[diagonal] *= folding->boost[i];
    }
    if (folding->offset) {
        csr_multiply(&a, -1, 1, folding->offset, force);
        zero_doubles(folding->p.columns, folding->lift);
        csr_multiply_transposed(&folding->p, 1, 1, force, folding->lift);
    }
    return csr_congruence(pool, scratch, &a, &folding->p, folded);
}

hybrid_status fold_subdomain(struct pool *pool, struct pool *scratch, const struct row_index *rows, const double *boost,
                             struct folding *folding, struct subdomain *folded)
{
    const struct subdomain *given = folding->given;
    const struct row **row_of = TAKE(scratch, given->n, const struct row *);
    TRY(pool->ctx->status);
    int64_t terms = 0;
    bool boosted = false;
    for (int32_t i = 0; i < given->n; i++) {
        row_of[i] = row_index_find(rows, given->ids[i]);
        terms += row_of[i] ? row_of[i]->count : 0;
        boosted |= boost && boost[i] != 1;
    }
    *folded = *given;
    *folding = (struct folding){given, .changed = terms > 0 || boosted};
    if (!folding->changed)
        return HYBRID_OK;
    folding->boost = boosted ? COPY(pool, boost, given->n, double) : NULL;
    TRY(make_map(pool, scratch, row_of, terms, folding, folded));
    TRY(fold_matrix(pool, scratch, folding, &folded->matrix));
    TRY(fold_elements(pool, scratch, folding, &folded->elements));
    return fold_hints(pool, scratch, folding, folded);
}

static hybrid_status fold_values(struct pool *scratch, const struct folding *folding, struct subdomain *folded)
{
    if (!folding->changed) {
        folded->matrix = folding->given->matrix;
        folded->elements = folding->given->elements;
        return HYBRID_OK;
    }
    struct csr matrix;
    struct elements elements = {0};
    TRY(fold_matrix(scratch, scratch, folding, &matrix));
    TRY(fold_elements(scratch, scratch, folding, &elements));
    copy_doubles(csr_entries(&matrix), matrix.value, folded->matrix.value);
    int64_t values = 0;
    for (int32_t e = 0; e < elements.count; e++)
        values += element_values(element_size(&elements, e), elements.lower);
    copy_doubles(values, elements.value, folded->elements.value);
    return HYBRID_OK;
}

hybrid_status refresh_folded(struct context *ctx, int32_t count, const struct folding *foldings,
                             struct subdomain *folded)
{
    struct pool scratch = {.ctx = ctx};
    for (int32_t s = 0; s < count && ctx->status == HYBRID_OK; s++) {
        pool_rewind(&scratch);
        fold_values(&scratch, &foldings[s], &folded[s]);
    }
    pool_release(&scratch);
    return agree(ctx);
}

void fold_load(const struct folding *folding, const double *b, double *work, double *folded_b)
{
    const struct subdomain *given = folding->given;
    if (!folding->changed) {
        copy_doubles(given->listed, b, folded_b);
        return;
    }
    for (int32_t i = 0; i < given->n; i++)
        work[i] = i >= given->listed ? 0 : folding->boost ? folding->boost[i] * b[i] : b[i];
    for (int32_t j = 0; j < folding->p.columns; j++)
        folded_b[j] = folding->lift ? folding->lift[j] : 0;
    csr_multiply_transposed(&folding->p, 1, 1, work, folded_b);
}

/* Summed by ascending id, so that every copy of a constrained unknown gets the same bits. */
void unfold_solution(const struct folding *folding, const double *folded_x, double *x)
{
    const struct subdomain *given = folding->given;
    if (!folding->changed) {
        copy_doubles(given->listed, folded_x, x);
        return;
    }
    for (int32_t i = 0; i < given->listed; i++) {
        x[i] = folding->offset ? folding->offset[i] : 0;
        for (int32_t e = folding->p.start[i]; e < folding->p.start[i + 1]; e++)
            x[i] += folding->p.value[folding->by_id[e]] * folded_x[folding->p.column[folding->by_id[e]]];
    }
}

void fold_guess(const struct folding *folding, const double *x, double *folded_x)
{
    zero_doubles(folding->p.columns, folded_x);
    for (int32_t i = 0; i < folding->given->listed; i++) {
        const int32_t place = folding->changed ? folding->place[i] : i;
        if (place >= 0)
            folded_x[place] = x ? x[i] : 1;
    }
}
