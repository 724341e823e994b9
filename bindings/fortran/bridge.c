#include "fortran/bridge.h"

#include "api/input/checks.h"

hybrid_solver *fortran_solver(const fortran_handle *handle)
{
    hybrid_solver *solver = NULL;
    memcpy(&solver, handle, sizeof(void *));
    return solver;
}

void fortran_set_solver(hybrid_solver *solver, fortran_handle *handle)
{
    *handle = (fortran_handle){{0}};
    memcpy(handle, &solver, sizeof(void *));
}

void conversion_begin(struct conversion *c, const fortran_handle *handle)
{
    c->solver = fortran_solver(handle);
    context_init(&c->ctx, MPI_COMM_NULL);
    c->pool = (struct pool){.ctx = &c->ctx};
    if (!c->solver)
        fail(&c->ctx, HYBRID_BAD_INPUT, "there is no solver");
}

/* Opens a local call that has failed already; false if there is no solver to tell. */
static bool begin_failed_call(struct conversion *c)
{
    if (local_begin(c->solver) != HYBRID_OK)
        return false;
    fail(&c->solver->ctx, c->ctx.status, "%s", c->ctx.message);
    return true;
}

bool converted(struct conversion *c, enum call_kind kind, int32_t *ierr)
{
    *ierr = (int32_t)c->ctx.status;
    const bool lost = c->ctx.status == HYBRID_NO_MEMORY && kind != CALL_OPTIONS && kind != CALL_COLUMNS;
    if (*ierr != HYBRID_OK && begin_failed_call(c))
        local_end(c->solver, kind, lost ? LOST_SUBJECT : ANY_SUBJECT, CHANGE_NONE);
    return *ierr == HYBRID_OK;
}

bool converted_for_add(struct conversion *c, int32_t n, const int64_t *ids, int32_t *ierr)
{
    *ierr = (int32_t)c->ctx.status;
    if (*ierr != HYBRID_OK && begin_failed_call(c))
        local_end_add(c->solver, n, ids);
    return *ierr == HYBRID_OK;
}

void conversion_end(struct conversion *c)
{
    pool_release(&c->pool);
}

const int64_t *fortran_ids(struct conversion *c, int64_t count, const int32_t *ids)
{
    int64_t *wide = TAKE(&c->pool, MAX(count, 0), int64_t);
    for (int64_t i = 0; i < count && wide; i++)
        wide[i] = ids[i];
    return wide;
}

int32_t fortran_entries(int32_t n, const int32_t *starts)
{
    struct context quiet;
    context_init(&quiet, MPI_COMM_NULL);
    return n > 0 && check_starts(&quiet, "starts", n, starts, 1) == HYBRID_OK ? starts[n] - 1 : 0;
}

int fortran_flags(struct conversion *c, int32_t triangle)
{
    if (triangle != 0 && triangle != 1)
        fail(&c->ctx, HYBRID_BAD_INPUT, "ITRI is %d, and must be 1 for one triangle or 0 for the whole matrix",
             triangle);
    return HYBRID_ONE_BASED | (triangle ? HYBRID_TRIANGLE : 0);
}

int32_t fortran_subdomain(struct conversion *c, int32_t subdomain)
{
    if (!c->solver)
        return 0;
    if (subdomain >= 1 && subdomain <= c->solver->input.count)
        return subdomain - 1;
    fail(&c->ctx, HYBRID_BAD_INPUT, "there is no subdomain %d: rank %d has added %d, which Fortran numbers from 1",
         subdomain, c->solver->ctx.rank, c->solver->input.count);
    return 0;
}
