/* The three rules of Leleux (2021), sections II.3 and III.1.3. fr and aij copy pieces of the shared columns of A, and
 * cij copies pieces of A A^T. */
#include "cimmino/augment.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "base/lists.h"
#include "plan/planner.h"
#include "plan/tuning.h"

#include <math.h>

/* The entries of one row of `matrix` whose columns lie in one block. */
struct piece_of_row {
    int32_t block;
    int32_t first, end; /* in `order` */
};

/* A matrix whose columns are the rows of A, with each row split by the blocks. */
struct split {
    struct dist_csr matrix;
    struct keyed *order; /* the entries of each row, by block */
    int32_t *start;      /* each row's first piece */
    struct piece_of_row *pieces;
    double *weight; /* for cij: d if the piece becomes a column of C, and otherwise 0 */
};

/* The columns of C from this rank. They are only counted while `entries` is NULL. */
struct writer {
    const struct split *split;
    int64_t column, entry_count;
    struct dist_entries *entries;
};

typedef void rule_function(struct writer *writer, int32_t row);

static hybrid_status split_rows(struct pool *pool, const struct block_cut *cut, struct split *split)
{
    const struct csr *a = &split->matrix.local;
    split->order = TAKE(pool, csr_entries(a), struct keyed);
    split->start = ZEROS(pool, (int64_t)a->rows + 1, int32_t);
    split->pieces = TAKE(pool, csr_entries(a), struct piece_of_row);
    const double *block = blocks_of_columns(pool, &split->matrix, cut);
    TRY(pool->ctx->status);
    for (int32_t i = 0, count = 0; i < a->rows; i++) {
        bool mixed = false;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            split->order[e] = (struct keyed){(int64_t)block[a->column[e]], e};
            mixed |= split->order[e].key != split->order[a->start[i]].key;
        }
        if (mixed)
            sort_keyed(a->start[i + 1] - a->start[i], split->order + a->start[i]);
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            if (e == a->start[i] || split->order[e].key != split->order[e - 1].key)
                split->pieces[count++] = (struct piece_of_row){(int32_t)split->order[e].key, e, e};
            split->pieces[count - 1].end++;
        }
        split->start[i + 1] = count;
    }
    return HYBRID_OK;
}

/* Puts `factor` times the pieces [first, end) into the present column. */
static void write_pieces(struct writer *writer, int32_t first, int32_t end, double factor)
{
    const struct split *split = writer->split;
    const struct dist_csr *a = &split->matrix;
    writer->entry_count += split->pieces[end - 1].end - split->pieces[first].first;
    for (int32_t o = split->pieces[first].first; o < split->pieces[end - 1].end && writer->entries; o++) {
        const int32_t e = split->order[o].value;
        dist_entries_add(writer->entries, a->global[a->local.column[e]], writer->column, factor * a->local.value[e]);
    }
}

/* For the pieces a_1 .. a_z of a column, z - 1 columns (0, .., 0, k a_k, -a_k+1, .., -a_z). */
static void full_rank_rule(struct writer *writer, int32_t row)
{
    const int32_t first = writer->split->start[row], end = writer->split->start[row + 1];
    for (int32_t p = first; p + 1 < end; p++, writer->column++) {
        write_pieces(writer, p, p + 1, p - first + 1);
        write_pieces(writer, p + 1, end, -1);
    }
}

/* A column (a_k, -a_l) for each pair of pieces. */
static void pair_rule(struct writer *writer, int32_t row)
{
    const int32_t end = writer->split->start[row + 1];
    for (int32_t p = writer->split->start[row]; p < end; p++)
        for (int32_t other = p + 1; other < end; other++, writer->column++) {
            write_pieces(writer, p, p + 1, 1);
            write_pieces(writer, other, other + 1, -1);
        }
}

/* For column k of A_i A_j^T, a column with d times it in block i and -1 / d in row k of block j. */
static void product_rule(struct writer *writer, int32_t row)
{
    const struct split *split = writer->split;
    for (int32_t p = split->start[row]; p < split->start[row + 1]; p++)
        if (split->weight[p] > 0) {
            write_pieces(writer, p, p + 1, split->weight[p]);
            if (writer->entries)
                dist_entries_add(writer->entries, split->matrix.rows.first + row, writer->column,
                                 -1 / split->weight[p]);
            writer->entry_count++;
            writer->column++;
        }
}

/* A piece of A A^T, as the rank that judges its pair of blocks sees it. */
struct coupling {
    int64_t pair; /* negative for a piece in the row's own block */
    double largest;
    bool in_later_block;
};

struct pair_total {
    int64_t rows[2]; /* that are coupled, in the earlier block and in the later one */
    double largest;
};

