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

static const double flops_a_byte = 7;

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
    enum { REGROUPING_AN_ENTRY = 6000 }; /* of E; measured at 2000 to 7000 */
    const double n = facts->subdomains, size = n * v, waiting = 1 + (facts->ranks - 1) / 3.0;
    const double entries = fmin(v * v * (is_flat(facts) ? 5 * n * log2(n + 1) : 17 * pow(n, 4.0 / 3)), size * size / 2);
    const double flops = fmin(v * v * v * (is_flat(facts) ? 100 * pow(n, 1.5) : 22 * n * n), size * size * size / 3);
    /* The count of copies is a rough one, so the price sets in gradually. */
    const double need = fmin(regrouping_need(facts->ranks, facts->border * v, size), 1);
    const double regrouping = pow(need, 4) * REGROUPING_AN_ENTRY * coarse_entries(facts, v);
    return (struct level_cost){waiting * flops / flops_a_byte + regrouping, waiting * sizeof(float) * entries,
                               sizeof(double) * entries};
}

/* An aggregate has about USUAL_ROWS, but enough subdomains to have a middle, unless that exceeds MOST_ROWS. */
double aggregate_count(double subdomains, double rows)
{
    enum { USUAL_ROWS = 160, FEWEST_PARTS = 16, MOST_PARTS = 64, MOST_ROWS = 768 };
    const double usual = fmax(fmin(rows / USUAL_ROWS, subdomains / FEWEST_PARTS), subdomains / MOST_PARTS);
    return fmax(1, floor(fmin(fmax(usual, 1 + rows / MOST_ROWS), subdomains)));
}

/* A step reads E and the aggregates' factors and vectors, in blocks too small for the full speed, and solves on the
 * third level. The first level grows by an eighth, through its damping and a few more iterations. */
static struct level_cost multilevel_cost(const struct decomposition_facts *facts, double v)
{
    enum { SETUP_AN_ENTRY = 900, SETUP_A_ROW = 130000, BYTES_A_ROW = 400, ROWS_A_VECTOR = 9, LEAST_VECTORS = 4 };
    const double rows = facts->subdomains * v, entries = coarse_entries(facts, v);
    const double bytes = sizeof(double) * entries + BYTES_A_ROW * rows,
                 fine = facts->product_bytes + facts->local_bytes;
    const double steps = fmin(fmax(2 * v, 6.5), 10), small_blocks = 1.2;
    struct decomposition_facts aggregates = *facts;
    aggregates.border = 0;
    aggregates.subdomains = fmax(aggregate_count(facts->subdomains, rows), facts->ranks);
    const double vectors = fmax(rows / aggregates.subdomains / ROWS_A_VECTOR, LEAST_VECTORS);
    if (takes_fourth_level(aggregates.subdomains, facts->ranks))
        aggregates.subdomains = facts->ranks;
    /* Only neighbours are coupled there, which halves the separators. */
    const struct level_cost last = factorization_cost(&aggregates, vectors / 2);
    return (struct level_cost){SETUP_AN_ENTRY * entries + SETUP_A_ROW * rows + last.setup,
                               steps * (small_blocks * bytes + last.iteration) + fine / 8, bytes + last.memory};
}

static double total_of(const struct decomposition_facts *facts, struct level_cost cost, double threshold)
{
    return cost.setup + cost.iteration * (facts->solves + spare_solves) * iterations_at_one / sqrt(threshold);
}

static bool saves(double cost, double usual)
{
    return usual - cost > fmax(least_saving * usual, trifle);
}

/* The spare solve is margin enough, since it favours the factorization. */
static bool factorization_is_dear(const struct decomposition_facts *facts, double v, double threshold)
{
    return total_of(facts, factorization_cost(facts, v), threshold) >
           total_of(facts, multilevel_cost(facts, v), threshold) + trifle;
}

/* On few ranks the factorization is the usual choice. On many it is the multilevel solver, whose load on a rank stays
 * the same as ranks are added, provided that a rank has subdomains enough to aggregate. */
static bool third_level_pays(const struct decomposition_facts *facts, double v, double threshold)
{
    enum { FEWEST_FOR_A_RANK = 16 };
    if (!are_many(facts->ranks) || facts->subdomains < FEWEST_FOR_A_RANK * facts->ranks)
        return factorization_is_dear(facts, v, threshold);
    const double two = total_of(facts, factorization_cost(facts, v), threshold);
    return total_of(facts, multilevel_cost(facts, v), threshold) - two < fmax(two, trifle * facts->ranks);
}

/* Both levels. A vector costs 15 local solves to find, and the eigensolver has 8 at least. The coarse matrix multiplies
 * the m vectors around each subdomain by its matrix, 5 at the price of one, and sums m by m products. */
