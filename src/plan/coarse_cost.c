/* The predicted cost of a two-level method, which chooses GenEO's threshold and the number of levels. Costs are summed
 * over the ranks, in the time that it takes to read one byte from memory. doc/coarse-solvers.md has the systems on
 * which the constants were measured. */
#include "plan/planner.h"

#include "plan/tuning.h"

#include <math.h>

/* Below 0.01 the count of iterations on a thin plate grows much faster than predicted, so the later candidates serve
 * only to save memory. */
const double coarse_thresholds[THRESHOLDS] = {
    USUAL_COARSE_THRESHOLD, 0.2, 0.14, 0.1, 0.07, 0.05, 0.03, 0.02, 0.014, 0.01, 3e-3, 1e-3, 1e-4, 1e-6};
static const double least_threshold_for_speed = 0.01;

/* A solve to 1e-6 takes this many iterations, over the root of the threshold. */
static const double iterations_at_one = 10;

/* This many are priced beyond the expected solves, which allows for a tighter tolerance. */
static const double spare_solves = 1;

/* The model is rough, so the usual choice stands unless another saves this share, and a hundredth of a second. */
static const double least_saving = 0.1, trifle = 1e8;

/* The coarse level may take this share of the free memory. */
static const double memory_share = 0.5;

static const double flops_a_byte = 6;

/* Subdomains have 6 to 10.1 neighbours on average in a plane or a plate, and 11.2 to 26 in a solid. */
static const double most_flat_neighbours = 10.7;

struct level_cost {
    double setup, iteration, memory;
};

static bool is_flat(const struct decomposition_facts *facts)
{
    return facts->neighbours <= most_flat_neighbours;
}

/* Of one triangle of E, for v vectors in each subdomain. It couples subdomains two apart: 5^d for 3^d neighbours. */
static double coarse_entries(const struct decomposition_facts *facts, double v)
{
    const double coupled = (facts->neighbours + 1) * pow(5.0 / 3, is_flat(facts) ? 2 : 3);
    return facts->subdomains * v * v * fmin(coupled, facts->subdomains) / 2;
}

/* By nested dissection. A solve reads the factor twice, at twice the usual speed. While the ranks join, a third of the
 * work is done by one of them, and the others wait. */
static struct level_cost factorization_cost(const struct decomposition_facts *facts, double v)
{
    const double n = facts->subdomains, size = n * v, waiting = 1 + (facts->ranks - 1) / 3.0;
    const double entries = fmin(v * v * (is_flat(facts) ? 5 * n * log2(n + 1) : 17 * pow(n, 4.0 / 3)), size * size / 2);
    const double flops = fmin(v * v * v * (is_flat(facts) ? 100 * pow(n, 1.5) : 22 * n * n), size * size * size / 3);
    return (struct level_cost){waiting * flops / flops_a_byte, waiting * sizeof(float) * entries,
                               sizeof(double) * entries};
}

/* A solve takes about ten products with E, but up to a hundred where subdomains have many vectors, as in elasticity.
 * There are a quarter more iterations than with an exact one. */
static struct level_cost multilevel_cost(const struct decomposition_facts *facts, double v)
{
    enum { SETUP_AN_ENTRY = 500, SETUP_A_ROW = 250000, FEW_VECTORS = 5 };
    const double products = v <= FEW_VECTORS ? 10 : 100;
    const double entries = coarse_entries(facts, v), fine = facts->product_bytes + facts->local_bytes;
    return (struct level_cost){SETUP_AN_ENTRY * entries + SETUP_A_ROW * facts->subdomains * v,
                               products * sizeof(double) * entries + fine / 4, 2 * sizeof(double) * entries};
}

static double total_of(const struct decomposition_facts *facts, struct level_cost cost, double threshold)
{
    return cost.setup + cost.iteration * (facts->solves + spare_solves) * iterations_at_one / sqrt(threshold);
}

static bool saves(double cost, double usual)
{
    return usual - cost > fmax(least_saving * usual, trifle);
}

