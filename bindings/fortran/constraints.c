/* Fortran: constraints and coupled surfaces. */
#include "fortran/bridge.h"

HYBRID_API void hybrid_set_constraints_i64_(const fortran_handle *handle, const int32_t *n, const int64_t *ids,
                                            const int32_t *row_starts, const int64_t *masters, const double *weights,
                                            const double *offsets, int32_t *ierr)
{
    *ierr = (int32_t)hybrid_set_constraints(fortran_solver(handle), *n, ids, row_starts, masters, weights, offsets,
                                            HYBRID_ONE_BASED);
}

HYBRID_API void hybrid_set_constraints_(const fortran_handle *handle, const int32_t *n, const int32_t *ids,
                                        const int32_t *row_starts, const int32_t *masters, const double *weights,
                                        const double *offsets, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int64_t *wide = fortran_ids(&c, *n, ids),
                  *wide_masters = fortran_ids(&c, fortran_entries(*n, row_starts), masters);
    if (converted(&c, CALL_CONSTRAINTS, ierr))
        hybrid_set_constraints_i64_(handle, n, wide, row_starts, wide_masters, weights, offsets, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_set_constraints,
             (void *solver, void *n, fortran_array ids, fortran_array row_starts, fortran_array masters,
              fortran_array weights, fortran_array offsets, void *ierr),
             (solver, n, elements_of(ids), elements_of(row_starts), elements_of(masters), elements_of(weights),
              elements_of(offsets), ierr))

static const double *by_rows(struct conversion *c, int64_t order, const double *by_columns)
{
    double *rows = by_columns && order > 0 ? TAKE(&c->pool, order * order, double) : NULL;
    for (int64_t e = 0; e < order * order && rows; e++)
        rows[e] = by_columns[e % order * order + e / order];
    return rows;
}

/* NOLINTBEGIN(readability-function-size): the parameters are those of the C call */
HYBRID_API void hybrid_set_surface_i64_(const fortran_handle *handle, const int32_t *coupling, const int32_t *side,
                                        const int32_t *dimension, const int32_t *node_count, const double *coordinates,
                                        const int32_t *components, const int64_t *ids, const double *fixed_values,
                                        const int32_t *facet_count, const int32_t *facet_starts,
                                        const int32_t *facet_nodes, const double *axes, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const double *rows = by_rows(&c, *components, axes);
    if (converted(&c, CALL_CONSTRAINTS, ierr))
        *ierr = (int32_t)hybrid_set_surface(c.solver, *coupling, *side, *dimension, *node_count, coordinates,
                                            *components, ids, fixed_values, *facet_count, facet_starts, facet_nodes,
                                            rows, HYBRID_ONE_BASED);
    conversion_end(&c);
}

HYBRID_API void hybrid_set_surface_(const fortran_handle *handle, const int32_t *coupling, const int32_t *side,
                                    const int32_t *dimension, const int32_t *node_count, const double *coordinates,
                                    const int32_t *components, const int32_t *ids, const double *fixed_values,
                                    const int32_t *facet_count, const int32_t *facet_starts, const int32_t *facet_nodes,
                                    const double *axes, int32_t *ierr)
{
    struct conversion c;
    conversion_begin(&c, handle);
    const int64_t *wide = fortran_ids(&c, (int64_t)MAX(*node_count, 0) * *components, ids);
    if (converted(&c, CALL_CONSTRAINTS, ierr))
        hybrid_set_surface_i64_(handle, coupling, side, dimension, node_count, coordinates, components, wide,
                                fixed_values, facet_count, facet_starts, facet_nodes, axes, ierr);
    conversion_end(&c);
}

SHAPED_FORMS(hybrid_set_surface,
             (void *solver, void *coupling, void *side, void *dimension, void *node_count, fortran_array coordinates,
              void *components, fortran_array ids, fortran_array fixed_values, void *facet_count,
              fortran_array facet_starts, fortran_array facet_nodes, fortran_array axes, void *ierr),
             (solver, coupling, side, dimension, node_count, elements_of(coordinates), components, elements_of(ids),
              elements_of(fixed_values), facet_count, elements_of(facet_starts), elements_of(facet_nodes),
              elements_of(axes), ierr))
/* NOLINTEND(readability-function-size) */

HYBRID_API void hybrid_get_reactions_(const fortran_handle *handle, const int32_t *rhs_count, const double *b,
                                      const double *x, double *forces, int32_t *ierr)
{
    *ierr = (int32_t)hybrid_get_reactions(fortran_solver(handle), *rhs_count, b, x, forces);
}
