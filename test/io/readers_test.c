/* The same two small matrices in every format and spelling, and cut short at every byte. */
#include "io/matrix_file.h"
#include "io/permeability.h"
#include "io/text_file.h"
#include "support/check.h"
#include "support/files.h"

#include <zlib.h>

enum { N = 4 };
static const double symmetric[N * N] = {4, -1, 0, .5, -1, 5, -2, 0, 0, -2, 6, -1.5, .5, 0, -1.5, 7};
static const double general[N * N] = {4, -3, 0, .5, -1, 5, -2, 0, 0, -2, 6, -1.5, .5, 0, -1.5, 7};
static const double skew[N * N] = {0, -3, 0, 0, 3, 0, 0, 0, 0, 0, 0, 2, 0, 0, -2, 0};
static const double ones[N * N] = {1, 0, 0, 0, 0, 0, 1, 0, 0, 1};
static const double element_ones[N * N] = {1, 1, 0, 0, 1, 1, 1, 0, 0, 1, 1};

static const struct sample {
    const char *name;
    const double *matrix;
    int rhs_count; /* the right-hand side is 1, 2, 3, 4 */
} samples[] = {{"general.mtx", general, 0},
               {"general.mtx.gz", general, 0},
               {"general_array.mtx", general, 0},
               {"symmetric.mtx", symmetric, 0},
               {"symmetric_array.mtx", symmetric, 0},
               {"symmetric_utf16.mtx", symmetric, 0},
               {"skew.mtx", skew, 0},
               {"pattern.mtx", ones, 0},
               {"general.rua", general, 1},
               {"general.rue", general, 0},
               {"symmetric.rb", symmetric, 0},
               {"symmetric.rse", symmetric, 1},
               {"symmetric_sparse_rhs.rsa", symmetric, 1},
               {"pattern.pse", element_ones, 0},
               {"general.petsc", general, 1},
               {"general_dense.petsc", general, 1},
               {"general_int64.petsc", general, 1},
               {"general_single.petsc", general, 1}};

static void check_values(int count, const double *found, const double *expected)
{
    for (int i = 0; i < count; i++)
        CHECK_NEAR(found[i], expected[i], 0);
}

/* A file may be refused, but one that is accepted must give `expected`. */
static hybrid_status read_as(const char *path, const double *expected, int *rhs_count)
{
    struct pool pool = {.ctx = test_ctx};
    struct matrix_file file;
    struct csr a;
    struct vectors rhs;
    struct matrix_summary summary;
    if (read_matrix_file(&pool, path, &file) == HYBRID_OK && matrix_file_assemble(&pool, &file, &a) == HYBRID_OK &&
        matrix_file_rhs(&pool, &file, &rhs) == HYBRID_OK &&
        matrix_file_summarize(test_ctx, &file, &summary) == HYBRID_OK) {
        double dense[N * N] = {0}, squares = 0;
        CHECK(a.rows == N && a.columns == N);
        csr_add_to_dense(&a, N, dense);
        check_values(N * N, dense, expected);
        check_values(N * rhs.count, rhs.values, (const double[]){1, 2, 3, 4});
        for (int i = 0; i < N * N; i++)
            squares += expected[i] * expected[i];
        CHECK(summary.squares == squares);
        *rhs_count = rhs.count;
    }
    pool_release(&pool);
    return test_ctx->status;
}

static void check_reads_as(const char *path, const double *expected, int rhs_count)
{
    int found = -1;
    CHECK_OK(read_as(path, expected, &found));
    CHECK(found == rhs_count);
}

static struct contents bytes_of(const char *name)
{
    struct contents contents = {.data = TAKE(test_pool, 4096, char)};
    FILE *stream = fopen(sample_path(name), "rb");
    CHECK(stream);
    contents.size = (int64_t)fread(contents.data, 1, 4095, stream);
    contents.data[contents.size] = '\0';
    fclose(stream);
    return contents;
}

static void reads_every_sample(void)
{
    for (const struct sample *sample = samples; sample < samples + LENGTH(samples); sample++) {
        test_note("%s", sample->name);
        check_reads_as(sample_path(sample->name), sample->matrix, sample->rhs_count);
    }
}

