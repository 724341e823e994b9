/* Fortran: hints for the preconditioner. */
#include "fortran/bridge.h"

HYBRID_API void hybrid_set_near_null_space_(const fortran_handle *handle, const int32_t *subdomain,
                                            const int32_t *count, const double *vectors, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int32_t index = fortran_subdomain(&c, *subdomain);
    if (converted(&c, CALL_MODES, ierr))
        *ierr = (int32_t)hybrid_set_near_null_space(c.solver, index, *count, vectors);
    conversion_end(&c);
}

HYBRID_API void hybrid_set_coordinates_(const fortran_handle *handle, const int32_t *subdomain,
                                        const int32_t *dimension, const double *coordinates, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int32_t index = fortran_subdomain(&c, *subdomain);
    if (converted(&c, CALL_MODES, ierr))
        *ierr = (int32_t)hybrid_set_coordinates(c.solver, index, *dimension, coordinates);
    conversion_end(&c);
}

HYBRID_API void hybrid_set_transmission_(const fortran_handle *handle, const int32_t *subdomain,
                                         const int32_t *row_starts, const int32_t *columns, const double *values,
                                         const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int32_t index = fortran_subdomain(&c, *subdomain);
    const int flags = fortran_flags(&c, *triangle);
    if (converted(&c, CALL_TRANSMISSION, ierr))
        *ierr = (int32_t)hybrid_set_transmission(c.solver, index, row_starts, columns, values, flags);
    conversion_end(&c);
}

HYBRID_API void hybrid_set_prolongation_i64_(const fortran_handle *handle, const int32_t *subdomain,
                                             const int32_t *row_starts, const int64_t *coarse_ids, const double *values,
                                             int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int32_t index = fortran_subdomain(&c, *subdomain);
    if (converted(&c, CALL_PROLONGATION, ierr))
        *ierr = (int32_t)hybrid_set_prolongation(c.solver, index, row_starts, coarse_ids, values, HYBRID_ONE_BASED);
    conversion_end(&c);
}

HYBRID_API void hybrid_set_prolongation_(const fortran_handle *handle, const int32_t *subdomain,
                                         const int32_t *row_starts, const int32_t *coarse_ids, const double *values,
                                         int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int32_t index = fortran_subdomain(&c, *subdomain);
    const int32_t rows = c.ctx.status == HYBRID_OK ? c.solver->input.subdomains[index].listed : 0;
    const int64_t *wide = fortran_ids(&c, fortran_entries(rows, row_starts), coarse_ids);
    if (converted(&c, CALL_PROLONGATION, ierr))
        hybrid_set_prolongation_i64_(handle, subdomain, row_starts, wide, values, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_set_prolongation,
             (void *solver, void *subdomain, fortran_array row_starts, fortran_array coarse_ids, fortran_array values,
              void *ierr),
             (solver, subdomain, elements_of(row_starts), elements_of(coarse_ids), elements_of(values), ierr))
