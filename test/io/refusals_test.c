/* Damaged and ambiguous files are refused with their name, the line and the cause. */
#include "io/matrix_file.h"
#include "io/permeability.h"
#include "io/text_file.h"
#include "support/check.h"
#include "support/files.h"

#define GENERAL "%%MatrixMarket matrix coordinate real general\n"
#define SYMMETRIC "%%MatrixMarket matrix coordinate real symmetric\n"
#define ARRAY "%%MatrixMarket matrix array real general\n"
#define TITLE "title\n3 1 1 1 0\n"
#define TWO_BY_TWO TITLE "RUA 2 2 2 0\n(3I2) (3I2) (2E8.1)\n"

struct refusal {
    const char *text, *place, *cause;
};

static void check_refusal(hybrid_status status, const struct refusal *refusal)
{
    test_note("%s", refusal->text);
    check_status(__FILE__, __LINE__, status, test_ctx->message, HYBRID_BAD_INPUT, refusal->place);
    CHECK_FAILS(status, HYBRID_BAD_INPUT, refusal->cause);
}

static void check_matrices(int count, const struct refusal *refusals)
{
    enter_empty_folder();
    struct matrix_file file;
    for (int r = 0; r < count; r++)
        check_refusal(read_matrix_file(test_pool, put_text("a", refusals[r].text), &file), &refusals[r]);
}

static void matrix_market(void)
{
    static const struct refusal refusals[] = {
        {"", "a, line 1", "empty"},
        {"2 2 1\n1 1 1\n", "a, line 1", "unknown format"},
        {"BZh91AY&SY", "a: ", "bzip2"},
        {"%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 1\n", "a, line 1", "complex"},
        {"%%MatrixMarket matrix coordinate real\n1 1 1\n1 1 1\n", "a, line 1", "symmetry"},
        {"%%MatrixMarket matrix coordinate pattern general\n1 1 1\n1 1 5\n", "a, line 3", "pattern"},
        {"%%MatrixMarket matrix coordinate integer general\n1 1 1\n1 1 1.5\n", "a, line 3", "whole number"},
        {"%%MatrixMarket matrix coordinate real skew-symmetric\n1 1 1\n1 1 1\n", "a, line 3", "diagonal"},
        {GENERAL "2 2 1\r\n\r\n1 1 1,5\r\n", "a, line 4", "comma"},
        {GENERAL "2 2 1\n1 1 NaN\n", "a, line 3", "NaN"},
        {GENERAL "2 2 1\n1 1 -Infinity\n", "a, line 3", "infinity"},
        {GENERAL "2 2 1\n1 1 1.#INF\n", "a, line 3", "infinity"},
        {GENERAL "2 2 1\n1 1 1e999\n", "a, line 3", "infinity"},
        {GENERAL "2 2 1\n1 1 1+2i\n", "a, line 3", "complex"},
        {GENERAL "2 2 1\n1 1 1 2\n", "a, line 3", "one real value"},
        {GENERAL "2 2 2\n1 1\n2 2 1.000\n", "a, line 3", "line ends"},
        {GENERAL "2 2 1\n0 1 1\n", "a, line 3", "0-based"},
        {GENERAL "2 2 1\n1 3 1\n", "a, line 3", "column index 3 is out of range"},
        {GENERAL "2 2 1\n1.5 1 1\n", "a, line 3", "an index"},
        {GENERAL "2 2 1\n1 1 1\n2 2 1\n", "a, line 4", "more than the 1"},
        {GENERAL "2 2 2\n1 1 1.000000000\n", "a, line 3", "after 1 of the 2"},
        {GENERAL "2 -2 1\n1 1 1\n", "a, line 2", "negative"},
        {GENERAL "9 9 2000000000\n1 1 1\n", "a, line 2", "can hold at most 1"},
        {GENERAL "5000000000 9 1\n1 1 1\n", "a, line 2", "limit"},
        {SYMMETRIC "2 2 2\n2 1 1\n1 2 1\n", "a, line 4", "both triangles"},
        {SYMMETRIC "2 3 1\n1 1 1\n", "a, line 2", "square"},
        {ARRAY "2000000000 2000000000\n1\n", "a, line 2", "can hold at most"},
        {ARRAY "2 2\n1 2\n3 4\n", "a, line 3", "column by column"},
    };
    check_matrices(LENGTH(refusals), refusals);
}

