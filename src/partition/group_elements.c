/* The pieces of a subdomain that has its elements. */
#include "base/lists.h"
#include "partition/pieces.h"
#include "subdomain/elements.h"

#include <omp.h>

/* A piece's elements over its own unknowns. Pieces that look alike share all but the offsets. */
struct element_group {
    struct elements mesh; /* without values */
    int64_t *offset;      /* of each element's values among the subdomain's */
};

/* The items of part p are item[start[p] .. start[p + 1]): an element e, or -1 - u for an unknown that is in none. */
struct grouping {
    const struct subdomain *subdomain;
    int32_t *start, *item;
    const int64_t *offset;
    int32_t *local;                        /* by unknown: -1 outside the piece in hand */
    struct elements mesh;                  /* of the piece in hand */
    struct pool passing;                   /* for its pattern */
    int32_t remembered[REMEMBERED_SHAPES]; /* a piece, or -1 */
};

/* The first of its unknowns' parts. Only the nodes on the later side of a border are then shared, and boxes come out
 * closed. A majority vote shares nodes on both sides: on tetrahedra, 1.4 times as many. */
static int32_t part_of_element(const struct node_parts *parts, int32_t size, const int32_t *unknown)
{
    int32_t first = size > 0 ? parts->part[unknown[0]] : 0;
    for (int32_t s = 1; s < size; s++)
        first = MIN(first, parts->part[unknown[s]]);
    return first;
}

/* A part whose nodes have all lost their elements takes one from a part that has several. */
static void fill_empty_parts(const struct elements *elements, const struct node_parts *parts, int32_t *size,
                             int32_t *part_of)
{
    for (int32_t e = 0; e < elements->count; e++)
        for (int32_t s = elements->start[e]; s < elements->start[e + 1] && size[part_of[e]] > 1; s++) {
            const int32_t part = parts->part[elements->unknown[s]];
            if (size[part] == 0) {
                size[part_of[e]]--;
                size[part_of[e] = part]++;
            }
        }
}

static hybrid_status sort_into_parts(struct pool *scratch, const struct node_parts *parts, struct grouping *grouping)
{
    const struct elements *elements = &grouping->subdomain->elements;
    const int32_t n = grouping->subdomain->n, *row_start = grouping->subdomain->matrix.start;
    int32_t *start = grouping->start = ZEROS(scratch, (int64_t)parts->count + 1, int32_t);
    int32_t *part_of = TAKE(scratch, elements->count, int32_t);
    grouping->item = TAKE(scratch, (int64_t)elements->count + n, int32_t);
    TRY(scratch->ctx->status);
    for (int32_t e = 0; e < elements->count; e++) {
        part_of[e] = part_of_element(parts, element_size(elements, e), elements->unknown + elements->start[e]);
        start[part_of[e] + 1]++;
    }
    if (!parts->boxes)
        fill_empty_parts(elements, parts, start + 1, part_of);
    for (int32_t u = 0; u < n; u++)
        start[parts->part[u] + 1] += row_start[u] == row_start[u + 1];
    counts_to_starts(parts->count, start);
    for (int32_t e = 0; e < elements->count; e++)
        grouping->item[start[part_of[e]]++] = e;
    for (int32_t u = 0; u < n; u++)
        if (row_start[u] == row_start[u + 1])
            grouping->item[start[parts->part[u]]++] = -1 - u;
    rewind_starts(parts->count, start);
    return HYBRID_OK;
}

/* Copies a part's elements, which lie scattered, and lists the unknowns that are in none. Returns their number. */
static int32_t copy_elements(struct grouping *grouping, int32_t p, int32_t *member)
{
    enum { AHEAD = 12 };
    const struct elements *elements = &grouping->subdomain->elements;
    const int32_t *item = grouping->item, end = grouping->start[p + 1];
    int32_t *restrict start = grouping->mesh.start, *restrict unknown = grouping->mesh.unknown;
    int32_t n = 0, count = 0, at = start[0] = 0;
    for (int32_t t = grouping->start[p]; t < end; t++) {
        __builtin_prefetch(elements->start + MAX(item[MIN(t + 2 * (int64_t)AHEAD, end - 1)], 0));
        __builtin_prefetch(elements->unknown + elements->start[MAX(item[MIN(t + (int64_t)AHEAD, end - 1)], 0)]);
        if (item[t] < 0) {
            member[n++] = -1 - item[t];
            continue;
        }
        for (int32_t s = elements->start[item[t]], last = elements->start[item[t] + 1]; s < last; s++)
            unknown[at++] = elements->unknown[s];
        start[++count] = at;
    }
    grouping->mesh.count = count;
    return n;
}

/* Lists a part's unknowns and elements, the latter over the former, and returns the number of unknowns. It writes one
 * member beyond them. */
