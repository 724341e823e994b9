/* Solves the system of one of the program's subcommands, or a stored one, with PETSc.
 *
 *     bench_peer darcy --form assembled --matrix spd --tol 1e-6 --report FILE -- -ksp_type cg -pc_type hypre
 *     bench_peer stored FOLDER --matrix spd --tol 1e-6 -- -ksp_type cg -pc_type gamg -rigid_body_modes
 *
 * Of the solver's options it heeds --tol, --max-iterations and --matrix spd. What follows -- goes to PETSc, but for
 * -rigid_body_modes, which attaches those to the matrix. Building the matrix counts in neither time nor memory. */
#include "driver/arguments.h"
#include "driver/commands.h"
#include "driver/outputs.h"
#include "measure.h"
#include "peer_system.h"

enum { MOST_RESTARTS = 3 };

/* |r|, or for least squares |A^T r| */
static double judged_norm(Mat matrix, Vec r)
{
    PetscInt rows = 0, columns = 0;
    Vec image = NULL;
    double norm = 0;
    MatGetSize(matrix, &rows, &columns);
    if (rows > columns) {
        MatCreateVecs(matrix, &image, NULL);
        MatMultTranspose(matrix, r, image);
    }
    VecNorm(image ? image : r, NORM_2, &norm);
    VecDestroy(&image);
    return norm;
}

static double true_residual(Mat matrix, Vec b, Vec x)
{
    Vec r = NULL;
    VecDuplicate(b, &r);
    MatResidual(matrix, b, x, r);
    const double residual = judged_norm(matrix, r) / judged_norm(matrix, b);
    VecDestroy(&r);
    return residual;
}

/* Where PETSc's own residual has drifted from the true one, the iteration goes on from the solution that it has. */
static void solve(struct context *ctx, KSP ksp, Mat matrix, Vec b, double tol, struct measurement *result)
{
    Vec x = NULL;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    PetscBool direct = PETSC_FALSE;
    MatCreateVecs(matrix, &x, NULL);
    PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &direct);
    for (int restart = 0; restart <= MOST_RESTARTS; restart++) {
        PetscInt iterations = 0;
        const double start = time_together(ctx);
        KSPSolve(ksp, b, x);
        result->solve_seconds += time_together(ctx) - start;
        KSPGetIterationNumber(ksp, &iterations);
        KSPGetConvergedReason(ksp, &reason);
        result->iterations += direct ? 0 : iterations;
        result->residual = true_residual(matrix, b, x);
        if (result->residual <= tol || reason < 0 || direct)
            break;
        KSPSetInitialGuessNonzero(ksp, PETSC_TRUE);
    }
    const char *failure = reason < 0 ? KSPConvergedReasons[reason] : "residual too large";
    result->status = result->residual <= tol ? "converged" : failure;
    VecDestroy(&x);
}

static hybrid_status race(struct job *job)
{
    struct context *ctx = job->ctx;
    Mat matrix = NULL;
    Vec b = NULL;
    PetscBool modes = PETSC_FALSE;
    PetscOptionsGetBool(NULL, NULL, "-rigid_body_modes", &modes, NULL);
    TRY(peer_load(job, modes, &matrix, &b));
    if (option_is(job, "matrix", "spd"))
        MatSetOption(matrix, MAT_SPD, PETSC_TRUE);
    const double tol = strtod(hybrid_get_text(job->solver, "options.tol"), NULL);
    const PetscInt limit = (PetscInt)strtod(hybrid_get_text(job->solver, "options.max-iterations"), NULL);
    hybrid_destroy(&job->solver);
    forget_peak_memory(ctx);

    PetscInt unknowns = 0;
    MatGetSize(matrix, &unknowns, NULL);
    struct measurement result = {.unknowns = unknowns};
    KSP ksp = NULL;
    const double start = time_together(ctx);
    KSPCreate(ctx->comm, &ksp);
    KSPSetOperators(ksp, matrix, matrix);
    KSPSetTolerances(ksp, tol, 0, 1e100, limit);
    KSPSetFromOptions(ksp);
    KSPSetUp(ksp);
    KSPSetUpOnBlocks(ksp);
    result.setup_seconds = time_together(ctx) - start;
    solve(ctx, ksp, matrix, b, tol, &result);
    result.peak_megabytes = peak_megabytes(ctx);
    measurement_report(&result, &job->report);
    KSPDestroy(&ksp);
    VecDestroy(&b);
    MatDestroy(&matrix);
    return outputs_write(job);
}

static hybrid_status run(struct job *job, struct arguments *arguments, int count, char **words)
{
    if (count > 0)
        job->command = strcmp(words[0], stored_command.name) == 0 ? &stored_command : command_find(words[0]);
    if (!job->command || !job->command->load)
        return fail(job->ctx, HYBRID_BAD_INPUT, "usage: bench_peer COMMAND [OPTIONS] -- [PETSC OPTIONS]");
    arguments_init(job, arguments);
    TRY(arguments_parse(job, arguments, count - 1, words + 1));
    if (flag_given(job, "out") || flag_given(job, "vtk"))
        return fail(job->ctx, HYBRID_BAD_INPUT, "the peer writes no solution");
    TRY(outputs_check(job));
    TRY(relay(job, hybrid_create(job->ctx->comm, &job->solver)));
    TRY(relay(job, hybrid_set_options(job->solver, arguments->options.data ? arguments->options.data : "")));
    return race(job);
}

int main(int argc, char **argv)
{
    int own = 1;
    while (own < argc && strcmp(argv[own], "--") != 0)
        own++;
    int petsc_count = own < argc ? argc - own : 1;
    char **petsc_words = own < argc ? argv + own : argv;
    if (PetscInitialize(&petsc_count, &petsc_words, NULL, NULL) != 0)
        return EXIT_FAILURE;
    PetscPushErrorHandler(PetscMPIAbortErrorHandler, NULL); /* so that no call needs a check */

    static struct context ctx;
    context_init(&ctx, PETSC_COMM_WORLD);
    struct pool pool = {.ctx = &ctx};
    struct arguments arguments;
    struct job job = {.ctx = &ctx, .pool = &pool, .problem.title.pool = &pool, .report.pool = &pool};
    run(&job, &arguments, own - 1, argv + 1);
    if (agree(&ctx) != HYBRID_OK && ctx.rank == 0)
        fprintf(stderr, "peer: %s\n", ctx.message);
    hybrid_destroy(&job.solver);
    pool_release(&pool);
    PetscFinalize();
    return ctx.status == HYBRID_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