/* Local. Each pair takes its columns from the block with fewer coupled rows, with d = max |A_i A_j^T|^(-1/2). */
static double *judge_pairs(struct pool *pool, int32_t count, const struct coupling *couplings)
{
    struct id_map pairs;
    id_map_create(pool, count, &pairs);
    struct pair_total *totals = ZEROS(pool, count, struct pair_total);
    double *weight = ZEROS(pool, count, double);
    if (pool->ctx->status != HYBRID_OK)
        return NULL;
    for (const struct coupling *c = couplings; c < couplings + count; c++)
        if (c->pair >= 0) {
            struct pair_total *total = &totals[id_map_add(&pairs, c->pair)];
            total->rows[c->in_later_block]++;
            total->largest = fmax(total->largest, c->largest);
        }
    for (int32_t c = 0; c < count; c++)
        if (couplings[c].pair >= 0) {
            const struct pair_total *total = &totals[id_map_find(&pairs, couplings[c].pair)];
            if (couplings[c].in_later_block == (total->rows[1] <= total->rows[0]))
                weight[c] = 1 / sqrt(total->largest);
        }
    return weight;
}

static hybrid_status weigh_pieces(struct pool *pool, const struct block_cut *cut, struct split *split)
{
    struct context *ctx = pool->ctx;
    const struct csr *a = &split->matrix.local;
    const int32_t count = split->start[a->rows];
    struct coupling *couplings = ZEROS(pool, count, struct coupling);
    int *judge = TAKE(pool, count, int);
    for (int32_t i = 0; i < a->rows && couplings && judge; i++)
        for (int32_t p = split->start[i]; p < split->start[i + 1]; p++) {
            const int64_t own = cut->members[i].block, other = split->pieces[p].block;
            couplings[p].pair = own == other ? -1 : MIN(own, other) * cut->blocks + MAX(own, other);
            couplings[p].in_later_block = own > other;
            for (int32_t o = split->pieces[p].first; o < split->pieces[p].end; o++)
                couplings[p].largest = fmax(couplings[p].largest, fabs(a->value[split->order[o].value]));
            judge[p] = own == other ? ctx->rank : (int)((own + other) % ctx->size);
        }
    struct comm_plan comm_plan;
    TRY(comm_plan_create(pool, count, judge, &comm_plan));
    const struct coupling *arrived = comm_plan_deliver(pool, &comm_plan, sizeof *arrived, couplings);
    TRY(ctx->status);
    split->weight = comm_plan_answer(pool, &comm_plan, sizeof(double), judge_pairs(pool, comm_plan.received, arrived));
    return ctx->status;
}

static struct writer run_rule(rule_function *rule, const struct split *split, int64_t first,
                              struct dist_entries *entries)
{
    struct writer writer = {.split = split, .column = first, .entries = entries};
    for (int32_t i = 0; i < split->matrix.local.rows; i++)
        rule(&writer, i);
    return writer;
}

static int64_t count_columns(struct context *ctx, rule_function *rule, const struct split *split)
{
    return comm_total(ctx, run_rule(rule, split, 0, NULL).column);
}

/* Long columns of A fill A A^T. */
static bool product_is_cheap(struct context *ctx, const struct csr *transposed)
{
    double products = 0;
    for (int32_t j = 0; j < transposed->rows; j++)
        products += pow(transposed->start[j + 1] - transposed->start[j], 2);
    return comm_sum(ctx, products) <= FREE_PRODUCTS + PRODUCTS_AN_ENTRY * comm_sum(ctx, csr_entries(transposed));
}

static hybrid_status build(struct pool *pool, struct pool *scratch, const struct dist_csr *a,
                           const struct block_cut *cut, struct block_plan *plan, int32_t most, struct dist_csr *c)
{
    struct context *ctx = pool->ctx;

    struct split columns = {0}, product = {0};
    TRY(dist_csr_transpose(scratch, a, &columns.matrix));
    TRY(split_rows(scratch, cut, &columns));
    if (plan->augmentation == AUGMENTATION_CIJ ||
        (plan->augmentation == AUGMENTATION_AUTO && cut->blocks > 1 && product_is_cheap(ctx, &columns.matrix.local))) {
        TRY(dist_csr_product(scratch, a, &columns.matrix, &product.matrix));
        TRY(split_rows(scratch, cut, &product));
        TRY(weigh_pieces(scratch, cut, &product));
        plan_augmentation(plan,
                          count_columns(ctx, product_rule, &product) < count_columns(ctx, full_rank_rule, &columns));
    }
    plan_augmentation(plan, false);
    rule_function *rule = plan->augmentation == AUGMENTATION_CIJ   ? product_rule
                          : plan->augmentation == AUGMENTATION_AIJ ? pair_rule
                                                                   : full_rank_rule;
    const struct split *split = plan->augmentation == AUGMENTATION_CIJ ? &product : &columns;
    const struct writer counted = run_rule(rule, split, 0, NULL);
    const int64_t first = comm_prefix(ctx, counted.column), total = comm_total(ctx, counted.column);
    *c = (struct dist_csr){.columns = ranges_even(ctx, MIN(total, INT32_MAX))};
    if (total > most)
        return HYBRID_OK;
    struct dist_entries entries = {0};
    if (dist_entries_create(scratch, counted.entry_count, &entries) == HYBRID_OK)
        run_rule(rule, split, first, &entries);
    return dist_csr_assemble(pool, a->rows, c->columns, COLUMNS_ASCENDING, &entries, c);
}

hybrid_status augment(struct pool *pool, const struct dist_csr *a, const struct block_cut *cut, struct block_plan *plan,
                      int32_t most, struct dist_csr *c)
{
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = build(pool, &scratch, a, cut, plan, most, c);
    pool_release(&scratch);
    return status;
}
