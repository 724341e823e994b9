#include "api/option_usage.h"

struct group_of_options {
    const char *names; /* each between spaces */
    bool used;
};

static bool lists(const char *names, const char *name)
{
    const size_t length = strlen(name);
    for (const char *at = strstr(names, name); at; at = strstr(at + 1, name))
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    return false;
}

static bool coarse_solver_is_mumps(enum coarse_solver_choice solver)
{
    return solver == COARSE_SOLVER_SPARSE_CENTRALIZED || solver == COARSE_SOLVER_SPARSE_DISTRIBUTED ||
           solver == COARSE_SOLVER_HIERARCHICAL || solver == COARSE_SOLVER_REPLICATED;
}

/* An option that is in no group serves every method. */
bool option_was_used(const char *name, const struct usage *usage)
{
    const struct plan *plan = usage->plan;
    const enum method_choice method = plan->method;
    const enum coarse_choice coarse = plan->precond.coarse;
    const bool two_level = method == METHOD_SCHUR || method == METHOD_SCHWARZ, lagrange = method == METHOD_LAGRANGE;
    const bool abcd = method == METHOD_ABCD, blocks = abcd || method == METHOD_CIMMINO;
    const bool banded = method == METHOD_ILU || method == METHOD_SPIKE, element = method == METHOD_ELEMENT;
    const bool direct = method == METHOD_DIRECT;
    const bool coarse_solver = usage->has_coarse_matrix && (two_level || (abcd && !is_coarsened(plan)));
    const struct group_of_options groups[] = {
        {" restart ", plan->krylov.solver == KRYLOV_GMRES || plan->krylov.solver == KRYLOV_GCR},
        {" subdomains ", two_level || lagrange || blocks || banded || element},
        {" local weights ", two_level || lagrange},
        {" coarse ", two_level || lagrange || abcd},
        {" transmission ", lagrange || (two_level && plan->precond.local == LOCAL_ROBIN)},
        {" drop ", two_level},
        {" correction ", two_level && coarse != COARSE_NONE},
        {" coarse-vectors ", two_level && (coarse == COARSE_GENEO || coarse == COARSE_SAMPLED)},
        {" coarse-threshold condition-target ", two_level && coarse == COARSE_GENEO},
        {" coarse-solver ", coarse_solver},
        {" coarse-ranks ", coarse_solver || direct},
        {" factor-precision compression ",
         direct || (coarse_solver && coarse_solver_is_mumps(plan->coarse_solver.solver))},
        {" interior ", method == METHOD_SCHUR || lagrange},
        {" precision ", two_level || banded || element},
        {" blocks block-scaling block-partition ", blocks},
        {" block-overlap ", method == METHOD_CIMMINO},
        {" block-size ", blocks && (!abcd || is_coarsened(plan))},
        {" augmentation coarsening ", abcd},
        {" matching ordering ", banded},
        {" node-size ", banded || element || method == METHOD_MULTIGRID},
        {" spike tips tip-size ", method == METHOD_SPIKE},
        {" fill local-ordering ", method == METHOD_ILU},
        {" sweep ", element},
        {" solves ", plan->rationale.on_trial || plan->rationale.left},
        {" projection constrained-side gap cover ", usage->has_surfaces},
    };
    for (int g = 0; g < LENGTH(groups) && method != METHOD_AUTO; g++)
        if (lists(groups[g].names, name))
            return groups[g].used;
    return true;
}
