#include "krylov/convergence.h"

#include <math.h>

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
    convergence->outcome = reached ? OUTCOME_CONVERGED : OUTCOME_ITERATION_LIMIT;
    return reached || convergence->iterations >= convergence->max_iterations;
}