static void harwell_boeing(void)
{
    static const struct refusal refusals[] = {
        {TITLE "CUA 2 2 2 0\n", "a, line 3", "complex"},
        {TITLE "RUA 2 2000000000 2000000000 0\n(3I2) (3I2) (2E8.1)\n", "a, line 3", "can hold at most"},
        {TITLE "RUA 2 2 2 0\n(3I2) (3I2) (2A8)\n", "a, line 4", "format of the values"},
        {TITLE "RSA 2 2 2 0\n(3I2) (3I2) (2E8.1)\n 1 2 3\n 2 1\n 1. 1.\n", "a, line 6", "both triangles"},
        {TITLE "RSE 2 1 2 4\n(3I2) (3I2) (4E8.1)\n 1 3\n 1 2\n 1. 1. 1. 1.\n", "a, line 6", "the elements have 3"},
        {TWO_BY_TWO " 0 1 2\n 1 2\n 1. 1.\n", "a, line 5", "counts from 1"},
        {TWO_BY_TWO " 1 3 2\n 1 2\n 1. 1.\n", "a, line 5", "decrease"},
        {TWO_BY_TWO " 1 2 2\n 1 2\n 1. 1.\n", "a, line 5", "header claims 2 indices"},
        {TWO_BY_TWO " 1 2 3\n 1 3\n 1. 1.\n", "a, line 6", "out of range"},
        {TWO_BY_TWO " 1 2 3\n 1 2\n     NaN 1.0E+00\n", "a, line 7", "NaN"},
        {TWO_BY_TWO " 1 2 3\n 1 2\n 1,0E+00 1,0E+00\n", "a, line 7", "comma"},
        {TWO_BY_TWO " 1 2 3\n 1 2\n       4       5\n", "a, line 7", "no decimal point"},
        {TWO_BY_TWO " 1 2 3\n 1 2\n 1.0E+00\n", "a, line 7", "missing"},
        {TWO_BY_TWO " 1 2 3\n 1 2\n1.0E+00-1.0E+00\n", "a, line 7", "expected a number"},
        {TWO_BY_TWO " 1 2 3\n 1 2\n 1.0E+00 1.0E+1", "a, line 7", "cut short"},
        {TWO_BY_TWO " 1 2 3\n 1 2\n 1. 1.\n 1. 1.\n", "a, line 8", "more data"},
    };
    check_matrices(LENGTH(refusals), refusals);
}

static void petsc(void)
{
    enter_empty_folder();
    static const struct {
        int words;
        uint32_t word[12];
        const char *cause;
    } files[] = {
        {5, {1211216, 2000000000, 2000000000, 2000000000, 1}, "can hold at most"},
        {5, {1211216, 2000000000, 2000000000, 0xffffffff, 1}, "can hold at most"},
        {8, {1211216, 1, 1, 1, 2, 0, 0x3ff00000, 0}, "has length 2"},
        {8, {1211216, 1, 1, 1, 1, 1, 0x3ff00000, 0}, "out of range"},
        {8, {1211216, 1, 1, 1, 1, 0, 0x7ff80000, 0}, "NaN"},
        {10, {1211216, 1, 1, 1, 1, 0, 0x3ff00000, 0, 0x3ff00000, 0}, "complex"},
        {9, {1211216, 1, 1, 1, 1, 0, 0x3ff00000, 0, 7}, "damaged"},
        {3, {1211218, 1, 0}, "neither a matrix nor a vector"},
    };
    for (int f = 0; f < LENGTH(files); f++) {
        unsigned char bytes[sizeof files[f].word];
        for (int i = 0; i < LENGTH(bytes); i++)
            bytes[i] = (unsigned char)(files[f].word[i / 4] >> (24 - 8 * (i % 4)));
        struct matrix_file file;
        check_refusal(read_matrix_file(test_pool, put_bytes("a", bytes, 4 * files[f].words), &file),
                      &(struct refusal){files[f].cause, "a, byte ", files[f].cause});
    }
}

static void unreadable_files(void)
{
    enter_empty_folder();
    static const char stored[] = "\x1f\x8b\x08\0\0\0\0\0\0\3\1\2\0\xfd\xff"
                                 "1\n"
                                 "\0\0\0\0\2\0\0\0";
    CHECK(!read_text_file(test_pool, put_bytes("a", stored, sizeof stored - 1)));
    CHECK_FAILS(test_ctx->status, HYBRID_BAD_INPUT, "a, line 2: the gzip data is damaged");
    CHECK(!read_text_file(test_pool, put_bytes("a", stored, 17)));
    CHECK_FAILS(test_ctx->status, HYBRID_BAD_INPUT, "a, line 2: the gzip data is truncated");
    CHECK(!read_text_file(test_pool, put_bytes("a", "one\ntwo\0\0", 9)));
    CHECK_FAILS(test_ctx->status, HYBRID_BAD_INPUT, "a, line 2: a zero byte");
    CHECK(!read_text_file(test_pool, "absent"));
    CHECK_FAILS(test_ctx->status, HYBRID_BAD_INPUT, "cannot read absent");
    CHECK(!read_text_file(test_pool, "."));
    CHECK_FAILS(test_ctx->status, HYBRID_BAD_INPUT, "cannot read .");
}

