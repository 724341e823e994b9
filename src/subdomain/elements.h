/* Assembly of element matrices, all of a subdomain's or a group of them. Local, and safe in threads. */
#ifndef SUBDOMAIN_ELEMENTS_H
#define SUBDOMAIN_ELEMENTS_H

#include "subdomain/subdomain.h"

/* The elements round each unknown: those of unknown u are element[start[u] .. start[u + 1]), ascending, with the
 * unknown's position in each. */
struct incidence {
    int32_t *start, *element, *position;
};

static inline int32_t element_size(const struct elements *elements, int32_t e)
{
    return elements->start[e + 1] - elements->start[e];
}

static inline int64_t element_values(int64_t size, bool lower)
{
    return lower ? size * (size + 1) / 2 : size * size;
}

hybrid_status elements_incidence(struct pool *pool, int32_t n, const struct elements *elements,
                                 struct incidence *incidence);

int64_t elements_value_count(const struct elements *elements);

/* Where each element's matrix begins in elements->value; NULL without memory. */
int64_t *elements_offsets(struct pool *pool, const struct elements *elements);

/* The pattern of the elements' sum over n unknowns, with room for values; one triangle of it if elements->lower. */
hybrid_status elements_pattern(struct pool *pool, struct pool *scratch, int32_t n, const struct elements *elements,
                               const struct incidence *incidence, struct csr *sum);

/* Sets the values of a matrix made by elements_pattern. Element e's are at elements->value + offset[e]; `row` is
 * workspace of sum->rows. */
void elements_sum(const struct elements *elements, const int64_t *offset, const struct incidence *incidence,
                  double *row, const struct csr *sum);

#endif
