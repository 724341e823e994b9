/* What the user can tell the preconditioner: vectors of low energy, and transmission conditions. */
#include "api/handle.h"
#include "api/input/checks.h"

/* Zeroed room for the modes, the earlier one if it fits; NULL without memory. */
static double *start_modes(struct input *input, struct subdomain *subdomain, int32_t count)
{
    const int64_t size = (int64_t)subdomain->n * count;
    double *modes =
        count <= subdomain->mode_count && subdomain->modes ? subdomain->modes : TAKE(&input->pool, size, double);
    if (!modes)
        return NULL;
    zero_doubles(size, modes);
    subdomain->mode_count = count;
    return subdomain->modes = modes;
}

static hybrid_status set_near_null_space(hybrid_solver *solver, int32_t index, int32_t count, const double *vectors)
{
    TRY(check_subdomain(solver, index));
    struct subdomain *subdomain = &solver->input.subdomains[index];
    const int64_t n = subdomain->listed;
    TRY(check_count(&solver->ctx, "count", count));
    TRY(check_finite(&solver->ctx, "vectors", n * count, vectors, 0));
    double *modes = start_modes(&solver->input, subdomain, count);
    for (int64_t i = 0; i < n && modes; i++)
        for (int32_t m = 0; m < count; m++)
            modes[i * count + m] = vectors[m * n + i];
    return solver->ctx.status;
}

hybrid_status hybrid_set_near_null_space(hybrid_solver *solver, int32_t subdomain, int32_t count, const double *vectors)
{
    TRY(local_begin(solver));
    set_near_null_space(solver, subdomain, count, vectors);
    return local_end_for(solver, CALL_MODES, subdomain, CHANGE_ALL);
}

/* A translation along each axis a, and a rotation in each plane (a, a + 1). */
static void write_rigid_modes(int32_t dimension, int32_t count, const double *position, double *rows)
{
    for (int32_t a = 0; a < dimension; a++)
        rows[a * count + a] = 1;
    for (int32_t a = 0; a < count - dimension; a++) {
        const int32_t next = (a + 1) % dimension;
        rows[a * count + dimension + a] = -position[next];
        rows[next * count + dimension + a] = position[a];
    }
}

static hybrid_status set_coordinates(hybrid_solver *solver, int32_t index, int32_t dimension, const double *coordinates)
{
    TRY(check_subdomain(solver, index));
    struct subdomain *subdomain = &solver->input.subdomains[index];
    if (dimension != 2 && dimension != 3)
        return fail(&solver->ctx, HYBRID_BAD_INPUT, "the dimension is %d, not 2 or 3", dimension);
    if (subdomain->listed % dimension != 0)
        return fail(&solver->ctx, HYBRID_BAD_INPUT,
                    "its %d unknowns are not %d to a node: pass its modes to hybrid_set_near_null_space instead",
                    subdomain->listed, dimension);
    TRY(check_finite(&solver->ctx, "coordinates", subdomain->listed, coordinates, 0));
    const int32_t count = dimension * (dimension + 1) / 2;
    double *modes = start_modes(&solver->input, subdomain, count);
    for (int64_t u = 0; u < subdomain->listed && modes; u += dimension)
        write_rigid_modes(dimension, count, coordinates + u, modes + u * count);
    return solver->ctx.status;
}

hybrid_status hybrid_set_coordinates(hybrid_solver *solver, int32_t subdomain, int32_t dimension,
                                     const double *coordinates)
{
    TRY(local_begin(solver));
    set_coordinates(solver, subdomain, dimension, coordinates);
    return local_end_for(solver, CALL_MODES, subdomain, CHANGE_ALL);
}

static hybrid_status set_transmission(hybrid_solver *solver, int32_t index, const int32_t *row_starts,
                                      const int32_t *columns, const double *values, int flags)
{
    TRY(check_subdomain(solver, index));
    struct input *input = &solver->input;
    const int32_t n = input->subdomains[index].n;
    if (!row_starts && !columns) {
        int32_t *counting = TAKE(&input->scratch, (int64_t)n + 1, int32_t);
        TRY(solver->ctx.status);
        for (int32_t i = 0; i <= n; i++)
            counting[i] = i + base_of(flags);
        row_starts = columns = counting;
    }
    struct piece piece;
    struct subdomain holder = {.n = n, .listed = n};
    TRY(piece_of_rows(input, n, row_starts, columns, values, flags, &piece));
    TRY(piece.fill(input, &piece, values, &holder));
    input->subdomains[index].transmission = holder.matrix;
    return HYBRID_OK;
}

hybrid_status hybrid_set_transmission(hybrid_solver *solver, int32_t subdomain, const int32_t *row_starts,
                                      const int32_t *columns, const double *values, int flags)
{
    TRY(local_begin(solver));
    set_transmission(solver, subdomain, row_starts, columns, values, flags);
    return local_end_for(solver, CALL_TRANSMISSION, subdomain, CHANGE_ALL);
}
