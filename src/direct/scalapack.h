/* The routines of BLACS and ScaLAPACK in use; they come with no C header. A trailing size_t is a string's length. */
#ifndef DIRECT_SCALAPACK_H
#define DIRECT_SCALAPACK_H

#include <mpi.h>
#include <stddef.h>

enum { DESCRIPTOR_LENGTH = 9 };

/* NOLINTBEGIN(readability-identifier-naming) */
int Csys2blacs_handle(MPI_Comm comm);
void Cfree_blacs_system_handle(int handle);
void Cblacs_gridinit(int *context, const char *order, int rows, int columns);
void Cblacs_gridexit(int context);

void pdpotrf_(const char *triangle, const int *n, double *a, const int *ia, const int *ja, const int *a_layout,
              int *info, size_t triangle_length);
void pdgeqpf_(const int *m, const int *n, double *a, const int *ia, const int *ja, const int *a_layout, int *pivot,
              double *tau, double *work, const int *work_length, int *info);
void pdormqr_(const char *side, const char *op, const int *m, const int *n, const int *reflectors, double *a,
              const int *ia, const int *ja, const int *a_layout, const double *tau, double *c, const int *ic,
              const int *jc, const int *c_layout, double *work, const int *work_length, int *info, size_t side_length,
              size_t op_length);
void pdtrsm_(const char *side, const char *triangle, const char *op, const char *diagonal, const int *m, const int *n,
             const double *alpha, const double *a, const int *ia, const int *ja, const int *a_layout, double *b,
             const int *ib, const int *jb, const int *b_layout);
/* NOLINTEND(readability-identifier-naming) */

#endif