static struct level_cost two_level_cost(const struct spectrum_facts *spectrum, int levels, int candidate)
{
    const struct decomposition_facts *facts = &spectrum->decomposition;
    const double v = spectrum->vectors[candidate], m = v * (facts->neighbours + 1),
                 rows = facts->subdomains * facts->rows;
    const double transfer = rows * v * 2 * sizeof(double) + fmin(rows * m * sizeof(float), facts->product_bytes);
    const bool three = levels == 3 || (levels == 0 && third_level_pays(facts, v, coarse_thresholds[candidate]));
    struct level_cost cost = three ? multilevel_cost(facts, v) : factorization_cost(facts, v);
    cost.setup += spectrum->unsolved * 15 * fmax(v, 8) * facts->local_bytes + m / 5 * facts->product_bytes +
                  20 * m * m * facts->subdomains;
    cost.iteration += facts->product_bytes + facts->local_bytes + transfer;
    cost.memory += transfer + (sizeof(double) + sizeof(int32_t)) * coarse_entries(facts, v);
    return cost;
}

static bool is_damped(const struct precond_plan *plan)
{
    return plan->coarse == COARSE_GENEO && plan->local == LOCAL_BLEND;
}

/* Only a damped first level bears rough coarse solves, and they would void a promised bound. */
static int possible_levels(const struct precond_plan *plan)
{
    return plan->levels > 0 || (is_damped(plan) && plan->condition_target == AUTOMATIC) ? plan->levels : 2;
}

double threshold_of(const struct precond_plan *plan)
{
    return plan->coarse_threshold > 0 ? plan->coarse_threshold : USUAL_COARSE_THRESHOLD;
}

void plan_threshold(struct precond_plan *plan, const struct spectrum_facts *facts)
{
    const double memory = memory_share * facts->memory;
    const int levels = possible_levels(plan);
    int usual = 0;
    while (usual + 1 < THRESHOLDS &&
           (coarse_thresholds[usual] > plan->coarse_threshold || two_level_cost(facts, levels, usual).memory > memory))
        usual++;
    const double usual_cost =
        total_of(&facts->decomposition, two_level_cost(facts, levels, usual), coarse_thresholds[usual]);
    double least = usual_cost;
    /* A coarse level that is too dear to factorize gives the usual threshold no preference. */
    const bool is_dear =
        levels != 2 && factorization_is_dear(&facts->decomposition, facts->vectors[usual], coarse_thresholds[usual]);
    plan->coarse_threshold = coarse_thresholds[usual];
    for (int c = usual + 1; c < THRESHOLDS && coarse_thresholds[c] >= least_threshold_for_speed; c++) {
        const double cost = total_of(&facts->decomposition, two_level_cost(facts, levels, c), coarse_thresholds[c]);
        if (cost < least && (is_dear || saves(cost, usual_cost))) {
            least = cost;
            plan->coarse_threshold = coarse_thresholds[c];
        }
    }
}

int settled_levels(const struct coarse_solver_plan *plan)
{
    if (plan->levels_were_auto)
        return 0;
    if (plan->solver == COARSE_SOLVER_MULTILEVEL)
        return 3;
    return plan->solver != COARSE_SOLVER_AUTO || plan->never_multilevel || plan->ranks > 1 ||
                   has_approximate_factors(plan)
               ? 2
               : 0;
}

/* An earlier choice is made again, since the coarse space may have changed. */
void plan_third_level(struct plan *plan, const struct decomposition_facts *facts, double coarse_size)
{
    struct coarse_solver_plan *solver = &plan->coarse_solver;
    if (settled_levels(solver) > 0)
        return;
    if (solver->levels_were_auto)
        solver->ranks = AUTOMATIC;
    solver->levels_were_auto = possible_levels(&plan->precond) == 0 &&
                               third_level_pays(facts, coarse_size / facts->subdomains, threshold_of(&plan->precond));
    solver->solver = solver->levels_were_auto ? COARSE_SOLVER_MULTILEVEL : COARSE_SOLVER_AUTO;
}

/* Flexible CG bears the less error the worse its condition, which a low threshold raises. A first level that is not
 * damped on the coarse vectors bears little. Measured on layered Darcy, SPE10 and nearly incompressible rubber. */
double multilevel_tolerance(const struct plan *plan)
{
    const double damped = 0.07, undamped = 0.01, accurate = 0.01;
    const struct precond_plan *precond = &plan->precond;
    const double usual = is_damped(precond) && precond->coarse_threshold > 0
                             ? fmax(undamped, fmin(damped, sqrt(precond->coarse_threshold) / 4))
                             : undamped;
    return plan->coarse_solver.accurate ? accurate * usual : usual;
}

double iterations_of_rough_solves(const struct precond_plan *plan, double reduction)
{
    enum { USUAL_DIGITS = 6, PATIENCE_FACTOR = 3 };
    return PATIENCE_FACTOR * iterations_at_one / sqrt(threshold_of(plan)) * fmax(log10(reduction) / USUAL_DIGITS, 1);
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
