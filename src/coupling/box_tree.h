/* A binary tree of boxes, split at the median, that finds those meeting a given one. */
#ifndef COUPLING_BOX_TREE_H
#define COUPLING_BOX_TREE_H

#include "base/pool.h"

struct box {
    double low[3], high[3];
};

struct tree_item {
    struct box box;
    int32_t number;
};

struct box_tree {
    int32_t count;
    struct tree_item *items; /* each node's lie together */
    struct box *nodes;       /* the root is 1, and the children of n are 2 n and 2 n + 1 */
};

/* It meets nothing. */
struct box empty_box(void);

void box_join(struct box *box, const struct box *other);

/* Local. Takes over the items and reorders them. */
hybrid_status box_tree_create(struct pool *pool, int32_t count, struct tree_item *items, struct box_tree *tree);

/* Lists the numbers of the items that meet `box`, and returns how many. */
int32_t box_tree_search(const struct box_tree *tree, const struct box *box, int32_t *found);

/* `count` boxes, a power of two, that together hold all items. */
void box_tree_outline(const struct box_tree *tree, int count, struct box *boxes);

#endif
