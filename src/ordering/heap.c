#include "ordering/heap.h"

hybrid_status heap_create(struct pool *pool, int32_t n, struct heap *heap)
{
    *heap = (struct heap){0, TAKE(pool, n, int32_t), TAKE(pool, n, int32_t), TAKE(pool, n, double)};
    if (!heap->item || !heap->place || !heap->key)
        return HYBRID_NO_MEMORY;
    memset(heap->place, -1, (size_t)n * sizeof *heap->place);
    return HYBRID_OK;
}

static bool before(const struct heap *heap, int32_t a, int32_t b)
{
    return heap->key[a] != heap->key[b] ? heap->key[a] < heap->key[b] : a < b;
}

static void put(struct heap *heap, int64_t place, int32_t item)
{
    heap->item[place] = item;
    heap->place[item] = (int32_t)place;
}

/* Moves the hole at `place` up or down to where the item belongs. */
static void settle(struct heap *heap, int64_t place, int32_t item)
{
    for (; place > 0 && before(heap, item, heap->item[(place - 1) / 2]); place = (place - 1) / 2)
        put(heap, place, heap->item[(place - 1) / 2]);
    for (int64_t child = 2 * place + 1; child < heap->count; place = child, child = 2 * place + 1) {
        child += child + 1 < heap->count && before(heap, heap->item[child + 1], heap->item[child]);
        if (!before(heap, heap->item[child], item))
            break;
        put(heap, place, heap->item[child]);
    }
    put(heap, place, item);
}

void heap_set(struct heap *heap, int32_t item, double key)
{
    heap->key[item] = key;
    const int32_t place = heap_has(heap, item) ? heap->place[item] : heap->count++;
    settle(heap, place, item);
}

int32_t heap_pop(struct heap *heap)
{
    const int32_t least = heap->item[0];
    if (--heap->count > 0)
        settle(heap, 0, heap->item[heap->count]);
    heap->place[least] = -1;
    return least;
}

void heap_clear(struct heap *heap)
{
    while (heap->count > 0)
        heap->place[heap->item[--heap->count]] = -1;
}
