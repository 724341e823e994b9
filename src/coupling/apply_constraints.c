#include "coupling/apply_constraints.h"

#include "matrix/csr_product.h"
#include "subdomain/elements.h"

/* The reduced subdomain's ids, P and c. */
static hybrid_status make_map(struct pool *pool, struct pool *scratch, const struct row *const *row_of, int64_t terms,
                              struct constraint_map *map, struct subdomain *reduced)
{
    const struct subdomain *given = map->given;
    struct id_map ids;
    struct triplets entries;
    TRY(id_map_create(scratch, given->n + terms, &ids));
    TRY(triplets_create(scratch, given->n + terms, &entries));
    map->offset = ZEROS(pool, given->n, double);
    map->place = TAKE(pool, given->n, int32_t);
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < given->n; i++)
        map->place[i] = row_of[i] ? -1 : id_map_add(&ids, given->ids[i]);
    for (int32_t i = 0; i < given->n; i++) {
        if (!row_of[i]) {
            triplets_add(&entries, i, map->place[i], 1);
            continue;
        }
        map->offset[i] = row_of[i]->terms[0].weight;
        for (int32_t t = 1; t < row_of[i]->count; t++)
            triplets_add(&entries, i, id_map_add(&ids, row_of[i]->terms[t].master), row_of[i]->terms[t].weight);
    }
    *reduced = (struct subdomain){.n = ids.count,
                                  .listed = ids.count,
                                  .ids = COPY(pool, ids.ids, ids.count, int64_t),
                                  .assembled_rows = given->assembled_rows};
    map->lift = TAKE(pool, ids.count, double);
    map->by_id = TAKE(pool, entries.count, int32_t);
    TRY(pool->ctx->status);
    return csr_from_triplets(pool, given->n, ids.count, false, &entries, map->by_id, &map->p);
}

/* A boost does not matter here, since c is zero on fixed unknowns. */
static hybrid_status find_lift(struct pool *scratch, const struct constraint_map *map)
{
    bool shifted = false;
    for (int32_t i = 0; i < map->given->n; i++)
        shifted |= map->offset[i] != 0;
    zero_doubles(map->p.columns, map->lift);
    double *force = shifted ? ZEROS(scratch, map->given->n, double) : NULL;
    if (force) {
        csr_multiply(&map->given->matrix, -1, 1, map->offset, force);
        csr_multiply_transposed(&map->p, 1, 1, force, map->lift);
    }
    return scratch->ctx->status;
}

hybrid_status take_offsets(struct pool *scratch, const struct row_index *rows, const struct constraint_map *map)
{
    if (!map->changed)
        return HYBRID_OK;
    for (int32_t i = 0; i < map->given->n; i++)
        if (map->place[i] < 0)
            map->offset[i] = row_index_find(rows, map->given->ids[i])->terms[0].weight;
    return find_lift(scratch, map);
}

static hybrid_status reduce_matrix(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                                   struct csr *reduced)
{
    struct csr a = map->given->matrix;
    a.value = map->boost ? COPY(scratch, a.value, csr_entries(&a), double) : a.value;
    TRY(pool->ctx->status);
    for (int32_t i = 0; i < a.rows && map->boost; i++) {
        const int32_t diagonal = map->boost[i] != 1 ? csr_find(&a, i, i) : -1;
        if (diagonal >= 0)
            a.value[diagonal] *= map->boost[i];
    }
    TRY(find_lift(scratch, map));
    return csr_congruence(pool, scratch, &a, &map->p, reduced);
}

hybrid_status apply_constraints(struct pool *pool, struct pool *scratch, const struct row_index *rows,
                                const double *boost, struct constraint_map *map, struct subdomain *reduced)
{
    const struct subdomain *given = map->given;
    const struct row **row_of = TAKE(scratch, given->n, const struct row *);
    TRY(pool->ctx->status);
    int64_t terms = 0;
    bool boosted = false;
    for (int32_t i = 0; i < given->n; i++) {
        row_of[i] = row_index_find(rows, given->ids[i]);
        terms += row_of[i] ? row_of[i]->count : 0;
        boosted |= boost && boost[i] != 1;
    }
    *reduced = *given;
    *map = (struct constraint_map){given, .changed = terms > 0 || boosted};
    if (!map->changed)
        return HYBRID_OK;
    map->boost = boosted ? COPY(pool, boost, given->n, double) : NULL;
    TRY(make_map(pool, scratch, row_of, terms, map, reduced));
    TRY(reduce_matrix(pool, scratch, map, &reduced->matrix));
    TRY(reduce_elements(pool, scratch, map, &reduced->elements));
    return reduce_hints(pool, scratch, map, reduced);
}

