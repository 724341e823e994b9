/* Ranges of pages: no two overlap, freed ones are used again, and all go back to the system.
 * Ranks: 1 */
#include "base/pages.h"
#include "base/random.h"
#include "support/check.h"

enum { MB = 1 << 20, SLOTS = 1500 };

struct held {
    unsigned char *memory;
    size_t size;
};

static void give_back(struct held *held, int mark)
{
    for (size_t i = 0; i < held->size; i += 4096)
        CHECK(held->memory[i] == (unsigned char)mark);
    if (held->memory)
        pages_give(held->memory, held->size);
    *held = (struct held){0};
}

/* So many holes that the table of spare ranges overflows. */
static void ranges_never_overlap(void)
{
    static struct held held[SLOTS];
    const size_t before = pages_mapped();
    for (uint64_t step = 0; step < (uint64_t)4 * SLOTS; step++) {
        const int s = (int)(step < SLOTS ? step : hash64(step) % SLOTS);
        give_back(&held[s], s);
        const size_t wanted = held[s].size = 1 + hash64(~step) % (step % 200 == 0 ? 5 * MB : 40000);
        held[s].memory = pages_take(&held[s].size);
        CHECK(held[s].memory && held[s].size >= wanted);
        memset(held[s].memory, s, held[s].size);
    }
    for (int turn = 0; turn < 2; turn++)
        for (int s = turn; s < SLOTS; s += 2)
            give_back(&held[s], s);
    pages_trim(0);
    CHECK(pages_mapped() == before);
}

static void spare_pages_are_reused_and_bounded(void)
{
    size_t size = (size_t)10 * MB, huge = (size_t)400 * MB;
    void *first = pages_take(&size);
    const size_t mapped = pages_mapped();
    pages_give(first, size);
    CHECK(pages_take(&size) == first && pages_mapped() == mapped);
    pages_give(pages_take(&huge), huge);
    CHECK(pages_mapped() <= mapped + (size_t)66 * MB);
    pages_trim(0);
    CHECK(pages_mapped() <= mapped);
    pages_give(first, size);
    size_t impossible = (size_t)1 << 60;
    CHECK(pages_take(&impossible) == NULL);
}

TEST_MAIN(ranges_never_overlap, spare_pages_are_reused_and_bounded)
