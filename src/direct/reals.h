/* Arrays whose precision is chosen at run time. */
#ifndef DIRECT_REALS_H
#define DIRECT_REALS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

static inline size_t real_size(bool single)
{
    return single ? sizeof(float) : sizeof(double);
}

static inline double real_get(bool single, const void *reals, int64_t at)
{
    return single ? ((const float *)reals)[at] : ((const double *)reals)[at];
}

static inline void real_put(bool single, void *reals, int64_t at, double value)
{
    if (single)
        ((float *)reals)[at] = (float)value;
    else
        ((double *)reals)[at] = value;
}

static inline void real_add(bool single, void *reals, int64_t at, double value)
{
    if (single)
        ((float *)reals)[at] += (float)value;
    else
        ((double *)reals)[at] += value;
}

#endif
