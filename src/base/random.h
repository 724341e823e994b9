/* Reproducible pseudo-random numbers without state: each is a function of a key. */
#ifndef BASE_RANDOM_H
#define BASE_RANDOM_H

#include <stdint.h>

/* The mixing function of SplitMix64 (Steele, Lea and Flood, 2014). */
static inline uint64_t hash64(uint64_t key)
{
    key += 0x9e3779b97f4a7c15U;
    key = (key ^ (key >> 30)) * 0xbf58476d1ce4e5b9U;
    key = (key ^ (key >> 27)) * 0x94d049bb133111ebU;
    return key ^ (key >> 31);
}

/* Uniform in [-1, 1). */
static inline double random_signed(uint64_t key)
{
    return (double)(int64_t)(hash64(key) >> 11) * 0x1p-52 - 1;
}

#endif
