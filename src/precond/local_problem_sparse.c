/* Local problems of sparse matrices. A block travels as entries (row, column, value), numbered along the link; those
 * above the diagonal are left out unless the system is general. */
#include "precond/local_problem_storage.h"

enum { ENTRY_LENGTH = 3 };

static const struct csr *own_matrix(const struct unassembled_operator *op, int32_t part)
{
    return &op->system->matrices[part];
}

/* Room for every entry in the shared rows. Those that the block does not need stay zero. */
static int64_t block_length(const void *op, int32_t part, const struct link *link)
{
    const struct csr *a = own_matrix(op, part);
    int64_t entries = 0;
    for (int32_t r = 0; r < link->count; r++)
        entries += a->start[link->rows[r] + 1] - a->start[link->rows[r]];
    return ENTRY_LENGTH * entries * (a->symmetric && is_general(op) ? 2 : 1);
}

static hybrid_status load(struct local_problem *problem)
{
    csr_diagonal(own_matrix(problem->op, problem->index), problem->own_diagonal);
    return HYBRID_OK;
}

static double *write_entry(double *at, int32_t row, int32_t column, double value)
{
    at[0] = row;
    at[1] = column;
    at[2] = value;
    return at + ENTRY_LENGTH;
}

/* `place` gives each row's number along the link, from 1, or 0. */
static void write_block(const struct local_problem *problem, const struct link *link, const int32_t *place,
                        struct message message)
{
    const struct csr *a = own_matrix(problem->op, problem->index);
    const bool mirror = a->symmetric && is_general(problem->op);
    double *at = message.data;
    zero_doubles(message.length, at);
    for (int32_t r = 0; r < link->count; r++)
        for (int32_t e = a->start[link->rows[r]]; e < a->start[link->rows[r] + 1]; e++) {
            const int32_t c = place[a->column[e]] - 1;
            if (c >= 0)
                at = write_entry(at, r, c, a->value[e]);
            if (c >= 0 && c != r && mirror)
                at = write_entry(at, c, r, a->value[e]);
        }
}

static hybrid_status write_blocks(const struct local_problem *problem)
{
    int32_t *place = ZEROS(problem->scratch, problem->n, int32_t);
    TRY(problem->scratch->ctx->status);
    for (int32_t l = 0; l < problem->part->link_count; l++) {
        const struct link *link = &problem->part->links[l];
        for (int32_t r = 0; r < link->count; r++)
            place[link->rows[r]] = r + 1;
        write_block(problem, link, place, outgoing_message(problem->blocks, problem->index, l));
        for (int32_t r = 0; r < link->count; r++)
            place[link->rows[r]] = 0;
    }
    return HYBRID_OK;
}

static void add_diagonals(const struct local_problem *problem)
{
    for (int32_t l = 0; l < problem->part->link_count; l++) {
        const struct message message = incoming_message(problem->blocks, problem->index, l);
        for (const double *at = message.data; at < message.data + message.length; at += ENTRY_LENGTH)
            if (at[0] == at[1])
                problem->assembled_diagonal[problem->part->links[l].rows[(int32_t)at[0]]] += at[2];
    }
}

static void add_own(const struct csr *a, const struct terms *terms, struct triplets *sum)
{
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            const double factor =
                terms->weighted[i] * terms->weighted[j] + terms->own * terms->scale[i] * terms->scale[j];
            triplets_add(sum, i, j, factor * a->value[e]);
        }
}

static void add_others(const struct local_problem *problem, const struct terms *terms, struct triplets *sum)
{
    const double *scale = terms->scale;
    for (int32_t l = 0; l < problem->part->link_count && terms->assembled != 0; l++) {
        const struct message message = incoming_message(problem->blocks, problem->index, l);
        for (const double *at = message.data; at < message.data + message.length; at += ENTRY_LENGTH) {
            const int32_t i = problem->part->links[l].rows[(int32_t)at[0]],
                          j = problem->part->links[l].rows[(int32_t)at[1]];
            triplets_add(sum, i, j, terms->assembled * scale[i] * at[2] * scale[j]);
        }
    }
    const struct csr *extra = &terms->extra;
    for (int32_t i = 0; i < extra->rows; i++)
        for (int32_t e = extra->start[i]; e < extra->start[i + 1]; e++)
            if (is_general(problem->op) || extra->column[e] <= i)
                triplets_add(sum, i, extra->column[e], scale[i] * extra->value[e] * scale[extra->column[e]]);
}

static hybrid_status combine(const struct local_problem *problem, const struct terms *terms,
                             struct local_matrix *matrix)
{
    const bool general = is_general(problem->op);
    struct csr own = *own_matrix(problem->op, problem->index);
    if (general)
        TRY(csr_expand(problem->scratch, &own, &own));
    int64_t count = csr_entries(&own) + (terms->extra.rows > 0 ? csr_entries(&terms->extra) : 0);
    for (int32_t l = 0; l < problem->part->link_count; l++)
        count += incoming_message(problem->blocks, problem->index, l).length / ENTRY_LENGTH;
    struct triplets sum;
    TRY(triplets_create(problem->scratch, count, &sum));
    add_own(&own, terms, &sum);
    add_others(problem, terms, &sum);
    return csr_from_triplets(problem->scratch, problem->n, problem->n, !general, &sum, NULL, &matrix->sparse);
}

const struct local_storage sparse_storage = {block_length, load, write_blocks, add_diagonals, combine};
