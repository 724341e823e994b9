/* Lists of sparse rows over ids, and their ways between ranks. As a constraint, a row says that the unknown with its id
 * is the sum of its terms. */
#ifndef COUPLING_ROW_LIST_H
#define COUPLING_ROW_LIST_H

#include "base/comm_plan.h"
#include "base/id_map.h"

/* The master whose value is 1: its weight is the row's offset. */
enum { CONSTANT = -1 };

struct term {
    int64_t master;
    double weight;
};

/* The CONSTANT comes first, always; the other masters ascend, without repeats. */
struct row {
    int64_t id;
    int32_t count;
    struct term *terms;
};

/* Starts as (struct row_list){.pool = pool}. After a failed allocation nothing more is added. */
struct row_list {
    struct pool *pool;
    int32_t count;
    struct row *row;

    int64_t capacity;
    struct term *open; /* the terms of the row being written, in a block with `room` for them */
    int64_t open_count, room, block_size;
};

/* Local. A row is written as any number of terms, in any order, and then ended. Repeated masters are summed. */
void row_list_put(struct row_list *rows, int64_t master, double weight);
void row_list_put_scaled(struct row_list *rows, const struct row *row, double factor);
void row_list_end(struct row_list *rows, int64_t id);

/* Local. Appends a row without copying its terms. */
void row_list_borrow(struct row_list *rows, struct row row);

int64_t row_list_terms(const struct row_list *rows);

/* Collective. Appends each row to `arrived` on the rank named for it, by sending rank and then in order. A rank may
 * call it after a local failure. */
hybrid_status row_list_send(const struct row_list *rows, const int *destination, struct row_list *arrived);

/* Collective. A plan that takes item i to the directory rank of ids[i]. A rank may call it after a local failure.
 */
hybrid_status directory_plan(struct pool *pool, int32_t count, const int64_t *ids, struct comm_plan *comm_plan);

/* Collective. row_list_send to the rank that keeps the directory entry of each row's id. */
hybrid_status row_list_send_home(const struct row_list *rows, struct row_list *arrived);

/* Finds the rows of a list by id. */
struct row_index {
    const struct row *row;
    struct id_map ids;
    int32_t *first; /* for each distinct id, its first row */
    int32_t *next;  /* for each row, the next with the same id, or -1 */
};

/* Local. */
hybrid_status row_index_create(struct pool *pool, const struct row_list *rows, struct row_index *index);

/* The first row with this id, or NULL. */
const struct row *row_index_find(const struct row_index *index, int64_t id);

/* Local. Adds a row to the open one, with each master that has a row in `inner` replaced by that. */
void row_list_put_substituted(struct row_list *rows, const struct row *row, const struct row_index *inner);

/* Local. Appends to `sums` one row for each id: the sum of all that have it. */
hybrid_status row_list_sum(struct pool *scratch, const struct row_list *rows, struct row_list *sums);

/* Local. The distinct masters of the rows, without the CONSTANT. */
hybrid_status row_list_masters(struct pool *pool, const struct row_list *rows, struct id_map *masters);

/* Collective. Gets the rows of those of the distinct `ids` that have one in `home` on their directory ranks. */
hybrid_status row_list_fetch(struct pool *pool, const struct row_index *home, int32_t count, const int64_t *ids,
                             struct row_index *fetched);

#endif
