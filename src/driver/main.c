/* The hybrid program: finds the subcommand, runs it, and turns the outcome into an exit status. */
#include "base/spelling.h"
#include "driver/arguments.h"
#include "driver/commands.h"
#include "driver/help.h"
#include "driver/run.h"

#include <signal.h>

static bool asks_for(int count, char *const *words, const char *flag)
{
    for (int w = 0; w < count && !is(words[w], "--"); w++)
        if (is(words[w], flag))
            return true;
    return false;
}

static hybrid_status refuse_command(struct context *ctx, const char *name)
{
    struct suggestion nearest = {.typed = name};
    for (const struct command *const *command = commands; *command; command++)
        suggestion_consider(&nearest, (*command)->name);
    suggestion_consider(&nearest, "--help");
    suggestion_consider(&nearest, "--version");
    return fail(ctx, HYBRID_BAD_INPUT, "there is no command '%s': did you mean %s?", name, nearest.best);
}

static hybrid_status dispatch(struct job *job, struct arguments *arguments, int count, char *const *words)
{
    struct context *ctx = job->ctx;
    if (count == 0)
        return fail(ctx, HYBRID_BAD_INPUT, "a command is needed; hybrid --help lists them");
    if (asks_for(count, words, "--version")) {
        if (ctx->rank == 0)
            printf("hybrid %s\n", HYBRID_VERSION);
        return HYBRID_OK;
    }
    const bool help_first = is(words[0], "help");
    job->command = command_find(words[help_first && count > 1 ? 1 : 0]);
    if (job->command)
        arguments_init(job, arguments);
    if (help_first || asks_for(count, words, "--help") || asks_for(count, words, "-h")) {
        if (ctx->rank == 0 && job->command)
            help_command(job);
        else if (ctx->rank == 0)
            help_program(job->pool);
        return HYBRID_OK;
    }
    if (!job->command)
        return refuse_command(ctx, words[0]);
    arguments_parse(job, arguments, count - 1, words + 1);
    TRY(agree(ctx));
    return run_job(job);
}

static int exit_status(hybrid_status status)
{
    if (status == HYBRID_OK)
        return 0;
    if (status == HYBRID_NOT_CONVERGED)
        return 1;
    return status == HYBRID_BAD_INPUT ? 2 : 3;
}

int main(int argc, char **argv)
{
    static struct context ctx;
    int thread_level = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &thread_level);
    /* A closed pipe or a limit on file size is then a failed write, which leaves no unfinished file behind. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    context_init(&ctx, MPI_COMM_WORLD);
    struct pool pool = {.ctx = &ctx};
    struct arguments arguments;
    struct job job = {.ctx = &ctx, .pool = &pool, .problem.title.pool = &pool, .report.pool = &pool};

    dispatch(&job, &arguments, argc - 1, argv + 1);
    if (fflush(stdout) != 0 || ferror(stdout))
        fail(&ctx, HYBRID_FAILED, "cannot write to standard output");
    const hybrid_status status = agree(&ctx);
    if (status != HYBRID_OK && ctx.rank == 0)
        fprintf(stderr, "hybrid: %s\n", ctx.message);
    pool_release(&pool);
    MPI_Barrier(MPI_COMM_WORLD); /* mpirun ends all ranks when one exits with a failure: let rank 0 speak first */
    MPI_Finalize();
    return exit_status(status);
}
