/* A rank's part of a surface mesh, as facets that each carry all that is known of their nodes. */
#ifndef COUPLING_SURFACE_H
#define COUPLING_SURFACE_H

#include "coupling/facet.h"
#include "coupling/row_list.h"

/* A facet and the values at its nodes: component k of node a is value[a * components + k], which is an unknown of
 * weight 1 or the CONSTANT. */
struct tile {
    struct facet facet;
    int64_t key; /* a hash of all this, the same wherever the facet is given */
    struct term value[];
};

struct tiles {
    int32_t count, components;
    size_t note_bytes; /* that follow each tile, and travel with it */
    char *data;
};

static inline size_t tile_bytes(const struct tiles *tiles)
{
    return sizeof(struct tile) + (size_t)tiles->components * MAX_NODES * sizeof(struct term) + tiles->note_bytes;
}

static inline struct tile *tile_at(const struct tiles *tiles, int32_t t)
{
    return (struct tile *)(void *)(tiles->data + (size_t)t * tile_bytes(tiles));
}

static inline void *tile_note(const struct tiles *tiles, const struct tile *tile)
{
    return tiles->data + ((const char *)tile - tiles->data) + (tile_bytes(tiles) - tiles->note_bytes);
}

/* Local. An empty list with room for `capacity` tiles like those of `kind`. */
hybrid_status tiles_create(struct pool *pool, int64_t capacity, struct tiles kind, struct tiles *tiles);

/* Local. Numbers the ids of their values. After a failure there are none. */
hybrid_status tiles_unknowns(struct pool *pool, const struct tiles *tiles, struct id_map *ids);

/* Returns the copy. */
struct tile *tiles_append(struct tiles *tiles, const struct tile *tile);

void tile_set_key(struct tile *tile, int32_t components);

/* Collective. Keeps one copy of each facet that is given several times, on the lowest rank that has it. */
hybrid_status tiles_distinct(struct pool *pool, const struct tiles *given, struct tiles *distinct);

/* The user's input. Replacing it reuses its arrays where they are large enough. */
struct surface {
    struct surface *next;
    int32_t coupling, side, dimension;
    struct tiles tiles;
    double *axes; /* components by components */
    int64_t byte_capacity, axes_capacity;
};

struct constraint_list {
    struct pool pool;
    struct row_list rows;
    struct term *terms;
    int64_t term_capacity;
    struct surface *surfaces;
};

/* NULL if this rank has not set it. */
struct surface *find_surface(const struct constraint_list *list, int32_t coupling, int32_t side);

#endif
