/* Solves a stored system with libhybrid, as an application would, and measures it from outside.
 *
 *     bench_real FOLDER rows|elements|neumann[+coordinates] [--report FILE] [LIBRARY OPTIONS]
 *
 * The set-up runs from the first hybrid_add_ call to the end of hybrid_setup. The caller's copy of the matrix is freed
 * once the library has taken it, and counts in the peak memory until then. The tolerance is 1e-6 unless --tol is given.
 * The solver is called through hybrid.h alone, so LD_LIBRARY_PATH can select any release of it. */
#include "io/output_file.h"
#include "measure.h"
#include "stored.h"

#include <math.h>
#include <stdlib.h>

struct request {
    const char *folder, *report_path;
    enum stored_form form;
    bool coordinates;
    struct text options;
};

static bool parse_form(const char *word, struct request *request)
{
    static const char *const names[STORED_FORMS] = {"rows", "elements", "neumann"};
    for (request->form = 0; request->form < STORED_FORMS; request->form++) {
        const size_t length = strlen(names[request->form]);
        if (strncmp(word, names[request->form], length) == 0) {
            request->coordinates = strcmp(word + length, "+coordinates") == 0;
            return request->coordinates || word[length] == '\0';
        }
    }
    return false;
}

static hybrid_status parse(struct context *ctx, int argc, char **argv, struct request *request)
{
    if (argc < 3 || !parse_form(argv[2], request))
        return fail(ctx, HYBRID_BAD_INPUT,
                    "usage: bench_real FOLDER rows|elements|neumann[+coordinates] [--report FILE] [LIBRARY OPTIONS]");
    request->folder = argv[1];
    text_add(&request->options, "--tol 1e-6");
    for (int a = 3; a < argc; a++)
        if (strcmp(argv[a], "--report") == 0 && a + 1 < argc)
            request->report_path = argv[++a];
        else
            text_add(&request->options, " %s", argv[a]);
    if (request->report_path && ctx->rank == 0)
        output_check(ctx, request->report_path);
    return agree(ctx);
}

/* Collective. Records the failure of a library call. */
static hybrid_status called(struct context *ctx, const hybrid_solver *solver, hybrid_status status)
{
    if (status != HYBRID_OK)
        fail(ctx, status, "%s", hybrid_message(solver));
    return agree(ctx);
}

static hybrid_status hand_over(hybrid_solver *solver, const struct request *request, const struct stored_share *s)
{
    if (request->form == STORED_ROWS)
        TRY(hybrid_add_rows(solver, s->n, s->ids, s->start, s->column_ids, s->value, 0));
    else if (request->form == STORED_ELEMENTS)
        TRY(hybrid_add_elements(solver, s->n, s->ids, s->count, s->start, s->index, s->value, 0));
    else
        TRY(hybrid_add_subdomain(solver, s->n, s->ids, s->start, s->index, s->value, 0));
    return request->coordinates ? hybrid_set_coordinates(solver, 0, s->node_size, s->coordinates) : HYBRID_OK;
}

/* Loads the system and gives it to the solver. Only the second is timed. */
static hybrid_status load(struct pool *pool, hybrid_solver *solver, const struct request *request,
                          struct stored_share *share, double *seconds)
{
    struct context *ctx = pool->ctx;
    struct pool matrix = {.ctx = ctx};
    if (stored_load(pool, &matrix, request->folder, request->form, share) == HYBRID_OK && request->coordinates &&
        !share->coordinates)
        fail(ctx, HYBRID_BAD_INPUT, "the system in %s has no coordinates", request->folder);
    if (ctx->status == HYBRID_OK) {
        forget_peak_memory(ctx);
        const double start = time_together(ctx);
        called(ctx, solver, hand_over(solver, request, share));
        *seconds = time_together(ctx) - start;
    }
    pool_release(&matrix);
    return_free_memory();
    return ctx->status;
}

/* A solver that fails is a result, with its message as the status. */
static hybrid_status measure(struct pool *pool, hybrid_solver *solver, const struct request *request,
                             struct measurement *result)
{
    struct context *ctx = pool->ctx;
    struct stored_share share;
    TRY(load(pool, solver, request, &share, &result->setup_seconds));
    double *x = ZEROS(pool, share.n, double), iterations = 0;
    TRY(agree(ctx));

    const double start = time_together(ctx);
    hybrid_status status = hybrid_setup(solver);
    const double ready = time_together(ctx);
    if (status == HYBRID_OK)
        status = hybrid_solve(solver, 1, share.b, x);
    result->solve_seconds = time_together(ctx) - ready;
    result->setup_seconds += ready - start;
    result->peak_megabytes = peak_megabytes(ctx);

    struct text outcome = {.pool = pool};
    text_add(&outcome, "%s", hybrid_message(solver));
    TRY(stored_residual(ctx, request->folder, &share, x, &result->residual));
    hybrid_get_stat(solver, "iterations", &iterations);
    const bool small = result->residual <= strtod(hybrid_get_text(solver, "options.tol"), NULL);
    result->status = status != HYBRID_OK ? outcome.data : small ? "converged" : "residual too large";
    result->unknowns = share.unknowns;
    result->iterations = llround(iterations);
    return HYBRID_OK;
}

/* The measurement, the method that ran, and the library's own report as the member "library". */
static hybrid_status report(struct pool *pool, const hybrid_solver *solver, const char *path,
                            const struct measurement *result)
{
    struct context *ctx = pool->ctx;
    struct text members = {.pool = pool};
    struct output_file file;
    text_add(&members, "\"method\": \"%s\"", hybrid_get_text(solver, "options.method"));
    if (ctx->rank == 0 && members.data)
        printf("%s, ", members.data);
    measurement_report(result, &members);
    const char *own = hybrid_get_text(solver, "report");
    if (ctx->rank == 0 && path && ctx->status == HYBRID_OK && output_open(ctx, path, &file) == HYBRID_OK) {
        fprintf(file.stream, "{%s,\n\"library\": %s}\n", members.data, own && *own ? own : "null");
        output_close(&file);
    }
    return agree(ctx);
}

static hybrid_status run(struct pool *pool, int argc, char **argv, hybrid_solver **solver, struct measurement *result)
{
    struct context *ctx = pool->ctx;
    struct request request = {.options.pool = pool};
    TRY(parse(ctx, argc, argv, &request));
    if (hybrid_create(ctx->comm, solver) != HYBRID_OK)
        return fail(ctx, HYBRID_FAILED, "cannot create the solver");
    TRY(called(ctx, *solver, hybrid_set_options(*solver, request.options.data)));
    TRY(measure(pool, *solver, &request, result));
    return report(pool, *solver, request.report_path, result);
}

int main(int argc, char **argv)
{
    static struct context ctx;
    int thread_level = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &thread_level);
    context_init(&ctx, MPI_COMM_WORLD);
    struct pool pool = {.ctx = &ctx};
    hybrid_solver *solver = NULL;
    struct measurement result = {.status = ""};
    if (run(&pool, argc, argv, &solver, &result) != HYBRID_OK && ctx.rank == 0)
        fprintf(stderr, "bench_real: %s\n", ctx.message);
    const bool solved = ctx.status == HYBRID_OK && strcmp(result.status, "converged") == 0;
    hybrid_destroy(&solver);
    pool_release(&pool);
    MPI_Finalize();
    return solved ? EXIT_SUCCESS : EXIT_FAILURE;
}
