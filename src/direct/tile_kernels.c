#include "direct/tile_kernels.h"

#include "base/context.h"

#include <math.h>
#include <string.h>

enum { CACHE_LINE = 64, LOOK_AHEAD = 4096 };

/* An unrolled loop, so that small arrays live in registers. */
#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; (i) < (count); (i)++) /* NOLINT */

#define TARGET
#define NAME(f) plain_float_##f
#define REAL float
#define LANES 4
#define FUSED(a, b, c) ((a) * (b) + (c))
#define SUMS 8
#include "direct/tile_kernels.inc"

#define NAME(f) plain_double_##f
#define REAL double
#define LANES 2
#define FUSED(a, b, c) ((a) * (b) + (c))
#define SUMS 8
#include "direct/tile_kernels.inc"

#ifdef __x86_64__
#include <immintrin.h>

#undef TARGET
#define TARGET __attribute__((target("avx2,fma")))
#define NAME(f) avx2_float_##f
#define REAL float
#define LANES 8
#define FUSED _mm256_fmadd_ps
#define SUMS 8
#include "direct/tile_kernels.inc"

#define NAME(f) avx2_double_##f
#define REAL double
#define LANES 4
#define FUSED _mm256_fmadd_pd
#define SUMS 8
#include "direct/tile_kernels.inc"

#undef TARGET
#define TARGET __attribute__((target("avx512f")))
#define NAME(f) avx512_float_##f
#define REAL float
#define LANES 16
#define FUSED _mm512_fmadd_ps
#define SUMS 16
#include "direct/tile_kernels.inc"

#define NAME(f) avx512_double_##f
#define REAL double
#define LANES 8
#define FUSED _mm512_fmadd_pd
#define SUMS 16
#include "direct/tile_kernels.inc"

#endif

enum tile_instructions tile_instructions(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f"))
        return TILES_AVX512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return TILES_AVX2;
#endif
    return TILES_PLAIN;
}

const struct tile_kernels *tile_kernels(enum tile_instructions instructions, bool single)
{
    static const struct tile_kernels *const table[][2] = {
        {&plain_double_kernels, &plain_float_kernels},
#ifdef __x86_64__
        {&avx2_double_kernels, &avx2_float_kernels},
        {&avx512_double_kernels, &avx512_float_kernels},
#endif
    };
    return table[instructions][single];
}
