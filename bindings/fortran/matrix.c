/* Fortran: the calls that give the matrix. Each with ids has a form for default integers and an _i64 form. */
#include "api/input/add_elements.h"
#include "fortran/bridge.h"

/* Ids are distinct, so two zeros in the second and fourth place are the upper halves of wider integers. */
static const int64_t *distinct_ids(struct conversion *c, int32_t n, const int32_t *ids)
{
    if (n >= 4 && ids[1] == 0 && ids[3] == 0 && ids[0] != ids[2])
        fail(&c->ctx, HYBRID_BAD_INPUT,
             "the id 0 is listed twice, as if the integers had 8 bytes: pass INTEGER*4 arrays, or INTEGER*8 ids to the "
             "subroutine whose name ends in _I64");
    return fortran_ids(c, n, ids);
}

HYBRID_API void hybrid_add_subdomain_i64_(const fortran_handle *handle, const int32_t *n, const int64_t *ids,
                                          const int32_t *row_starts, const int32_t *columns, const double *values,
                                          const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int flags = fortran_flags(&c, *triangle);
    if (converted_for_add(&c, *n, ids, ierr))
        *ierr = (int32_t)hybrid_add_subdomain(c.solver, *n, ids, row_starts, columns, values, flags);
    conversion_end(&c);
}

