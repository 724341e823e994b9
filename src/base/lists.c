#include "base/lists.h"

#include <stdlib.h>

static int compare_keyed(const void *left, const void *right)
{
    const struct keyed *a = left, *b = right;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key) : (a->value > b->value) - (a->value < b->value);
}

static int compare_indices(const void *left, const void *right)
{
    const int32_t a = *(const int32_t *)left, b = *(const int32_t *)right;
    return (a > b) - (a < b);
}

/* Most lists arrive in order, and checking is far cheaper than qsort. */
static inline void sort_unless_sorted(int64_t count, void *items, size_t size,
                                      int (*compare)(const void *, const void *))
{
    for (int64_t i = 1; i < count; i++)
        if (compare((char *)items + (size_t)(i - 1) * size, (char *)items + (size_t)i * size) > 0) {
            qsort(items, (size_t)count, size, compare);
            return;
        }
}

void sort_keyed(int64_t count, struct keyed *items)
{
    sort_unless_sorted(count, items, sizeof *items, compare_keyed);
}

void sort_indices(int64_t count, int32_t *indices)
{
    sort_unless_sorted(count, indices, sizeof *indices, compare_indices);
}
