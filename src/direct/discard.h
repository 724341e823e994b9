#ifndef DIRECT_DISCARD_H
#define DIRECT_DISCARD_H

#include <stdint.h>
#include <sys/mman.h>

/* Gives the system back the whole huge pages within a piece of a pool. The piece stays usable, but loses its contents.
 */
static inline void discard_pages(char *memory, size_t bytes)
{
    const size_t page = 2 << 20, skip = (page - (uintptr_t)memory % page) % page;
    if (bytes >= skip + page)
        (void)madvise(memory + skip, (bytes - skip) / page * page, MADV_DONTNEED);
}

#endif
