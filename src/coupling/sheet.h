/* The covered facets of the constrained side as one surface: turned to face the same way, and summed at its nodes. */
#ifndef COUPLING_SHEET_H
#define COUPLING_SHEET_H

#include "coupling/mortar.h"

/* The note on a covered facet's tile, in which all values that are not free are the CONSTANT. */
struct coverage {
    int32_t number; /* among its rank's constrained facets */
    double gap, area[MAX_NODES], flux[FLUXES][MAX_NODES];
};

/* The sums over the facets around a free unknown. */
struct sheet_node {
    double x[3], area, normal[3]; /* the mean of the unit normals, weighted by area */
    double flux[FLUXES];          /* with x0 at the node */
};

struct sheet {
    struct vicinity near;
    int8_t *sign; /* of each of near.tiles: -1 if its own normal points the other way */
    struct id_map ids;
    struct sheet_node *nodes;
};

/* Collective. It is complete at the nodes of this rank's facets, and of all facets that touch them. */
hybrid_status sheet_create(struct pool *pool, const struct tiles *covered, struct sheet *sheet);

/* Lists in sheet->near.found the facets that share a corner with this one, itself too, and returns how many. */
int32_t sheet_neighbours(const struct sheet *sheet, const struct tile *tile);

/* Of one of this rank's facets. */
int sheet_sign(const struct sheet *sheet, const struct tile *tile);

/* NULL for the CONSTANT. */
const struct sheet_node *sheet_node(const struct sheet *sheet, int64_t id);

/* sums += factor times the fluxes of a node, with their x0 moved by -lever. */
void add_fluxes(double factor, const double flux[FLUXES], const double lever[3], double sums[FLUXES]);

#endif
