/* A flux q crosses exactly if J(q), the integral of q (u_masters - u_constrained), vanishes for all values of the
 * masters. The projection ensures that only for sums of its test functions. So it fails where the normal jumps or
 * turns, on a facet with no free node, and on most facets of second order.
 *
 * Let E_ae be what facet e adds to the equation of node a, and lambda_a the value of q for the mean normal at a. Each
 * node's equation sums to zero, so J(q) is the sum of the facets' defects
 *
 *     D_e(q) = J_e(q) - sum over a of lambda_a E_ae.
 *
 * Each defect is cancelled by the smallest change z of nearby constrained values whose integral of q z is D_e(q). A
 * defect vanishes where the two sides agree, so every field that crossed exactly still does. */
#include "coupling/flux_correction.h"

#include "base/comm.h"

#include <cblas.h>
#include <math.h>

/* Of a unit flux: the rounding in a normal, on a facet that is 10^4 sizes from the origin. */
static const double noise = 1e-12;

/* Two polygons around one curve lie an eighth of a facet times their angle apart. Sides that are this much closer are
 * the same polygon. Only then can a linear field cross exactly, so only then does a kink repay longer rows. */
static const double same_polygon = 1e-3;

/* The greatest ratio of a change to its defect: on the facet's own nodes, and on those of its neighbours too. Beyond
 * the latter a flux is left inexact, as on a sawtooth whose nodes all have the same mean normal. */
static const double most_gain[2] = {10, 100};

/* One component on one facet. Row j of `table` is for the flux q_j. It has first the integral of q_j phi_c for each
 * node c that may change, and then the defect's weight of each node of the facet and of the facets that cover it. */
struct balance {
    const struct coupling *coupling;
    struct sheet sheet;
    struct mortar mortar;

    const struct tile *tile, *free; /* the facet as it was given, and with its free unknowns only */
    int32_t component;
    int sign, fluxes;
    double measure, size;

    int32_t changing, width;
    int64_t *ids, id_capacity, capacity;
    double *table;
    bool used[FLUXES];
};

static int64_t free_id(const struct balance *balance, const struct tile *tile, int a)
{
    return tile->value[a * balance->coupling->components + balance->component].master;
}

static double *row_of(const struct balance *balance, int j)
{
    return balance->table + (int64_t)j * balance->width;
}

/* The free nodes of the facet itself, or of all that touch it. */
static hybrid_status choose_nodes(struct balance *balance, bool with_neighbours)
{
    struct pool *pool = balance->coupling->scratch;
    const int32_t facets = with_neighbours ? sheet_neighbours(&balance->sheet, balance->free) : 1;
    balance->ids = pool_grow(pool, balance->ids, &balance->id_capacity, (int64_t)facets * MAX_NODES, sizeof(int64_t));
    TRY(pool->ctx->status);
    balance->changing = 0;
    for (int32_t f = 0; f < facets; f++) {
        const struct tile *tile = with_neighbours ? balance->sheet.near.found[f] : balance->free;
        for (int a = 0; a < tile->facet.nodes; a++) {
            int32_t c = 0;
            balance->ids[balance->changing] = free_id(balance, tile, a);
            while (balance->ids[c] != balance->ids[balance->changing])
                c++;
            balance->changing += c == balance->changing && balance->ids[c] != CONSTANT;
        }
    }
    const struct overlaps *overlaps = &balance->mortar.overlaps;
    balance->width = balance->changing + balance->tile->facet.nodes;
    for (int32_t o = 0; o < overlaps->count; o++)
        balance->width += overlaps->overlap[o].shadow.nodes;
    balance->table =
        pool_grow(pool, balance->table, &balance->capacity, (int64_t)FLUXES * balance->width, sizeof(double));
    return pool->ctx->status;
}

/* In units of the facet, so that all rows are of order one. */
static void set_column(struct balance *balance, int32_t column, double factor, const double flux[FLUXES])
{
    for (int j = 0; j < balance->fluxes; j++)
        row_of(balance, j)[column] =
            factor * flux[j] / balance->measure / (j < LINEAR_FIELD_FLUXES ? 1 : balance->size);
}

