/* A priority queue over the items 0 .. n - 1, whose keys may change. Ties go to the lower item. */
#ifndef ORDERING_HEAP_H
#define ORDERING_HEAP_H

#include "base/pool.h"

struct heap {
    int32_t count;
    int32_t *item;  /* item[0] has the least key */
    int32_t *place; /* of each item, or -1 */
    double *key;    /* of each item; it stays after the item has left */
};

/* Local. Empty. */
hybrid_status heap_create(struct pool *pool, int32_t n, struct heap *heap);

/* Adds the item, or changes its key. */
void heap_set(struct heap *heap, int32_t item, double key);

int32_t heap_pop(struct heap *heap);
void heap_clear(struct heap *heap);

static inline bool heap_has(const struct heap *heap, int32_t item)
{
    return heap->place[item] >= 0;
}

#endif
