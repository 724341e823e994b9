/* The transmission matrix T_i of Robin conditions. */
#ifndef PRECOND_TRANSMISSION_H
#define PRECOND_TRANSMISSION_H

#include "precond/unassembled_operator.h"

/* Local. identity I + factor T_i on the rows of a part, stored whole. T_i is the user's matrix on the shared rows, or
 * else --transmission times the identity there. */
hybrid_status transmission_matrix(struct pool *pool, const struct unassembled_operator *op, int32_t index,
                                  double identity, double factor, struct csr *t);

#endif