static void a_cut_file_is_never_misread(void)
{
    enter_empty_folder();
    for (const struct sample *sample = samples; sample < samples + LENGTH(samples); sample++) {
        const struct contents whole = bytes_of(sample->name);
        for (int64_t size = 0; size < whole.size; size++) {
            int rhs_count = 0;
            test_note("%s cut to %d bytes", sample->name, (int)size);
            if (read_as(put_bytes("cut", whole.data, size), sample->matrix, &rhs_count) != HYBRID_OK)
                CHECK_FAILS(test_ctx->status, HYBRID_BAD_INPUT, "cut, ");
        }
    }
}

/* Writes `text` after a prefix, with each `from` replaced, in units of `width` bytes whose value lies at `place`. */
static const char *respell(const char *text, const char *prefix, char from, const char *to, int width, int place)
{
    char *bytes = ZEROS(test_pool, 64 * (int64_t)strlen(text), char), *end = stpcpy(bytes, prefix);
    for (; *text; text++)
        for (const char *c = *text == from ? to : (const char[]){*text, '\0'}; *c; c++, end += width)
            end[place] = *c;
    return put_bytes("respelt", bytes, end - bytes);
}

static void encodings_and_line_ends_do_not_matter(void)
{
    enter_empty_folder();
    for (const struct sample *sample = samples; sample < samples + LENGTH(samples); sample++) {
        if (strstr(sample->name, "petsc") || strstr(sample->name, "gz") || strstr(sample->name, "utf16"))
            continue;
        test_note("%s", sample->name);
        const char *text = bytes_of(sample->name).data;
        static const char *const line_ends[] = {"\r\n", "\r", "\r\r\n", " \t\n", "\n\n \n"};
        for (int e = 0; e < LENGTH(line_ends); e++)
            check_reads_as(respell(text, "\xef\xbb\xbf", '\n', line_ends[e], 1, 0), sample->matrix, sample->rhs_count);
        check_reads_as(respell(text, "\xfe\xff", '\n', "\r\n", 2, 1), sample->matrix, sample->rhs_count);
        check_reads_as(respell(text, "", '\n', "\n", 2, 0), sample->matrix, sample->rhs_count);
        check_reads_as(respell(text, "", '\n', "\n", 4, 3), sample->matrix, sample->rhs_count);
        check_reads_as(respell(text, "\n", ' ', "\t", 1, 0), sample->matrix, sample->rhs_count);
        check_reads_as(respell(text, "", ' ', "\xc2\xa0", 1, 0), sample->matrix, sample->rhs_count);
        check_reads_as(put_bytes("unended", text, (int64_t)strlen(text) - 1), sample->matrix, sample->rhs_count);
    }
}

static void takes_loose_matrix_market(void)
{
    enter_empty_folder();
    check_reads_as(put_text("loose", "% exported\n%MATRIXMARKET\tMatrix COORDINATE Double Symmetric\n\n4 4 9 % sizes\n"
                                     "1 1 4.\n1 2 -1D0\n% upper triangle\n1.0 4e0 .5\n2 2 2\n2 2 +3\n"
                                     "  2\t3 \xe2\x88\x92"
                                     "2 # minus\n3 3 0.6d+01\n3 4 -1.5\n4 4 7\x1a"),
                   symmetric, 0);
}

static void unpacks_joined_members(void)
{
    enter_empty_folder();
    const struct contents text = bytes_of("general.mtx");
    for (int member = 0; member < 2; member++) {
        gzFile archive = gzopen("joined", "a");
        gzputs(archive, member == 0 ? text.data : "\n");
        for (int line = 0; line < 5000 && member == 0; line++)
            gzputs(archive, "% so that the last member's size is no guide to the whole\n");
        CHECK(gzclose(archive) == Z_OK);
    }
    check_reads_as("joined", general, 0);
}

static void check_vectors(const char *path, int count, const double *expected)
{
    struct vectors vectors;
    CHECK_OK(read_vectors(test_pool, path, N, &vectors));
    CHECK(vectors.count == count);
    check_values(N * count, vectors.values, expected);
}

