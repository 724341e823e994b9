/* How the ranks share a grid of subdomains. */
#include "driver/problems/box.c" /* NOLINT(bugprone-suspicious-include): the program's files are in no library */
#include "support/check.h"

static const int32_t cells[3] = {23, 40, 9};

static void check_cover(const int32_t parts[3], int ranks)
{
    const struct box grid = box_of(cells), all = box_of(parts);
    int visits[23 * 40 * 9] = {0};
    for (int rank = 0; rank < ranks; rank++) {
        const struct share share = share_of_rank(cells, parts, rank, ranks);
        CHECK((double)share.count <= 1.02 * ceil((double)box_size(&all) / ranks));
        for (int64_t s = 0; s < share.count; s++) {
            const struct box box = share_cells(&share, cells, parts, s);
            FOR_EACH_POINT (cell, &box) {
                visits[box_index(&grid, cell)]++;
                CHECK(part_of_cell(cells, parts, cell) == part_of_cell(cells, parts, box.low));
            }
        }
    }
    for (int c = 0; c < LENGTH(visits); c++)
        CHECK(visits[c] == 1);
}

static void every_cell_has_one_rank_and_the_load_is_even(void)
{
    static const int32_t parts[][3] = {{1, 1, 1}, {4, 8, 2}, {5, 7, 3}, {23, 1, 1}, {23, 40, 9}};
    for (int p = 0; p < LENGTH(parts); p++)
        for (int ranks = 1; ranks <= 13; ranks++)
            check_cover(parts[p], ranks);
}

static void cuts_cross_the_longest_side(void)
{
    const struct share share = share_of_rank(cells, (const int32_t[]){4, 8, 2}, 3, 4);
    CHECK(memcmp(&share.parts, &(struct box){{2, 4, 0}, {4, 8, 2}}, sizeof share.parts) == 0 && share.count == 16);
    int32_t parts[3];
    parts_for_ranks(cells, 12, parts);
    CHECK(parts[0] == 2 && parts[1] == 6 && parts[2] == 1);
}

TEST_MAIN(every_cell_has_one_rank_and_the_load_is_even, cuts_cross_the_longest_side)