HYBRID_API void hybrid_add_subdomain_(const fortran_handle *handle, const int32_t *n, const int32_t *ids,
                                      const int32_t *row_starts, const int32_t *columns, const double *values,
                                      const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int64_t *wide = distinct_ids(&c, *n, ids);
    if (converted(&c, CALL_ADD, ierr))
        hybrid_add_subdomain_i64_(handle, n, wide, row_starts, columns, values, triangle, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_add_subdomain,
             (void *solver, void *n, fortran_array ids, fortran_array row_starts, fortran_array columns,
              fortran_array values, void *triangle, void *ierr),
             (solver, n, elements_of(ids), elements_of(row_starts), elements_of(columns), elements_of(values), triangle,
              ierr))

HYBRID_API void hybrid_add_triplets_i64_(const fortran_handle *handle, const int32_t *n, const int64_t *ids,
                                         const int32_t *count, const int32_t *rows, const int32_t *columns,
                                         const double *values, const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int flags = fortran_flags(&c, *triangle);
    if (converted_for_add(&c, *n, ids, ierr))
        *ierr = (int32_t)hybrid_add_triplets(c.solver, *n, ids, *count, rows, columns, values, flags);
    conversion_end(&c);
}

HYBRID_API void hybrid_add_triplets_(const fortran_handle *handle, const int32_t *n, const int32_t *ids,
                                     const int32_t *count, const int32_t *rows, const int32_t *columns,
                                     const double *values, const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int64_t *wide = distinct_ids(&c, *n, ids);
    if (converted(&c, CALL_ADD, ierr))
        hybrid_add_triplets_i64_(handle, n, wide, count, rows, columns, values, triangle, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_add_triplets,
             (void *solver, void *n, fortran_array ids, void *count, fortran_array rows, fortran_array columns,
              fortran_array values, void *triangle, void *ierr),
             (solver, n, elements_of(ids), count, elements_of(rows), elements_of(columns), elements_of(values),
              triangle, ierr))

HYBRID_API void hybrid_add_with_neighbours_(const fortran_handle *handle, const int32_t *label, const int32_t *n,
                                            const int32_t *row_starts, const int32_t *columns, const double *values,
                                            const int32_t *neighbour_count, const int32_t *neighbours,
                                            const int32_t *shared_starts, const int32_t *shared,
                                            const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int flags = fortran_flags(&c, *triangle);
    if (converted_for_add(&c, 1, &(int64_t){*label}, ierr))
        *ierr = (int32_t)hybrid_add_with_neighbours(c.solver, *label, *n, row_starts, columns, values, *neighbour_count,
                                                    neighbours, shared_starts, shared, flags);
    conversion_end(&c);
}

HYBRID_API void hybrid_add_elements_i64_(const fortran_handle *handle, const int32_t *n, const int64_t *ids,
                                         const int32_t *element_count, const int32_t *element_starts,
                                         const int32_t *unknowns, const double *values, const int32_t *triangle,
                                         int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int flags = fortran_flags(&c, *triangle);
    if (converted_for_add(&c, *n, ids, ierr))
        *ierr = (int32_t)add_elements_by_columns(c.solver, *n, ids, *element_count, element_starts, unknowns, values,
                                                 flags);
    conversion_end(&c);
}

HYBRID_API void hybrid_add_elements_(const fortran_handle *handle, const int32_t *n, const int32_t *ids,
                                     const int32_t *element_count, const int32_t *element_starts,
                                     const int32_t *unknowns, const double *values, const int32_t *triangle,
                                     int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int64_t *wide = distinct_ids(&c, *n, ids);
    if (converted(&c, CALL_ADD, ierr))
        hybrid_add_elements_i64_(handle, n, wide, element_count, element_starts, unknowns, values, triangle, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_add_elements,
             (void *solver, void *n, fortran_array ids, void *element_count, fortran_array element_starts,
              fortran_array unknowns, fortran_array values, void *triangle, void *ierr),
             (solver, n, elements_of(ids), element_count, elements_of(element_starts), elements_of(unknowns),
              elements_of(values), triangle, ierr))

HYBRID_API void hybrid_add_rows_i64_(const fortran_handle *handle, const int32_t *n, const int64_t *row_ids,
                                     const int32_t *row_starts, const int64_t *column_ids, const double *values,
                                     const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int flags = fortran_flags(&c, *triangle);
    if (converted_for_add(&c, *n, row_ids, ierr))
        *ierr = (int32_t)hybrid_add_rows(c.solver, *n, row_ids, row_starts, column_ids, values, flags);
    conversion_end(&c);
}

HYBRID_API void hybrid_add_rows_(const fortran_handle *handle, const int32_t *n, const int32_t *row_ids,
                                 const int32_t *row_starts, const int32_t *column_ids, const double *values,
                                 const int32_t *triangle, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int64_t *rows = distinct_ids(&c, *n, row_ids);
    const int64_t *columns = fortran_ids(&c, fortran_entries(*n, row_starts), column_ids);
    if (converted(&c, CALL_ADD, ierr))
        hybrid_add_rows_i64_(handle, n, rows, row_starts, columns, values, triangle, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_add_rows,
             (void *solver, void *n, fortran_array row_ids, fortran_array row_starts, fortran_array column_ids,
              fortran_array values, void *triangle, void *ierr),
             (solver, n, elements_of(row_ids), elements_of(row_starts), elements_of(column_ids), elements_of(values),
              triangle, ierr))

HYBRID_API void hybrid_set_columns_i64_(const fortran_handle *handle, const int32_t *n, const int64_t *column_ids,
                                        int32_t *ierr)
{
    *ierr = (int32_t)hybrid_set_columns(fortran_solver(handle), *n, column_ids);
}

HYBRID_API void hybrid_set_columns_(const fortran_handle *handle, const int32_t *n, const int32_t *column_ids,
                                    int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int64_t *wide = distinct_ids(&c, *n, column_ids);
    if (converted(&c, CALL_COLUMNS, ierr))
        hybrid_set_columns_i64_(handle, n, wide, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_set_columns, (void *solver, void *n, fortran_array column_ids, void *ierr),
             (solver, n, elements_of(column_ids), ierr))

HYBRID_API void hybrid_update_values_(const fortran_handle *handle, const int32_t *subdomain, const double *values,
                                      int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int32_t index = fortran_subdomain(&c, *subdomain);
    if (converted(&c, CALL_UPDATE, ierr))
        *ierr = (int32_t)hybrid_update_values(c.solver, index, values);
    conversion_end(&c);
}
