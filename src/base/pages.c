#include "base/pages.h"

#include "base/context.h"

#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

enum { HUGE_PAGE = 2 << 20, MOST_SPARE = 64 << 20, MOST_RANGES = 512 };

struct range {
    char *first, *end;
};

/* The unused ranges, in no order; no two touch. */
static struct range spare[MOST_RANGES];
static int spare_count;
static size_t spare_bytes, used_bytes;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static size_t length_of(struct range range)
{
    return (size_t)(range.end - range.first);
}

static char *huge_page_below(char *address)
{
    return address - (uintptr_t)address % HUGE_PAGE;
}

static char *huge_page_above(char *address)
{
    return huge_page_below(address + HUGE_PAGE - 1);
}

static void unmap(struct range range)
{
    if (range.first < range.end)
        (void)munmap(range.first, length_of(range));
}

static struct range remove_spare(int index)
{
    const struct range range = spare[index];
    spare[index] = spare[--spare_count];
    spare_bytes -= length_of(range);
    return range;
}

static void add_spare(struct range range)
{
    if (range.first == range.end)
        return;
    for (int r = spare_count - 1; r >= 0; r--)
        if (spare[r].end == range.first)
            range.first = remove_spare(r).first;
        else if (spare[r].first == range.end)
            range.end = remove_spare(r).end;
    if (spare_count == MOST_RANGES) {
        unmap(range);
        return;
    }
    spare[spare_count++] = range;
    spare_bytes += length_of(range);
}

/* Unmaps from the ends of the ranges, since their beginnings are the likelier to have been touched. */
static void trim(size_t kept)
{
    for (int r = spare_count - 1; r >= 0 && spare_bytes > kept; r--) {
        const struct range range = spare[r];
        char *end = huge_page_below(range.end);
        char *first = huge_page_above(range.end - MIN(length_of(range), spare_bytes - kept));
        if (first >= end)
            continue;
        remove_spare(r);
        unmap((struct range){first, end});
        add_spare((struct range){range.first, first});
        add_spare((struct range){end, range.end});
    }
}

static struct range map(size_t size)
{
    size = (size_t)round_up_to((int64_t)size, HUGE_PAGE);
    char *mapping = mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return (struct range){NULL, NULL};
    const struct range range = {huge_page_above(mapping), huge_page_above(mapping) + size};
    unmap((struct range){mapping, range.first});
    unmap((struct range){range.end, mapping + size + HUGE_PAGE});
#ifdef MADV_HUGEPAGE
    (void)madvise(range.first, size, MADV_HUGEPAGE);
#endif
    return range;
}

/* The shortest spare range that is long enough, or else a new one. */
static struct range find_room(size_t size)
{
    int best = -1;
    for (int r = 0; r < spare_count; r++)
        if (length_of(spare[r]) >= size && (best < 0 || length_of(spare[r]) < length_of(spare[best])))
            best = r;
    if (best >= 0)
        return remove_spare(best);
    const struct range range = map(size);
    if (range.first)
        return range;
    trim(0);
    return map(size);
}

void *pages_take(size_t *size)
{
    *size = (size_t)round_up_to((int64_t)*size, sysconf(_SC_PAGESIZE));
    pthread_mutex_lock(&lock);
    const struct range range = find_room(*size);
    if (range.first) {
        add_spare((struct range){range.first + *size, range.end});
        used_bytes += *size;
    }
    pthread_mutex_unlock(&lock);
    return range.first;
}

void pages_give(void *memory, size_t size)
{
    pthread_mutex_lock(&lock);
    used_bytes -= size;
    add_spare((struct range){memory, (char *)memory + size});
    trim(MOST_SPARE);
    pthread_mutex_unlock(&lock);
}

void pages_trim(size_t kept)
{
    pthread_mutex_lock(&lock);
    trim(kept);
    while (used_bytes == 0 && spare_count > 0)
        unmap(remove_spare(0));
    pthread_mutex_unlock(&lock);
}

size_t pages_mapped(void)
{
    pthread_mutex_lock(&lock);
    const size_t bytes = used_bytes + spare_bytes;
    pthread_mutex_unlock(&lock);
    return bytes;
}
