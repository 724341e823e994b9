/* Carries items to any ranks in a few stages, in each of which a rank writes to at most three others. It suits traffic
 * without locality, where sending directly would take a message for nearly every rank. */
#ifndef BASE_RELAY_H
#define BASE_RELAY_H

#include "base/pool.h"

/* Collective, and may follow a local failure. Each item of `size` bytes begins with its destination, an int. Returns
 * those that arrive, in an order that does not depend on timing, and sets *count to their number; NULL on every rank
 * after a failure on any. */
void *relay_items(struct pool *pool, size_t size, void *items, int64_t *count);

#endif