/* The change is measured in L2, so a node's unknown is its change over this. */
static double node_scale(const struct balance *balance, int32_t c)
{
    return sqrt(balance->measure / sheet_node(&balance->sheet, balance->ids[c])->area);
}

/* lambda[a][j] multiplies the equation of node a, whichever nodes have taken it. */
static void find_multipliers(const struct balance *balance, double lambda[MAX_NODES][FLUXES])
{
    const struct facet *facet = &balance->tile->facet;
    double share[MAX_NODES], lever[3];
    inherited_shares(balance->coupling, balance->tile, balance->component, share);
    memset(lambda, 0, MAX_NODES * sizeof *lambda);
    for (int a = 0; a < facet->nodes; a++) {
        const struct sheet_node *node = sheet_node(&balance->sheet, free_id(balance, balance->free, a));
        if (!node)
            continue;
        const double flux[FLUXES] = {node->normal[0], node->normal[1], node->normal[2]};
        subtract3(facet->x[a], facet->x[0], lever);
        for (int c = 0; c < facet->nodes; c++)
            add_fluxes(balance->sign * (c == a ? 1 : share[c]), flux, lever, lambda[c]);
    }
}

static void fill_table(struct balance *balance)
{
    const struct mortar *mortar = &balance->mortar;
    const struct facet *facet = &balance->tile->facet;
    double lambda[MAX_NODES][FLUXES], flux[FLUXES], lever[3];
    int32_t column = 0;
    for (; column < balance->changing; column++) {
        const struct sheet_node *node = sheet_node(&balance->sheet, balance->ids[column]);
        subtract3(node->x, facet->x[0], lever);
        zero_doubles(FLUXES, flux);
        add_fluxes(balance->sign, node->flux, lever, flux);
        set_column(balance, column, node_scale(balance, column), flux);
    }
    find_multipliers(balance, lambda);
    for (int32_t o = -1; o < mortar->overlaps.count; o++) {
        const struct integrals *integrals = o < 0 ? &mortar->own : &mortar->others[o];
        for (int b = 0; b < (o < 0 ? facet->nodes : mortar->overlaps.overlap[o].shadow.nodes); b++) {
            for (int j = 0; j < balance->fluxes; j++) {
                flux[j] = integrals->flux[j][b];
                for (int a = 0; a < facet->nodes; a++)
                    flux[j] -= lambda[a][j] * integrals->test[a][b];
            }
            set_column(balance, column++, o < 0 ? -1 : 1, flux);
        }
    }
}

static double reach_of_row(const struct balance *balance, int j)
{
    return cblas_dnrm2(balance->changing, row_of(balance, j), 1);
}

static double defect_of_row(const struct balance *balance, int j)
{
    return cblas_dasum(balance->width - balance->changing, row_of(balance, j) + balance->changing, 1);
}

/* One step of Gram and Schmidt on the nodes' part of the rows; twice, since the pivot may be what little is left. */
static void use_row(struct balance *balance, int pivot)
{
    double *row = row_of(balance, pivot);
    for (int j = 0; j < balance->fluxes; j++)
        if (balance->used[j])
            cblas_daxpy(balance->width, -cblas_ddot(balance->changing, row, 1, row_of(balance, j), 1),
                        row_of(balance, j), 1, row, 1);
    cblas_dscal(balance->width, 1 / reach_of_row(balance, pivot), row, 1);
    balance->used[pivot] = true;
    for (int j = 0; j < balance->fluxes; j++)
        if (!balance->used[j])
            cblas_daxpy(balance->width, -cblas_ddot(balance->changing, row, 1, row_of(balance, j), 1), row, 1,
                        row_of(balance, j), 1);
}

/* Uses the rows from `first` to `end`, the largest first, and none below `floor`. False if one needs more than `gain`.
 */