static hybrid_status reduce_values(struct pool *scratch, const struct constraint_map *map, struct subdomain *reduced)
{
    if (!map->changed) {
        reduced->matrix = map->given->matrix;
        reduced->elements = map->given->elements;
        return HYBRID_OK;
    }
    struct csr matrix;
    struct elements elements = {0};
    TRY(reduce_matrix(scratch, scratch, map, &matrix));
    TRY(reduce_elements(scratch, scratch, map, &elements));
    copy_doubles(csr_entries(&matrix), matrix.value, reduced->matrix.value);
    int64_t values = 0;
    for (int32_t e = 0; e < elements.count; e++)
        values += element_values(element_size(&elements, e), elements.lower);
    copy_doubles(values, elements.value, reduced->elements.value);
    return HYBRID_OK;
}

hybrid_status refresh_reduced(struct context *ctx, int32_t count, const struct constraint_map *maps,
                              struct subdomain *reduced)
{
    struct pool scratch = {.ctx = ctx};
    for (int32_t s = 0; s < count && ctx->status == HYBRID_OK; s++) {
        pool_rewind(&scratch);
        reduce_values(&scratch, &maps[s], &reduced[s]);
    }
    pool_release(&scratch);
    return agree(ctx);
}

void reduce_load(const struct constraint_map *map, const double *b, double *work, double *reduced_b)
{
    const struct subdomain *given = map->given;
    if (!map->changed) {
        copy_doubles(given->listed, b, reduced_b);
        return;
    }
    for (int32_t i = 0; i < given->n; i++)
        work[i] = i >= given->listed ? 0 : map->boost ? map->boost[i] * b[i] : b[i];
    for (int32_t j = 0; j < map->p.columns; j++)
        reduced_b[j] = map->lift ? map->lift[j] : 0;
    csr_multiply_transposed(&map->p, 1, 1, work, reduced_b);
}

void transpose_lift(const struct constraint_map *map, double *work, double *reduced_b)
{
    const struct csr *k = &map->given->matrix;
    if (!map->offset || k->symmetric)
        return;
    zero_doubles(k->rows, work);
    csr_multiply(k, 1, 1, map->offset, work);
    csr_multiply_transposed(k, -1, 1, map->offset, work);
    csr_multiply_transposed(&map->p, 1, 1, work, reduced_b);
}

/* Summed by ascending id, so that every copy of a constrained unknown gets the same bits. */
void expand_solution(const struct constraint_map *map, const double *reduced_x, double *x)
{
    const struct subdomain *given = map->given;
    if (!map->changed) {
        copy_doubles(given->listed, reduced_x, x);
        return;
    }
    for (int32_t i = 0; i < given->listed; i++) {
        x[i] = map->offset ? map->offset[i] : 0;
        for (int32_t e = map->p.start[i]; e < map->p.start[i + 1]; e++)
            x[i] += map->p.value[map->by_id[e]] * reduced_x[map->p.column[map->by_id[e]]];
    }
}

void reduce_forces(const struct constraint_map *map, const double *f, double *work, double *reduced_f)
{
    const struct subdomain *given = map->given;
    copy_doubles(given->listed, f, map->changed ? work : reduced_f);
    if (!map->changed)
        return;
    zero_doubles(given->n - given->listed, work + given->listed);
    zero_doubles(map->p.columns, reduced_f);
    csr_multiply_transposed(&map->p, 1, 1, work, reduced_f);
}

void expand_independent(const struct constraint_map *map, const double *reduced_f, double *f)
{
    for (int32_t i = 0; i < map->given->listed; i++) {
        const int32_t place = map->changed ? map->place[i] : i;
        if (place >= 0)
            f[i] = reduced_f[place];
    }
}

void reduce_guess(const struct constraint_map *map, const double *x, double *reduced_x)
{
    zero_doubles(map->p.columns, reduced_x);
    for (int32_t i = 0; i < map->given->listed; i++) {
        const int32_t place = map->changed ? map->place[i] : i;
        if (place >= 0)
            reduced_x[place] = x ? x[i] : 1;
    }
}
