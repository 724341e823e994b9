#include "plan/cost.h"

#include "base/units.h"
#include "plan/tuning.h"

#include <math.h>

/* a for each entry of the matrix, and b for each row. */
struct rate {
    double entry, row;
};

/* Nanoseconds on one core, and bytes. Fitted by eye to `bench/run real`; most systems lie within a factor of two. */
struct method_rates {
    struct rate setup, iteration, bytes;
    double iterations;
};

static const struct method_rates pairs = {{25, 300}, {2.5, 25}, {25, 200}, 25};
static const struct method_rates smoothed = {{55, 300}, {1.4, 15}, {35, 200}, 35};
static const struct method_rates schur = {{220, 1800}, {5, 20}, {70, 300}, 25};
static const struct method_rates saddle = {{30, 2500}, {1.5, 90}, {25, 1000}, 25};
static const struct method_rates ilu = {{100, 300}, {4, 60}, {40, 500}, 0};

/* For the cube and the square of the order of a large local Schur complement; measured on orders of 1400 to 4200. */
static const double an_interface_cube = 0.04, interface_square_bytes = 55;

/* MUMPS analyses on one core. The rest is for each flop, and for each entry of the factor. */
static const struct rate analysis = {175, 3000}, copies = {25, 100};
static const double a_flop = 0.05, a_factor_entry = 25, a_solve_entry = 3, factor_entry_bytes = 11;

/* The library's own Cholesky factorization takes this share of MUMPS's time. */
static const double cholesky_share = 0.4;

/* Its speed-up is the number of cores to this power. */
static const double direct_scaling = 0.8;

static double amount(struct rate rate, const struct system_facts *facts)
{
    return rate.entry * facts->entries + rate.row * (double)facts->rows;
}

static struct cost direct_cost(const struct system_facts *facts)
{
    const double halves = facts->given_kind == MATRIX_GENERAL ? 2 : 1, speed = pow(facts->cores, direct_scaling);
    const double flops = halves * facts->factor.flops, entries = halves * facts->factor.entries;
    const double share = facts->bears_cg && flops >= CHOLESKY_FLOPS_A_ROW * (double)facts->rows ? cholesky_share : 1;
    return (struct cost){NANO * share * (amount(analysis, facts) + (a_flop * flops + a_factor_entry * entries) / speed),
                         NANO * a_solve_entry * fmax(facts->factor.entries, facts->entries) / speed, 1,
                         amount(copies, facts) + factor_entry_bytes * entries};
}

bool stays_whole(const struct system_facts *facts)
{
    return !facts->has_elements && has_long_rows(facts) && facts->neumann_matrices > 1 &&
           facts->rows <= LARGEST_WHOLE_SUBDOMAIN * facts->neumann_matrices;
}

struct cost cost_of(enum method_choice method, const struct system_facts *facts)
{
    if (method == METHOD_DIRECT)
        return direct_cost(facts);
    const struct method_rates *rates = method == METHOD_SCHUR    ? &schur
                                       : method == METHOD_SADDLE ? &saddle
                                       : method == METHOD_ILU    ? &ilu
                                       : has_long_rows(facts)    ? &smoothed
                                                                 : &pairs;
    /* Without a coarse level, information crosses one cell an iteration. */
    const double iterations = rates->iterations > 0 ? rates->iterations : cbrt((double)facts->rows);
    struct cost cost = {NANO * amount(rates->setup, facts) / facts->cores,
                        NANO * amount(rates->iteration, facts) / facts->cores, iterations, amount(rates->bytes, facts)};
    if (method == METHOD_SCHUR && stays_whole(facts)) {
        cost.setup += NANO * an_interface_cube * facts->interface_cubes / facts->cores;
        cost.bytes += interface_square_bytes * facts->interface_squares;
    }
    return cost;
}

bool may_fit(enum method_choice method, const struct system_facts *facts)
{
    return SURELY_NEEDED * cost_of(method, facts).bytes <= facts->memory;
}