static void vectors_of_two_rows(void)
{
    enter_empty_folder();
    static const struct refusal refusals[] = {
        {"1,5\n2,5\n", "b, line 1", "comma"},
        {"1.234,5\n2\n", "b, line 1", "comma"},
        {"1.234,5\n2.345,6\n", "b, line 1", "comma"},
        {"1,234.5\n2,345.5\n", "b, line 1", "comma"},
        {"1,5E-3\n-2,5E-3\n", "b, line 1", "comma"},
        {"2.5\n1,5\n", "b, line 2", "comma"},
        {"1,5;2\n2,5;0.5\n", "b, line 1", "comma"},
        {"1,5, 2\n2,5, 0.5\n", "b, line 1", "comma"},
        {"1,5,-2,5\n3,5,-4,5\n", "b, line 1", "comma"},
        {"load\n1,5\n2,5\n", "b, line 2", "comma"},
        {"load, in kN\n1,5\n2,5\n", "b, line 2", "comma"},
        {"wind,snow\n1,5,2,5\n3,5,4,5\n", "b, line 2", "comma"},
        {"wind,snow\n\"1,5\",2\n3,4\n", "b, line 2", "comma"},
        {",wind\n0,1.5\n1,2.5\n", "b, line 1", "numbers the rows"},
        {"ID;wind\n1;1.5\n2;2.5\n", "b, line 1", "numbers the rows"},
        {"\"x\"\n\"1\" 1.5\n\"2\" 2.5\n", "b, line 1", "numbers the rows"},
        {"load\n~1\n2\n", "b, line 2", "it is a header"},
        {"NaN\n1\n2\n", "b, line 1", "NaN"},
        {"1\nsnow\n2\n", "b, line 2", "snow"},
        {"a 1\nb 2\n", "b, line 2", "no line starts with a number"},
        {"1\n2\n3\n", "b, line 3", "after 3 rows"},
        {"1 2\n3\n", "b, line 2", "more or fewer"},
        {"1\ninf\n", "b, line 2", "infinity"},
        {"1;#N/A\n2;#N/A\n", "b, line 1", "#N/A"},
        {"# nothing\n", "b, line 1", "empty"},
        {ARRAY "3 1\n1\n2\n3\n", "b: ", "3 rows"},
        {GENERAL "2 1000000000 1\n1 1 1\n", "b: ", "claims 1000000000 vectors"},
        {GENERAL "2 1 2\n1 1 1e308\n1 1 1e308\n", "b: ", "infinity"},
    };
    struct vectors vectors;
    for (int r = 0; r < LENGTH(refusals); r++)
        check_refusal(read_vectors(test_pool, put_text("b", refusals[r].text), 2, &vectors), &refusals[r]);
}

static void ids(void)
{
    enter_empty_folder();
    static const struct refusal refusals[] = {
        {"", "ids, line 1", "empty"},
        {ARRAY "2 1\n1\n0\n", "ids, line 4", "count from 1"},
        {ARRAY "2 1\n1\n2.5\n", "ids, line 4", "whole number"},
        {ARRAY "1 1\n9223372036854775808\n", "ids, line 3", "too large"},
        {ARRAY "1 2\n1\n2\n", "ids, line 2", "one column"},
        {ARRAY "2 1\n1000\n", "ids, line 3", "cut short"},
        {ARRAY "1 1\n1\n2\n", "ids, line 4", "more than"},
    };
    int32_t count = 0;
    int64_t *list = NULL;
    for (int r = 0; r < LENGTH(refusals); r++)
        check_refusal(read_ids(test_pool, put_text("ids", refusals[r].text), &count, &list), &refusals[r]);
}

static void permeability_of_two_cells(void)
{
    enter_empty_folder();
    static const struct refusal refusals[] = {
        {"1 2\n3 4\n", "k, line 2", "after 4 values"},
        {"1\n-2\n", "k, line 2", "not positive"},
        {"1 2 3\n4 5 6\n", "k, line 1", "ambiguous"},
    };
    const double *k[3];
    for (int r = 0; r < LENGTH(refusals); r++)
        check_refusal(read_permeability(test_pool, put_text("k", refusals[r].text), 2, k), &refusals[r]);
}

TEST_MAIN(matrix_market, harwell_boeing, petsc, unreadable_files, vectors_of_two_rows, ids, permeability_of_two_cells)
