#include "driver/progress.h"

#include "base/comm.h"

#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

static const double SECONDS_BETWEEN_ITERATIONS = 0.05;

/* mpirun gives rank 0 a terminal of its own even when its output is a file, so there its own output is what counts. */
static bool output_is_terminal(void)
{
    const char *kind = getenv("TERM");
    if (!isatty(STDOUT_FILENO) || (kind && is(kind, "dumb")))
        return false;
    if (!getenv("OMPI_COMM_WORLD_SIZE"))
        return true;
    char link[64], target[64] = "";
    snprintf(link, sizeof link, "/proc/%d/fd/%d", (int)getppid(), STDOUT_FILENO);
    return readlink(link, target, sizeof target - 1) > 0 && (strncmp(target, "/dev/pts/", strlen("/dev/pts/")) == 0 ||
                                                             strncmp(target, "/dev/tty", strlen("/dev/tty")) == 0);
}

static int terminal_width(void)
{
    struct winsize size = {0};
    return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

static void show(void *user, int level, const char *line)
{
    struct progress *progress = user;
    const double now = wall_seconds();
    const bool too_soon = strstr(line, "residual") && now - progress->shown < SECONDS_BETWEEN_ITERATIONS;
    if (level != LOG_PROGRESS || too_soon)
        return;
    const int room = MAX(terminal_width() - 13, 0);
    printf("\r\033[K%7.1f s   %.*s", now - progress->started, MIN((int)strcspn(line, "\n"), room), line);
    fflush(stdout);
    progress->shown = now;
}

hybrid_status progress_start(struct job *job, struct progress *progress)
{
    if (!comm_any(job->ctx, job->ctx->rank == 0 && option_is(job, "verbose", "0") && output_is_terminal()))
        return HYBRID_OK;
    progress->started = wall_seconds();
    if (relay(job, hybrid_set_log(job->solver, show, progress)) == HYBRID_OK)
        relay(job, hybrid_set_options(job->solver, "--verbose 2"));
    if (job->ctx->rank == 0)
        show(progress, LOG_PROGRESS, "preparing the system");
    return agree(job->ctx);
}

void progress_erase(struct progress *progress)
{
    if (progress->shown > 0) {
        printf("\r\033[K");
        fflush(stdout);
    }
    progress->shown = 0;
}
