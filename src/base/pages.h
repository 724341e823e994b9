/* Memory from the system, on huge pages where it has them. Touching a fresh page can cost more than the arithmetic on
 * it, so ranges that are given back are kept for the next request, within a bound. Safe in threads. */
#ifndef BASE_PAGES_H
#define BASE_PAGES_H

#include <stddef.h>

/* At least *size bytes, which it rounds up to whole pages; NULL if the system refuses. The contents are undefined. */
void *pages_take(size_t *size);

void pages_give(void *memory, size_t size);

/* Returns unused huge pages to the system until about `kept` bytes are left, or all if none is in use. */
void pages_trim(size_t kept);

/* For tests: the bytes that are mapped, in use or not. */
size_t pages_mapped(void);

#endif
