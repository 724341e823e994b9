#include "coupling/box_tree.h"

#include <math.h>

enum { LEAF_SIZE = 8, MOST_LEVELS = 32 };

/* A node and its items. */
struct branch {
    int32_t node, first, end;
};

struct box empty_box(void)
{
    return (struct box){{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
}

void box_join(struct box *box, const struct box *other)
{
    for (int d = 0; d < 3; d++) {
        box->low[d] = MIN(box->low[d], other->low[d]);
        box->high[d] = MAX(box->high[d], other->high[d]);
    }
}

static bool boxes_meet(const struct box *a, const struct box *b)
{
    bool meet = true;
    for (int d = 0; d < 3; d++)
        meet &= (a->low[d] <= b->high[d]) & (b->low[d] <= a->high[d]);
    return meet;
}

static struct box box_around(const struct tree_item *items, int64_t first, int64_t end)
{
    struct box box = empty_box();
    for (int64_t i = first; i < end; i++)
        box_join(&box, &items[i].box);
    return box;
}

/* The axis along which the items' corners spread most. */
static int widest_axis(const struct tree_item *items, struct branch branch, const struct box *box)
{
    int widest = 0;
    double spread[3];
    for (int d = 0; d < 3; d++) {
        spread[d] = box->high[d] - box->low[d] - (items[branch.first].box.high[d] - items[branch.first].box.low[d]);
        widest = spread[d] > spread[widest] ? d : widest;
    }
    return widest;
}

/* Hoare's selection: no item before `middle` starts later along the axis than one from there on. */
static void split_at(struct tree_item *items, struct branch branch, int32_t middle, int axis)
{
    for (int32_t left = branch.first, right = branch.end - 1; left < right;) {
        const double pivot = items[middle].box.low[axis];
        int32_t i = left, j = right;
        while (i <= j) {
            while (items[i].box.low[axis] < pivot)
                i++;
            while (items[j].box.low[axis] > pivot)
                j--;
            if (i <= j) {
                const struct tree_item moved = items[i];
                items[i++] = items[j];
                items[j--] = moved;
            }
        }
        left = j < middle ? i : left;
        right = middle < i ? j : right;
    }
}

/* Puts the two children on the stack, and returns where their items part. */
static int32_t descend(struct branch branch, struct branch *stack, int *depth)
{
    const int32_t middle = branch.first + (branch.end - branch.first) / 2;
    stack[(*depth)++] = (struct branch){2 * branch.node + 1, middle, branch.end};
    stack[(*depth)++] = (struct branch){2 * branch.node, branch.first, middle};
    return middle;
}

hybrid_status box_tree_create(struct pool *pool, int32_t count, struct tree_item *items, struct box_tree *tree)
{
    int64_t leaves = 1;
    while (leaves * LEAF_SIZE < count)
        leaves *= 2;
    *tree = (struct box_tree){count, items, TAKE(pool, 2 * leaves, struct box)};
    TRY(pool->ctx->status);
    struct branch stack[MOST_LEVELS] = {{1, 0, count}};
    for (int depth = 1; depth > 0;) {
        const struct branch branch = stack[--depth];
        tree->nodes[branch.node] = box_around(items, branch.first, branch.end);
        if (branch.end - branch.first > LEAF_SIZE)
            split_at(items, branch, descend(branch, stack, &depth),
                     widest_axis(items, branch, &tree->nodes[branch.node]));
    }
    return HYBRID_OK;
}

int32_t box_tree_search(const struct box_tree *tree, const struct box *box, int32_t *found)
{
    int32_t count = 0;
    struct branch stack[MOST_LEVELS];
    stack[0] = (struct branch){1, 0, tree->count};
    for (int depth = 1; depth > 0;) {
        const struct branch branch = stack[--depth];
        if (!boxes_meet(&tree->nodes[branch.node], box))
            continue;
        if (branch.end - branch.first > LEAF_SIZE) {
            descend(branch, stack, &depth);
            continue;
        }
        for (int32_t i = branch.first; i < branch.end; i++)
            if (boxes_meet(&tree->items[i].box, box))
                found[count++] = tree->items[i].number;
    }
    return count;
}

void box_tree_outline(const struct box_tree *tree, int count, struct box *boxes)
{
    for (int b = 0; b < count; b++) {
        int32_t first = 0, end = tree->count;
        for (int bit = count / 2; bit > 0; bit /= 2)
            *(b & bit ? &first : &end) = first + (end - first) / 2;
        boxes[b] = box_around(tree->items, first, end);
    }
}
