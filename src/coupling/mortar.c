#include "coupling/mortar.h"

#include <lapacke.h>

/* Monomials psi that span the shape functions. Centred in the covered part, they stay independent on a sliver. */
static void monomials(const struct facet *facet, const double centre[2], const double place[2], double psi[MAX_NODES])
{
    const double s = place[0] - centre[0], t = facet->corners == 2 ? s * s : place[1] - centre[1];
    memcpy(psi, (const double[]){1, s, t, s * t, s * s, t * t, s * s * t, s * t * t, s * s * t * t},
           MAX_NODES * sizeof *psi);
}

/* What the shape functions are integrated against: the test functions, or for the dual projection their basis. A shape
 * function of second order may have no positive integral, so lumping takes its square. */
static void probes_at(const struct facet *facet, enum projection_choice projection, const struct overlaps *overlaps,
                      const struct sample *sample, double probe[MAX_NODES])
{
    const bool squared = projection == PROJECTION_LUMPED && is_second_order(facet);
    if (projection == PROJECTION_DUAL)
        monomials(facet, overlaps->centre, sample->place, probe);
    for (int a = 0; a < facet->nodes && projection != PROJECTION_DUAL; a++)
        probe[a] = squared ? sample->phi[a] * sample->phi[a] : sample->phi[a];
}

/* sums += weight left right^T */
INLINE void add_product(double weight, int rows, const double *left, int columns, const double *right,
                        double sums[][MAX_NODES])
{
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            sums[i][j] += weight * left[i] * right[j];
}

/* For the dual projection, own.test gets the Gram matrix G of psi. */
INLINE void add_samples(const struct facet *facet, enum projection_choice projection, int32_t o, int n, int m,
                        int fluxes, struct mortar *mortar)
{
    const struct overlap *overlap = &mortar->overlaps.overlap[o];
    struct integrals *other = memset(&mortar->others[o], 0, sizeof *other);
    for (int64_t s = overlap->first; s < overlap->end; s++) {
        const struct sample *sample = &mortar->overlaps.samples[s];
        double probe[MAX_NODES], q[FLUXES];
        probes_at(facet, projection, &mortar->overlaps, sample, probe);
        for (int j = 0; j < fluxes; j++)
            q[j] = sample->normal[j % 3] * (j < LINEAR_FIELD_FLUXES ? 1 : sample->offset[j / 3 - 1]);
        add_product(sample->weight, n, probe, n, projection == PROJECTION_DUAL ? probe : sample->phi, mortar->own.test);
        add_product(sample->weight, n, probe, m, sample->chi, other->test);
        add_product(sample->weight, fluxes, q, n, sample->phi, mortar->own.flux);
        add_product(sample->weight, fluxes, q, m, sample->chi, other->flux);
    }
}

/* The common shapes are spelled out so that the compiler unrolls them. */
static void add_overlap(const struct facet *facet, enum projection_choice projection, int32_t o, struct mortar *mortar)
{
    const int n = facet->nodes, m = mortar->overlaps.overlap[o].shadow.nodes;
    if (is_second_order(facet))
        add_samples(facet, projection, o, n, m, FLUXES, mortar);
    else if (n == 4 && m == 4)
        add_samples(facet, projection, o, 4, 4, LINEAR_FIELD_FLUXES, mortar);
    else if (n == 3 && m == 3)
        add_samples(facet, projection, o, 3, 3, LINEAR_FIELD_FLUXES, mortar);
    else
        add_samples(facet, projection, o, n, m, LINEAR_FIELD_FLUXES, mortar);
}

/* The integral of phi_a. That is zero at the corners of a 6-node triangle and negative at those of an 8-node
 * quadrilateral, so facets of second order divide their area as the integrals of phi_a^2. On affine 3-node lines and
 * 9-node quadrilaterals the two rules agree. */
static void share_area(const struct facet *facet, struct mortar *mortar)
{
    const struct overlaps *overlaps = &mortar->overlaps;
    double area = 0, sum = 0;
    zero_doubles(MAX_NODES, mortar->area);
    for (const struct sample *sample = overlaps->samples; sample < overlaps->samples + overlaps->sample_count;
         sample++) {
        area += sample->weight;
        for (int a = 0; a < facet->nodes; a++)
            mortar->area[a] += sample->weight * sample->phi[a] * (is_second_order(facet) ? sample->phi[a] : 1);
    }
    for (int a = 0; a < facet->nodes; a++)
        sum += mortar->area[a];
    for (int a = 0; a < facet->nodes; a++)
        mortar->area[a] *= area / sum;
}

static void lump(int n, double test[MAX_NODES][MAX_NODES])
{
    for (int a = 0; a < n; a++) {
        double sum = 0;
        for (int c = 0; c < n; c++)
            sum += test[a][c];
        zero_doubles(n, test[a]);
        test[a][a] = sum;
    }
}

/* Goes from psi to the functions with integral of mu_a phi_c = delta_ac area_a, which are area_a psi(node a)^T G^-1
 * psi. False if G is singular. */
static bool make_dual(const struct facet *facet, struct mortar *mortar)
{
    const int n = facet->nodes;
    double mu[MAX_NODES][MAX_NODES], place[2];
    for (int a = 0; a < n; a++) {
        facet_node_place(facet, a, place);
        monomials(facet, mortar->overlaps.centre, place, mu[a]);
    }
    if (LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', n, n, mortar->own.test[0], MAX_NODES, mu[0], MAX_NODES) != 0)
        return false;
    for (int32_t o = 0; o < mortar->overlaps.count; o++) {
        double tested[MAX_NODES][MAX_NODES] = {{0}};
        for (int a = 0; a < n; a++)
            for (int i = 0; i < n; i++)
                for (int b = 0; b < mortar->overlaps.overlap[o].shadow.nodes; b++)
                    tested[a][b] += mortar->area[a] * mu[a][i] * mortar->others[o].test[i][b];
        memcpy(mortar->others[o].test, tested, sizeof tested);
    }
    memset(mortar->own.test, 0, sizeof mortar->own.test);
    for (int a = 0; a < n; a++)
        mortar->own.test[a][a] = mortar->area[a];
    return true;
}

hybrid_status mortar_integrate(const struct facet *facet, const struct vicinity *vicinity, int32_t count,
                               enum projection_choice projection, struct mortar *mortar)
{
    struct overlaps *overlaps = &mortar->overlaps;
    TRY(overlaps_find(facet, vicinity, count, overlaps));
    if (overlaps->count == 0)
        return HYBRID_OK;
    mortar->others =
        pool_grow(overlaps->pool, mortar->others, &mortar->capacity, overlaps->count, sizeof *mortar->others);
    TRY(overlaps->pool->ctx->status);
    memset(&mortar->own, 0, sizeof mortar->own);
    share_area(facet, mortar);
    for (int32_t o = 0; o < overlaps->count; o++)
        add_overlap(facet, projection, o, mortar);
    if (projection == PROJECTION_LUMPED)
        lump(facet->nodes, mortar->own.test);
    if (overlaps->sample_count == 0 || (projection == PROJECTION_DUAL && !make_dual(facet, mortar)))
        overlaps->count = 0;
    return HYBRID_OK;
}
