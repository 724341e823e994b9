/* Fill decays with distance, and some processors are very slow on the subnormal numbers that it reaches. Between these
 * two calls the calling thread takes them for zero. */
#ifndef DIRECT_UNDERFLOW_H
#define DIRECT_UNDERFLOW_H

#ifdef __x86_64__
#include <pmmintrin.h>
#endif

static inline unsigned flush_underflows(void)
{
#ifdef __x86_64__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON);
    return mode;
#else
    return 0;
#endif
}

static inline void restore_underflows(unsigned mode)
{
#ifdef __x86_64__
    _mm_setcsr(mode);
#else
    (void)mode;
#endif
}

#endif
