#include "krylov/convergence.h"

#include "base/comm.h"

#include <math.h>

static void ask_monitor(struct convergence *convergence, double residual)
{
    struct monitor *monitor = convergence->monitor;
    if (!monitor || monitor->stopped || convergence->iterations <= convergence->monitored)
        return;
    convergence->monitored = convergence->iterations;
    const bool stop = monitor->function && monitor->function(monitor->user, convergence->iterations, residual) != 0;
    monitor->stopped = comm_any(monitor->ctx, stop);
}

bool convergence_record(const struct context *ctx, struct convergence *convergence, const double *norms)
{
    double worst = 0;
    bool reached = true;
    convergence->excess = 0;
    for (int c = 0; c < convergence->k; c++) {
        worst = fmax(worst, norms[c] / convergence->reference[c]);
        convergence->excess = fmax(convergence->excess, norms[c] / convergence->target[c]);
        reached = reached && islessequal(norms[c], convergence->target[c]);
    }
    if (convergence->iterations < convergence->history_capacity)
        convergence->history[convergence->iterations] = worst;
    if (!convergence->silent)
        log_line(ctx, LOG_PROGRESS, "iteration %d, residual %.2e", convergence->iterations, worst);
    ask_monitor(convergence, worst);
    if (!reached && convergence->watch.gives_up &&
        convergence->watch.gives_up(convergence->watch.state, convergence, worst))
        convergence->max_iterations = convergence->iterations;
    const bool stopped = is_stopped(convergence);
    convergence->outcome = stopped ? OUTCOME_INTERRUPTED : reached ? OUTCOME_CONVERGED : OUTCOME_ITERATION_LIMIT;
    return stopped || reached || convergence->iterations >= convergence->max_iterations;
}
