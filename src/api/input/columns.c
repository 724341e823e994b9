/* hybrid_set_columns, which makes a system rectangular. */
#include "api/handle.h"
#include "api/input/checks.h"

static hybrid_status set_columns(hybrid_solver *solver, int32_t n, const int64_t *column_ids)
{
    if (check_ids(&solver->input.scratch, n, column_ids) != HYBRID_OK)
        return fail_within(&solver->ctx, "the columns of rank %d", solver->ctx.rank);
    struct column_list *list = NEW_OBJECT(&solver->ctx, struct column_list);
    if (!list)
        return HYBRID_NO_MEMORY;
    list->count = n;
    list->ids = COPY(&list->pool, column_ids, n, int64_t);
    struct column_list *unused = list->ids ? solver->input.columns : list;
    solver->input.columns = list->ids ? list : solver->input.columns;
    if (unused)
        pool_release(&unused->pool);
    return solver->ctx.status;
}

hybrid_status hybrid_set_columns(hybrid_solver *solver, int32_t n, const int64_t *column_ids)
{
    TRY(local_begin(solver));
    set_columns(solver, n, column_ids);
    return local_end(solver, CALL_COLUMNS, ANY_SUBJECT, CHANGE_ALL);
}
