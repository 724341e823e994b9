/* Sorting, and lists stored one after the other. */
#ifndef BASE_LISTS_H
#define BASE_LISTS_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* A value with the key to sort it by. */
struct keyed {
    int64_t key;
    int32_t value;
};

/* By key, then by value. */
void sort_keyed(int64_t count, struct keyed *items);

void sort_indices(int64_t count, int32_t *indices);

/* Turns counts in start[1..n] into the starts of n consecutive lists; start[0] must be 0. */
static inline void counts_to_starts(int32_t n, int32_t *start)
{
    for (int32_t i = 0; i < n; i++)
        start[i + 1] += start[i];
}

/* Restores the starts after each start[i] has been advanced over its list while filling it. */
static inline void rewind_starts(int32_t n, int32_t *start)
{
    memmove(start + 1, start, (size_t)n * sizeof *start);
    start[0] = 0;
}

/* Without repeats. */
static inline bool ascends(int32_t count, const int32_t *indices)
{
    for (int32_t i = 1; i < count; i++)
        if (indices[i] <= indices[i - 1])
            return false;
    return true;
}

#endif
