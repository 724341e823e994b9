/* Saves a chain of subdomains and reads it back. Rank 0 has none unless it is alone.
 * Ranks: 1 2 3 */
#include "io/folder.h"
#include "io/save.h"
#include "support/check.h"
#include "support/files.h"

#include <sys/stat.h>

enum { MOST = 4, K = 2 };
static const int64_t id_step = 5000000000;

/* Subdomain s has the nodes s and s + 1 of the chain. Each entry of b is a function of its node. */
struct chain {
    int32_t count;
    struct subdomain subdomains[MOST];
    int64_t ids[MOST][2];
    double b[K * 2 * MOST];
};

static double whole_value(int64_t node, int c)
{
    return (double)(node + 1) / 3 + c;
}

static void make_chain(int total, int64_t first_id, struct chain *chain)
{
    static int32_t start[] = {0, 1, 3}, column[] = {0, 0, 1};
    static double value[] = {1.0 / 3, -1e-300, 1e300};
    const int holders = MAX(test_ctx->size - 1, 1), holder = test_ctx->rank - (test_ctx->size > 1);
    const int first = MAX(holder, 0) * total / holders;
    chain->count = (holder + 1) * total / holders - first;
    for (int s = 0; s < chain->count; s++) {
        chain->subdomains[s] = (struct subdomain){2, 2, chain->ids[s], .matrix = {2, 2, true, start, column, value}};
        for (int u = 0; u < 2; u++) {
            chain->ids[s][u] = first_id + id_step * (first + s + u);
            for (int c = 0; c < K; c++)
                chain->b[2 * (c * chain->count + s) + u] = whole_value(first + s + u, c);
        }
    }
}

static hybrid_status save_chain(int total, int64_t first_id, int k, bool b_is_whole)
{
    struct chain chain;
    make_chain(total, first_id, &chain);
    return save_system(test_ctx, "saved", chain.count, chain.subdomains, k, chain.b, b_is_whole,
                       &(struct id_entries){0});
}

static void check_chain(int total, int64_t first_id, double copies_inside)
{
    struct folder folder;
    double sums[K][MOST + 1] = {0};
    CHECK_OK(folder_open(test_ctx, "saved", &folder));
    CHECK(folder.count == total && folder.has_rhs);
    for (int s = 0; s < total; s++) {
        struct folder_subdomain files;
        struct vectors rhs;
        char path[PATH_LENGTH];
        CHECK_OK(folder_read_subdomain(test_pool, &folder, s, &files));
        CHECK(files.ids[0] == first_id + id_step * s && files.ids[1] == files.ids[0] + id_step);
        const double *value = files.matrix.entries.value;
        CHECK(files.matrix.symmetry == STORED_SYMMETRIC && value[0] == 1.0 / 3 && value[1] == -1e-300 &&
              value[2] == 1e300);
        CHECK_OK(folder_find(test_ctx, &folder, FOLDER_RHS, s, path));
        CHECK_OK(read_vectors(test_pool, path, 2, &rhs));
        CHECK(rhs.count == K);
        for (int i = 0; i < 2 * K; i++)
            sums[i / 2][s + i % 2] += rhs.values[i];
    }
    for (int c = 0; c < K; c++)
        for (int node = 0; node <= total; node++)
            CHECK(sums[c][node] == whole_value(node, c) * (node > 0 && node < total ? copies_inside : 1));
    MPI_Barrier(test_ctx->comm);
}

static void keeps_shares_and_ids(void)
{
    enter_empty_folder();
    CHECK_OK(save_chain(MOST, 7, K, false));
    check_chain(MOST, 7, 2);
}

static void makes_shares_and_counts_from_one(void)
{
    enter_empty_folder();
    CHECK_OK(save_chain(MOST, 0, K, true));
    check_chain(MOST, 1, 1);
}

static void replaces_an_earlier_save(void)
{
    enter_empty_folder();
    CHECK_OK(save_chain(MOST, 1, K, false));
    if (test_ctx->rank == 0) {
        put_text("saved/matrix_1.mtx.gz", "stale");
        put_text("saved/constraints.mtx", "stale");
        put_text("saved/notes.txt", "the user's own");
    }
    CHECK_OK(save_chain(2, 1, 0, false));
    CHECK(count_files("saved") == 2 * 2 + 1);
}

static void a_failure_keeps_the_earlier_save(void)
{
    enter_empty_folder();
    CHECK_OK(save_chain(2, 1, K, false));
    if (test_ctx->rank == 0)
        CHECK(mkdir("saved/ids_3.mtx.part", 0777) == 0);
    CHECK_FAILS(save_chain(MOST, 9, K, false), HYBRID_BAD_INPUT, "cannot write saved/ids_3.mtx");
    check_chain(2, 1, 2);
    CHECK(count_files("saved") == 3 * 2 + 1);
    CHECK_FAILS(save_system(test_ctx, "absent/saved", 0, NULL, 0, NULL, false, &(struct id_entries){0}),
                HYBRID_BAD_INPUT, "cannot write absent/saved");
}

/* Node 1 is half of node 0 plus 3, node 2 is node 0, and node 3 is zero. */
static hybrid_status save_whole(void *unused)
{
    (void)unused;
    struct id_entry entries[] = {{3 * id_step, OFFSET_COLUMN, 0},
                                 {2 * id_step, OFFSET_COLUMN, 0},
                                 {2 * id_step, 0, 1},
                                 {id_step, 0, 0.5},
                                 {id_step, OFFSET_COLUMN, 3}};
    const struct id_entries constraints = {test_ctx->rank == test_ctx->size - 1 ? LENGTH(entries) : 0, entries};
    struct chain chain;
    make_chain(MOST, 0, &chain);
    return save_system(test_ctx, "saved", chain.count, chain.subdomains, K, chain.b, true, &constraints);
}

static void keeps_constraints(void)
{
    enter_empty_folder();
    struct folder folder;
    struct folder_constraints rows;
    CHECK_OK(save_whole(NULL));
    CHECK_OK(folder_open(test_ctx, "saved", &folder));
    CHECK_OK(folder_read_constraints(test_pool, &folder, &rows));
    CHECK(rows.count == 3 && rows.start[1] == 1 && rows.start[2] == 2 && rows.start[3] == 2);
    for (int r = 0; r < 3; r++)
        CHECK(rows.ids[r] == (r + 1) * id_step + 1 && rows.offsets[r] == (r == 0 ? 3 : 0));
    CHECK(rows.masters[0] == 1 && rows.weights[0] == 0.5 && rows.masters[1] == 1 && rows.weights[1] == 1);
}

static void survives_failed_allocations(void)
{
    enter_empty_folder();
    check_allocation_failures(save_whole, NULL, test_ctx->size - 1, 1);
    check_chain(MOST, 1, 1);
}

TEST_MAIN(keeps_shares_and_ids, makes_shares_and_counts_from_one, replaces_an_earlier_save,
          a_failure_keeps_the_earlier_save, keeps_constraints, survives_failed_allocations)
