/* Published matrices on 4 blocks, from the folder $HYBRID_DATA. The benchmark has the larger square ones.
 * Ranks: 2 */
#include "io/matrix_file.h"
#include "support/check.h"
#include "support/grid_matrix.h"
#include "support/problem_solver.h"
#include "support/whole_matrix.h"

#include <stdlib.h>

static const char *path_of(const char *name, const char *ending)
{
    char *path = TAKE(test_pool, PATH_LENGTH, char);
    (void)snprintf(path, PATH_LENGTH, "%s/%s%s.mtx.gz", getenv("HYBRID_DATA"), name, ending);
    return path;
}

static struct csr read_matrix(const char *name)
{
    struct matrix_file file;
    struct csr stored, a;
    CHECK_OK(read_matrix_file(test_pool, path_of(name, ""), &file));
    CHECK_OK(matrix_file_assemble(test_pool, &file, &stored));
    CHECK_OK(csr_expand(test_pool, &stored, &a));
    return a;
}

static double *solution(const char *name, const struct csr *a, const char *options, const double *b)
{
    struct dealt dealt;
    double *x = ZEROS(test_pool, a->columns, double);
    test_note("%s with %s", name, options);
    CHECK_OK(deal_rows(a, options, 0, NULL, &dealt));
    CHECK_DONE(dealt.solver, solve_dealt(&dealt, 1, b, x));
    CHECK(stat_of(dealt.solver, "subdomains") == 4);
    hybrid_destroy(&dealt.solver);
    return x;
}

static void check_both_methods(const char *name, const struct csr *a, const double *b, const double *expected)
{
    const double *direct = solution(name, a, "--method abcd --subdomains 4", b);
    CHECK_RANGE(relative_gap(a->columns, direct, expected), 0, 1e-9);
    const double *iterated = solution(name, a, "--method cimmino --subdomains 4 --tol 1e-12", b);
    CHECK_RANGE(relative_gap(a->columns, iterated, expected), 0, 1e-6);
}

static void against_qr(void)
{
    const char *const names[] = {"rect/illc1033", "rect/illc1850", "rect/well1850",
                                 "rect/ash219",   "rect/lp_e226",  "rect/wm2"};
    for (int m = 0; m < LENGTH(names); m++) {
        const struct csr a = read_matrix(names[m]);
        struct vectors b = {1, sines(a.rows)};
        if (m < 3)
            CHECK_OK(read_vectors(test_pool, path_of(names[m], "_b"), a.rows, &b));
        check_both_methods(names[m], &a, b.values, qr_solution(&a, 1, b.values));
    }
}

/* Too large for a dense QR. A solution in the range of A^T is the one of least norm. */
static void known_least_norm(void)
{
    const struct csr a = read_matrix("rect/gemat1");
    double *x = ZEROS(test_pool, a.columns, double);
    csr_multiply_transposed(&a, 1, 1, sines(a.rows), x);
    check_both_methods("gemat1", &a, times_vector(&a, x), x);
}

static void unsymmetric(void)
{
    const char *const names[] = {"general/west0479", "general/e05r0500", "general/orsreg_1", "general/sherman5",
                                 "general/bayer10"};
    for (int m = 0; m < LENGTH(names); m++) {
        const struct csr a = read_matrix(names[m]);
        const double *b = times_vector(&a, sines(a.rows));
        const double *x = solution(names[m], &a, "--method abcd --subdomains 4", b);
        CHECK_RANGE(relative_gap(a.rows, times_vector(&a, x), b), 0, 1e-8);
    }
}

int main(int argc, char **argv)
{
    static void (*const cases[])(void) = {against_qr, known_least_norm, unsymmetric};
    const char *folder = getenv("HYBRID_DATA");
    if (folder && folder[0])
        return run_cases(argc, argv, "against_qr, known_least_norm, unsymmetric", LENGTH(cases), cases);
    puts("skipped: HYBRID_DATA does not name the folder of public data");
    return 77;
}
