/* Lists of sparse rows over ids, and their ways between ranks. As a constraint, a row says that the unknown with its id
 * is the sum of its terms. */
#ifndef COUPLING_ROWS_H
#define COUPLING_ROWS_H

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

/* Starts as (struct rows){.pool = pool}. After a failed allocation nothing more is added. */
struct rows {
    struct pool *pool;
    int32_t count;
    struct row *row;

    int64_t capacity;
    struct term *open; /* the terms of the row being written, in a block with `room` for them */
    int64_t open_count, room, block_size;
};

/* Local. A row is written as any number of terms, in any order, and then ended. Repeated masters are summed. */
void rows_put(struct rows *rows, int64_t master, double weight);
void rows_put_scaled(struct rows *rows, const struct row *row, double factor);
void rows_end(struct rows *rows, int64_t id);

/* Local. Appends a row without copying its terms. */
void rows_borrow(struct rows *rows, struct row row);

/* Collective. Appends each row to `arrived` on the rank named for it, by sending rank and then in order. A rank may
 * call it after a local failure. */
hybrid_status rows_send(const struct rows *rows, const int *destination, struct rows *arrived);

/* Collective. rows_send to the rank that keeps the directory entry of each row's id. */
hybrid_status rows_send_home(const struct rows *rows, struct rows *arrived);

/* Finds the rows of a list by id. */
struct row_index {
    const struct row *row;
    struct id_map ids;
    int32_t *first; /* for each distinct id, its first row */
    int32_t *next;  /* for each row, the next with the same id, or -1 */
};

/* Local. */
hybrid_status rows_index(struct pool *pool, const struct rows *rows, struct row_index *index);

/* The first row with this id, or NULL. */
const struct row *rows_find(const struct row_index *index, int64_t id);

/* Collective. Gets the rows of those of the distinct `ids` that have one in `home` on their directory ranks. */
hybrid_status rows_fetch(struct pool *pool, const struct row_index *home, int32_t count, const int64_t *ids,
                         struct row_index *fetched);

#endif