static bool use_rows(struct balance *balance, int first, int end, double floor, double gain)
{
    bool tried[FLUXES] = {false}, all_met = true;
    for (int n = first; n < end; n++) {
        int pivot = -1;
        for (int j = first; j < end; j++)
            if (!tried[j] && (pivot < 0 || reach_of_row(balance, j) > (1 + sqrt(noise)) * reach_of_row(balance, pivot)))
                pivot = j;
        tried[pivot] = true;
        const double reach = reach_of_row(balance, pivot);
        const bool met = defect_of_row(balance, pivot) <= gain * fmax(reach, floor);
        if (met && reach > floor)
            use_row(balance, pivot);
        all_met &= met;
    }
    return all_met;
}

/* The fluxes of linear fields go first. A curved facet holds no quadratic field exactly, so the others need not be met
 * more closely than it bulges. */
static bool orthonormalize(struct balance *balance, double gain)
{
    const double bulge = facet_bulge(&balance->tile->facet) / balance->size;
    memset(balance->used, 0, sizeof balance->used);
    const bool linear_met = use_rows(balance, 0, LINEAR_FIELD_FLUXES, noise, gain);
    return use_rows(balance, LINEAR_FIELD_FLUXES, balance->fluxes, noise + bulge, gain) && linear_met;
}

/* With orthonormal rows [A D], the smallest change is A^T D. */
static void put_change(const struct balance *balance, int32_t c, struct row_list *rows)
{
    const struct overlaps *overlaps = &balance->mortar.overlaps;
    const double scale = node_scale(balance, c);
    int32_t column = balance->changing;
    for (int32_t o = -1; o < overlaps->count; o++) {
        const struct tile *tile = o < 0 ? balance->tile : overlaps->overlap[o].other;
        for (int b = 0; b < tile->facet.nodes; b++, column++) {
            double weight = 0;
            for (int j = 0; j < balance->fluxes; j++)
                weight += balance->used[j] ? scale * row_of(balance, j)[c] * row_of(balance, j)[column] : 0;
            (o < 0 ? put_constrained : put_masters)(balance->coupling, tile, b, balance->component, weight, rows);
        }
    }
    row_list_end(rows, balance->ids[c]);
}

static hybrid_status cancel_defect(struct balance *balance, struct row_list *rows)
{
    for (int ring = 0; ring < LENGTH(most_gain); ring++) {
        TRY(choose_nodes(balance, ring > 0));
        fill_table(balance);
        double defect = 0;
        for (int j = 0; j < balance->fluxes; j++)
            defect = fmax(defect, defect_of_row(balance, j));
        if (defect <= noise)
            return HYBRID_OK;
        if (orthonormalize(balance, most_gain[ring]))
            break;
    }
    for (int32_t c = 0; c < balance->changing; c++)
        put_change(balance, c, rows);
    return rows->pool->ctx->status;
}

/* How far the mean normal at a free node is from the facet's own, at most. */
static double kink_of(const struct balance *balance)
{
    double normal[3], turn[3], kink = 0;
    facet_normal(&balance->free->facet, normal);
    for (int a = 0; a < balance->free->facet.nodes; a++) {
        const struct sheet_node *node = sheet_node(&balance->sheet, free_id(balance, balance->free, a));
        for (int d = 0; d < 3 && node; d++)
            turn[d] = balance->sign * node->normal[d] - normal[d];
        kink = node ? fmax(kink, sqrt(dot3(turn, turn))) : kink;
    }
    return kink;
}

static bool has_defect_on_a_plane(const struct balance *balance)
{
    bool any_free = false;
    for (int a = 0; a < balance->free->facet.nodes; a++)
        any_free |= free_id(balance, balance->free, a) != CONSTANT;
    return !any_free || is_second_order(&balance->free->facet);
}

/* Linear facets with a free node are corrected only for a kink, and not when lumped, which promises positive weights.
 */
static bool has_defect(const struct balance *balance, double gap, double kink)
{
    return has_defect_on_a_plane(balance) ||
           (balance->coupling->options->projection != PROJECTION_LUMPED && kink > noise &&
            gap <= same_polygon * kink * facet_size(&balance->free->facet));
}

