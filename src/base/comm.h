/* Collectives and messages on the context's communicator, counted and timed for the profile. */
#ifndef BASE_COMM_H
#define BASE_COMM_H

#include "base/context.h"

/* Collective, in place. */
void comm_reduce(struct context *ctx, void *values, int count, MPI_Datatype type, MPI_Op op);

/* Collective, on one number. */
double comm_sum(struct context *ctx, double value);
double comm_max(struct context *ctx, double value);
double comm_min(struct context *ctx, double value);
int64_t comm_total(struct context *ctx, int64_t value);
bool comm_any(struct context *ctx, bool value);

/* Collective. The sum over the ranks below this one. */
int64_t comm_prefix(struct context *ctx, int64_t value);

/* Start a message of `count` items of `size` bytes. Messages between two ranks match in the order posted. */
void comm_send(struct context *ctx, int rank, const void *items, int count, size_t size, MPI_Request *request);
void comm_receive(struct context *ctx, int rank, void *items, int count, size_t size, MPI_Request *request);
void comm_wait(struct context *ctx, int count, MPI_Request *requests);

#endif
