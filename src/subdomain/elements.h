/* Assembly of element matrices, all of a subdomain's or a group of them. Local, and safe in threads. */
#ifndef SUBDOMAIN_ELEMENTS_H
#define SUBDOMAIN_ELEMENTS_H

#include "subdomain/subdomain.h"

/* Sums over at most FEW_UNKNOWNS go through a dense square, which needs no search. Loops over an element
 * are spelled out for the size TETRAHEDRON, at which their overhead would outweigh their work. */
enum { FEW_UNKNOWNS = 768, TETRAHEDRON = 4 };

static inline int32_t element_size(const struct elements *elements, int32_t e)
{
    return elements->start[e + 1] - elements->start[e];
}

static inline int64_t element_values(int64_t size, bool lower)
{
    return lower ? size * (size + 1) / 2 : size * size;
}

int64_t elements_value_count(const struct elements *elements);

/* Where each element's matrix begins in elements->value; NULL without memory. */
int64_t *elements_offsets(struct pool *pool, const struct elements *elements);

/* The pattern of the elements' sum over n unknowns, with room for values; one triangle of it if elements->lower. */
hybrid_status elements_pattern(struct pool *pool, struct pool *scratch, int32_t n, const struct elements *elements,
                               struct csr *sum);

/* For any number of sums over at most n unknowns, one at a time; NULL without memory. Sums over more than
 * FEW_UNKNOWNS do not use it. */
double *elements_workspace(struct pool *pool, int32_t n);

/* Sets the values of a matrix made by elements_pattern. Element e's are at elements->value + offset[e], or follow those
 * of element e - 1 if `offset` is NULL. `square` is from elements_workspace. */
void elements_sum(double *square, const struct elements *elements, const int64_t *offset, const struct csr *sum);

#endif