/* A flat body's factor stays small, and a plate's coarse matrix is hard to iterate on. */
static bool third_level_pays(const struct decomposition_facts *facts, double v, double threshold)
{
    return !is_flat(facts) && saves(total_of(facts, multilevel_cost(facts, v), threshold),
                                    total_of(facts, factorization_cost(facts, v), threshold));
}

/* Both levels. A vector costs 15 local solves to find, and the eigensolver has 8 at least. The coarse matrix multiplies
 * the m vectors around each subdomain by its matrix, 5 at the price of one, and sums m by m products. */
static struct level_cost two_level_cost(const struct spectrum_facts *spectrum, int candidate)
{
    const struct decomposition_facts *facts = &spectrum->decomposition;
    const double v = spectrum->vectors[candidate], m = v * (facts->neighbours + 1),
                 rows = facts->subdomains * facts->rows;
    const double transfer = rows * v * 2 * sizeof(double) + fmin(rows * m * sizeof(float), facts->product_bytes);
    struct level_cost cost = third_level_pays(facts, v, coarse_thresholds[candidate]) ? multilevel_cost(facts, v)
                                                                                      : factorization_cost(facts, v);
    cost.setup += spectrum->unsolved * 15 * fmax(v, 8) * facts->local_bytes + m / 5 * facts->product_bytes +
                  20 * m * m * facts->subdomains;
    cost.iteration += facts->product_bytes + facts->local_bytes + transfer;
    cost.memory += transfer + (sizeof(double) + sizeof(int32_t)) * coarse_entries(facts, v);
    return cost;
}

void plan_threshold(struct precond_plan *plan, const struct spectrum_facts *facts)
{
    const double memory = memory_share * facts->memory;
    int usual = 0;
    while (usual + 1 < THRESHOLDS &&
           (coarse_thresholds[usual] > plan->coarse_threshold || two_level_cost(facts, usual).memory > memory))
        usual++;
    const double usual_cost = total_of(&facts->decomposition, two_level_cost(facts, usual), coarse_thresholds[usual]);
    double least = usual_cost;
    plan->coarse_threshold = coarse_thresholds[usual];
    for (int c = usual + 1; c < THRESHOLDS && coarse_thresholds[c] >= least_threshold_for_speed; c++) {
        const double cost = total_of(&facts->decomposition, two_level_cost(facts, c), coarse_thresholds[c]);
        if (cost < least && saves(cost, usual_cost)) {
            least = cost;
            plan->coarse_threshold = coarse_thresholds[c];
        }
    }
}

/* Its aggregates are measured only on GenEO's vectors from Neumann matrices, and it would void a promised bound. */
void plan_third_level(struct plan *plan, const struct decomposition_facts *facts, double coarse_size)
{
    const struct precond_plan *precond = &plan->precond;
    struct coarse_solver_plan *solver = &plan->coarse_solver;
    const bool open = solver->solver == COARSE_SOLVER_AUTO && solver->ranks <= 1 && !has_approximate_factors(solver);
    const bool suits =
        precond->coarse == COARSE_GENEO && precond->local == LOCAL_BLEND && precond->condition_target == AUTOMATIC;
    const double threshold = precond->coarse_threshold > 0 ? precond->coarse_threshold : USUAL_COARSE_THRESHOLD;
    if (open && suits && third_level_pays(facts, coarse_size / facts->subdomains, threshold))
        solver->solver = COARSE_SOLVER_MULTILEVEL;
}

bool affords_vectors(const struct decomposition_facts *facts, double vectors, double memory)
{
    enum { MOST_ITERATIONS = 300, ALWAYS_AFFORDED = 100 }; /* that the factorization may cost; and trifles */
    struct decomposition_facts alone = *facts;
    alone.ranks = 1;
    const struct level_cost cost = factorization_cost(&alone, vectors);
    return cost.memory <= memory_share * memory &&
           cost.setup <= fmax(MOST_ITERATIONS * (facts->product_bytes + facts->local_bytes), ALWAYS_AFFORDED * trifle);
}