static void reads_vectors(void)
{
    enter_empty_folder();
    static const double b[] = {1, 2, 3, 4, .5, .25, .125, .0625};
    check_vectors(sample_path("columns.txt"), 2, b);
    check_vectors(put_text("b", "1.0,0.5\n2, .25\n3;.125\n4\t.0625"), 2, b);
    check_vectors(put_text("b", "1E0,.5\n,\n\"2\",\"0.25\"\n3.0,125E-3\n4e0,0.0625\n,"), 2, b);
    check_vectors(put_text("b", "1,0.5\n2,0.25\n3,0.125\n4,0.0625\n"), 2, b);
    check_vectors(put_text("b", "Loads of 2024\n\nwind,snow\n1,0.5\n2,0.25\n3,0.125\n4,0.0625\n"), 2, b);
    check_vectors(put_text("b", "\"case 1\"\t\"case 2\"\n1\t.5\n2\t.25\n3\t.125\n4\t.0625\n"), 2, b);
    check_vectors(put_text("b", "load, in kN\n1\n2\n3\n4\n"), 1, b);
    check_vectors(put_text("b", "1,5\n2,500\n0.5,7\n4,8\n"), 2, (double[]){1, 2, .5, 4, 5, 500, 7, 8});
    check_vectors(put_text("b", "1,5\n2,-6\n3,7\n4,8\n"), 2, (double[]){1, 2, 3, 4, 5, -6, 7, 8});
    check_vectors(put_text("b", "wind,snow\n1,5\n2,6\n3,7\n4,8\n"), 2, (double[]){1, 2, 3, 4, 5, 6, 7, 8});
    check_vectors(put_text("b", "1,2,3,4.0\n"), 1, b);
    check_vectors(put_text("b", "1 2 3\n4\n"), 1, b);
    check_vectors(put_text("b", "%%MatrixMarket matrix array real general\n1 4\n1 2 3 4\n"), 1, b);
    check_vectors(put_text("b", "%%MatrixMarket vector coordinate real general\n4 1\n3 2.5\n"), 1,
                  (double[]){0, 0, 2.5, 0});
    check_vectors(sample_path("symmetric_array.mtx"), N, symmetric);
    check_vectors(sample_path("general.rua"), 1, b);
    const struct contents petsc = bytes_of("general.petsc");
    const int64_t vector_size = 8 + 8 * N;
    check_vectors(put_bytes("b", petsc.data + petsc.size - vector_size, vector_size), 1, b);
}

static void reads_ids_exactly(void)
{
    int32_t count = 0;
    int64_t *ids = NULL;
    CHECK_OK(read_ids(test_pool, sample_path("ids.mtx"), &count, &ids));
    CHECK(count == 4 && ids[0] == 7 && ids[2] == 4294967297 && ids[3] == INT64_MAX);
}

static void reads_permeability(void)
{
    enter_empty_folder();
    const double *k[3];
    CHECK_OK(read_permeability(test_pool, put_text("k", "1 2 3 4\r\n5 6\r\n"), 2, k));
    CHECK(k[0][1] == 2 && k[1][0] == 3 && k[2][1] == 6);
    CHECK_OK(read_permeability(test_pool, "k", 6, k));
    CHECK(k[0][5] == 6 && k[1][5] == 6 && k[2][0] == 1);
    CHECK_OK(
        read_permeability(test_pool, put_text("k", "%%MatrixMarket matrix array real general\n1 3\n7\n8\n9\n"), 1, k));
    CHECK(k[0][0] == 7 && k[1][0] == 8 && k[2][0] == 9);
}

static hybrid_status read_sample(void *path)
{
    int rhs_count = 0;
    return read_as(path, strstr(path, "samples/general") ? general : symmetric, &rhs_count);
}

static void survives_failed_allocations(void)
{
    for (const struct sample *sample = samples; sample < samples + LENGTH(samples); sample++)
        if (sample->matrix == general || sample->matrix == symmetric)
            check_allocation_failures(read_sample, (void *)sample_path(sample->name), 0, 1);
}

TEST_MAIN(reads_every_sample, a_cut_file_is_never_misread, encodings_and_line_ends_do_not_matter,
          takes_loose_matrix_market, unpacks_joined_members, reads_vectors, reads_ids_exactly, reads_permeability,
          survives_failed_allocations)