/* Quadratic fields matter only if both sides can hold them. */
static hybrid_status integrate_again(struct balance *balance, const struct vicinity *masters)
{
    const struct facet *facet = &balance->tile->facet;
    const enum projection_choice projection = balance->coupling->options->projection;
    double normal[3];
    TRY(mortar_integrate(facet, masters, vicinity_search(masters, facet), projection, &balance->mortar));
    bool quadratic = is_second_order(facet) && projection != PROJECTION_LUMPED;
    for (int32_t o = 0; o < balance->mortar.overlaps.count; o++)
        quadratic &= is_second_order(&balance->mortar.overlaps.overlap[o].shadow);
    balance->fluxes = quadratic ? FLUXES : LINEAR_FIELD_FLUXES;
    balance->measure = facet_normal(facet, normal);
    balance->size = facet_size(facet);
    return HYBRID_OK;
}

static hybrid_status correct_facet(struct balance *balance, const struct vicinity *masters,
                                   const struct coverage *coverage, struct equations *equations)
{
    bool integrated = false;
    balance->tile = tile_at(&balance->coupling->constrained, coverage->number);
    balance->sign = sheet_sign(&balance->sheet, balance->free);
    for (balance->component = 0; balance->component < balance->coupling->components; balance->component++) {
        if (!has_defect(balance, coverage->gap, kink_of(balance)))
            continue;
        if (!integrated)
            TRY(integrate_again(balance, masters));
        integrated = true;
        TRY(cancel_defect(balance, &equations[balance->component].corrections));
    }
    return HYBRID_OK;
}

/* Collective. Whether all facets are parallel. n n^T does not depend on the way in which a facet faces. */
static bool is_plane(struct context *ctx, const struct tiles *covered)
{
    double highest[2][9], normal[3]; /* of its entries, and of their negatives */
    for (int e = 0; e < 9; e++)
        highest[0][e] = highest[1][e] = -1;
    for (int32_t t = 0; t < covered->count; t++) {
        facet_normal(&tile_at(covered, t)->facet, normal);
        for (int e = 0; e < 9; e++) {
            highest[0][e] = MAX(highest[0][e], normal[e / 3] * normal[e % 3]);
            highest[1][e] = MAX(highest[1][e], -normal[e / 3] * normal[e % 3]);
        }
    }
    comm_reduce(ctx, highest, 2 * 9, MPI_DOUBLE, MPI_MAX);
    bool plane = true;
    for (int e = 0; e < 9; e++)
        plane &= highest[0][e] + highest[1][e] <= noise / 3;
    return plane;
}

/* Collective. The usual side is a plane of linear facets, which is spared the sheet and its copies of every facet. */
static bool may_have_defects(struct balance *balance, const struct tiles *covered)
{
    struct context *ctx = balance->coupling->scratch->ctx;
    bool defect = false;
    for (int32_t t = 0; t < covered->count; t++) {
        balance->free = tile_at(covered, t);
        for (balance->component = 0; balance->component < balance->coupling->components; balance->component++)
            defect |= has_defect_on_a_plane(balance);
    }
    return comm_any(ctx, defect) || !is_plane(ctx, covered);
}

hybrid_status write_corrections(const struct coupling *coupling, const struct vicinity *masters,
                                const struct tiles *covered, struct equations *equations)
{
    struct context *ctx = coupling->scratch->ctx;
    struct balance balance = {.coupling = coupling, .mortar.overlaps.pool = coupling->scratch};
    if (!may_have_defects(&balance, covered))
        return HYBRID_OK;
    TRY(sheet_create(coupling->scratch, covered, &balance.sheet));
    for (int32_t t = 0; t < covered->count && ctx->status == HYBRID_OK; t++) {
        balance.free = tile_at(covered, t);
        correct_facet(&balance, masters, tile_note(covered, balance.free), equations);
    }
    return agree(ctx);
}
