/* The Fortran bridge's own allocations fail in turn. Ranks: 2 */
#include "fortran/bridge.h"
#include "support/check.h"

void hybrid_create_(const int32_t *comm, fortran_handle *handle, int32_t *ierr);
void hybrid_destroy_(fortran_handle *handle, int32_t *ierr);
void hybrid_set_options_(const fortran_handle *handle, const char *options, int32_t *ierr, size_t length);
void hybrid_add_subdomain_(const fortran_handle *handle, const int32_t *n, const int32_t *ids,
                           const int32_t *row_starts, const int32_t *columns, const double *values,
                           const int32_t *triangle, int32_t *ierr);
void hybrid_solve_(const fortran_handle *handle, const int32_t *rhs_count, const double *b, double *x, int32_t *ierr);

/* As many Fortran codes do, this checks only the collective calls. */
static hybrid_status solve_unchecked(void *unused)
{
    (void)unused;
    const int32_t comm = MPI_Comm_c2f(MPI_COMM_WORLD), one = 1, ids[] = {5, 6}, starts[] = {1, 2};
    const char options[] = "--method direct --threads 1";
    const double value = 2, b[] = {6, 6};
    double x[2] = {0};
    fortran_handle handle;
    int32_t ierr = 0, status = 0;
    hybrid_create_(&comm, &handle, &status);
    if (status == HYBRID_OK) {
        hybrid_set_options_(&handle, options, &ierr, strlen(options));
        for (int s = 0; s < 2; s++)
            hybrid_add_subdomain_(&handle, &one, &ids[s], starts, &one, &value, &one, &ierr);
        hybrid_solve_(&handle, &one, b, x, &status);
    }
    if (status == HYBRID_OK)
        CHECK_NEAR(x[0] + x[1], 6, 1e-12);
    hybrid_destroy_(&handle, &ierr);
    return (hybrid_status)status;
}

static void a_lost_argument_fails_the_solve_on_every_rank(void)
{
    check_allocation_failures(solve_unchecked, NULL, test_ctx->size - 1, 1);
}

TEST_MAIN(a_lost_argument_fails_the_solve_on_every_rank)
