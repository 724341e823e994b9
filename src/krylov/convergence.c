#include "krylov/convergence.h"

#include <math.h>

bool goal_record(const struct context *ctx, struct goal *goal, const double *norms)
{
    double worst = 0;
    bool reached = true;
    goal->excess = 0;
    for (int c = 0; c < goal->k; c++) {
        worst = fmax(worst, norms[c] / goal->reference[c]);
        goal->excess = fmax(goal->excess, norms[c] / goal->target[c]);
        reached = reached && islessequal(norms[c], goal->target[c]);
    }
    if (goal->iterations < goal->history_capacity)
        goal->history[goal->iterations] = worst;
    log_line(ctx, LOG_PROGRESS, "iteration %d, residual %.2e", goal->iterations, worst);
    goal->outcome = reached ? OUTCOME_CONVERGED : OUTCOME_ITERATION_LIMIT;
    return reached || goal->iterations >= goal->max_iterations;
}