static int32_t gather_part(struct grouping *grouping, int32_t p, int32_t *restrict member)
{
    int32_t n = copy_elements(grouping, p, member);
    int32_t *restrict local = grouping->local, *restrict unknown = grouping->mesh.unknown;
    const int32_t total = grouping->mesh.start[grouping->mesh.count];
    for (int32_t s = 0; s < total; s++) {
        member[n] = unknown[s];
        n += local[unknown[s]] < 0;
        local[unknown[s]] = 0;
    }
    sort_indices(n, member);
    for (int32_t r = 0; r < n; r++)
        local[member[r]] = r;
    for (int32_t s = 0; s < total; s++)
        unknown[s] = local[unknown[s]];
    for (int32_t r = 0; r < n; r++)
        local[member[r]] = -1;
    return n;
}

static bool same_mesh(const struct elements *a, const struct elements *b)
{
    return a->count == b->count && memcmp(a->start, b->start, ((size_t)a->count + 1) * sizeof *a->start) == 0 &&
           memcmp(a->unknown, b->unknown, (size_t)a->start[a->count] * sizeof *a->unknown) == 0;
}

/* The shape and pattern of the piece in hand, which has n unknowns. */
static hybrid_status shape_piece(struct pool *pool, struct grouping *grouping, int32_t n, const struct pieces *pieces)
{
    const struct elements *mesh = &grouping->mesh;
    struct element_group *group = &pieces->groups[pieces->count];
    struct csr *matrix = &pieces->matrices[pieces->count];
    int32_t *slot = &grouping->remembered[shape_slot(mesh->start[mesh->count], mesh->unknown)];
    const int32_t like = *slot;
    *slot = pieces->count;
    if (like >= 0 && pieces->matrices[like].rows == n && same_mesh(&pieces->groups[like].mesh, mesh)) {
        *group = pieces->groups[like];
        *matrix = pieces->matrices[like];
        matrix->value = TAKE(pool, csr_entries(matrix), double);
        return pool->ctx->status;
    }
    group->mesh = *mesh;
    group->mesh.start = COPY(pool, mesh->start, (int64_t)mesh->count + 1, int32_t);
    group->mesh.unknown = COPY(pool, mesh->unknown, mesh->start[mesh->count], int32_t);
    TRY(pool->ctx->status);

    pool_rewind(&grouping->passing);
    return elements_pattern(pool, &grouping->passing, n, mesh, matrix);
}

hybrid_status group_elements(struct pool *pool, struct pool *scratch, const struct subdomain *subdomain,
                             const struct node_parts *parts, struct pieces *pieces)
{
    const struct elements *elements = &subdomain->elements;
    const int64_t total = elements->start[elements->count];
    struct grouping grouping = {
        .subdomain = subdomain, .offset = elements_offsets(scratch, elements), .passing.ctx = pool->ctx};
    TRY(sort_into_parts(scratch, parts, &grouping));
    grouping.local = TAKE(scratch, subdomain->n, int32_t);
    grouping.mesh = (struct elements){0, elements->lower, TAKE(scratch, (int64_t)elements->count + 1, int32_t),
                                      TAKE(scratch, total, int32_t), NULL};
    pieces->start = ZEROS(pool, (int64_t)parts->count + 1, int32_t);
    pieces->member = TAKE(pool, total + subdomain->n + 1, int32_t);
    pieces->matrices = TAKE(pool, parts->count, struct csr);
    pieces->groups = TAKE(pool, parts->count, struct element_group);
    int64_t *offset = TAKE(pool, elements->count, int64_t);
    TRY(pool->ctx->status);
    memset(grouping.local, -1, (size_t)subdomain->n * sizeof *grouping.local);
    memset(grouping.remembered, -1, sizeof grouping.remembered);
    for (int32_t p = 0; p < parts->count; p++) {
        const int32_t first = pieces->start[pieces->count], n = gather_part(&grouping, p, pieces->member + first);
        if (n == 0)
            continue;
        if (shape_piece(pool, &grouping, n, pieces) != HYBRID_OK)
            break;
        pieces->groups[pieces->count].offset = offset;
        for (int32_t t = 0; t < grouping.mesh.count; t++)
            *offset++ = grouping.offset[grouping.item[grouping.start[p] + t]];
        pieces->largest = MAX(pieces->largest, n);
        pieces->start[++pieces->count] = first + n;
    }
    pool_release(&grouping.passing);
    return pool->ctx->status;
}

hybrid_status sum_groups(struct pool *scratch, const struct elements *elements, const struct pieces *pieces)
{
    const int threads = scratch->ctx->threads;
    double **squares = TAKE(scratch, threads, double *);
    for (int t = 0; t < threads && squares; t++)
        squares[t] = elements_workspace(scratch, pieces->largest);
    TRY(scratch->ctx->status);
#pragma omp parallel for num_threads(threads) schedule(static)
    for (int32_t p = 0; p < pieces->count; p++) {
        const struct element_group *group = &pieces->groups[p];
        struct elements mesh = group->mesh;
        mesh.value = elements->value;
        elements_sum(squares[omp_get_thread_num()], &mesh, group->offset, &pieces->matrices[p]);
    }
    return HYBRID_OK;
}
