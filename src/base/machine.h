/* The cores that the machine offers this rank. */
#ifndef BASE_MACHINE_H
#define BASE_MACHINE_H

#include "base/context.h"

/* Collective. OMP_NUM_THREADS if it is set, and otherwise this rank's share of the processors; at least 1. */
int default_threads(MPI_Comm comm);

/* Sets the threads of BLAS and returns the earlier number. It sets OpenMP's default team too, which MUMPS and an OpenMP
 * build of BLAS follow. The library runs them on one thread, except where it raises the number around one large
 * operation outside any threaded loop. */
int blas_set_threads(int threads);

#endif
