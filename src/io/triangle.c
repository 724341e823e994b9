#include "io/triangle.h"

#include "io/formats.h"

#include <math.h>

/* The most unknowns on a node for which blocks are sought whose corners are zero. Shells have 6. */
enum { LARGEST_SPARSE_BLOCK = 8 };

/* Mirror images may differ by the rounding of an assembly in single precision, about 100 FLT_EPSILON. */
static const double MIRROR_TOLERANCE = 1e-5;

/* How far the entry (i, j) lies outside the triangle; negative inside. */
static inline int32_t overhang(enum triangle_side side, int32_t i, int32_t j)
{
    return side == UPPER_TRIANGLE ? i - j : j - i;
}

static int32_t largest_overhang(const struct csr *a, enum triangle_side side)
{
    int32_t largest = 0;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            if (a->value[e] != 0)
                largest = MAX(largest, overhang(side, i, a->column[e]));
    return largest;
}

static double entry_at(const struct csr *a, int32_t i, int32_t j)
{
    const int32_t e = csr_find(a, i, j);
    return e < 0 ? 0 : a->value[e];
}

static bool has_mirror_image(const struct csr *a, int32_t i, int32_t j)
{
    const double value = entry_at(a, i, j), diagonal = sqrt(fabs(entry_at(a, i, i))) * sqrt(fabs(entry_at(a, j, j)));
    return fabs(value - entry_at(a, j, i)) <= MIRROR_TOLERANCE * fmax(fabs(value), diagonal);
}

/* Whatever lies outside the triangle is a mirror image in a diagonal block, and the blocks are not all there is. */
static bool is_block_triangle(const struct csr *a, enum triangle_side side, int32_t block)
{
    bool coupled = false;
    if (a->rows % block != 0)
        return false;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            if (a->value[e] == 0)
                continue;
            const int32_t j = a->column[e];
            const bool in_block = i / block == j / block;
            if (overhang(side, i, j) > 0 && !(in_block && has_mirror_image(a, i, j)))
                return false;
            coupled |= !in_block;
        }
    return coupled;
}

/* The smallest size of block with which the matrix is this triangle, or 0. */
static int32_t smallest_block(const struct csr *a, enum triangle_side side)
{
    const int32_t least = 1 + largest_overhang(a, side);
    for (int32_t block = least; block <= MAX(least, LARGEST_SPARSE_BLOCK); block++)
        if (is_block_triangle(a, side, block))
            return block;
    return 0;
}

hybrid_status find_triangle(struct context *ctx, const struct matrix_file *file, const struct csr *a,
                            struct triangle *triangle)
{
    *triangle = (struct triangle){NO_TRIANGLE};
    if (file->symmetry != STORED_WHOLE || file->dense || a->rows != a->columns)
        return HYBRID_OK;
    for (enum triangle_side side = UPPER_TRIANGLE; side <= LOWER_TRIANGLE && !triangle->side; side++) {
        triangle->block = smallest_block(a, side);
        triangle->side = triangle->block > 0 ? side : NO_TRIANGLE;
    }
    if (triangle->side != UPPER_TRIANGLE || strcmp(file->format, PETSC_FORMAT) != 0)
        return HYBRID_OK;
    /* Symmetric diagonal blocks of the size that PETSc has recorded are the mark of its format SBAIJ. */
    struct petsc_info info;
    TRY(read_petsc_info(ctx, file->path, &info));
    triangle->symmetric =
        info.symmetric || (triangle->block > 1 && info.block > 1 && is_block_triangle(a, UPPER_TRIANGLE, info.block));
    return HYBRID_OK;
}

const char *triangle_name(enum triangle_side side)
{
    return side == UPPER_TRIANGLE ? "upper" : "lower";
}

hybrid_status mirror_triangle(struct pool *pool, enum triangle_side side, struct matrix_file *file, struct csr *a)
{
    TRY(triplets_create(pool, csr_entries(a), &file->entries));
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            if (overhang(side, i, a->column[e]) <= 0)
                triplets_add(&file->entries, i, a->column[e], a->value[e]);
    file->elements = (struct elements){0};
    file->symmetry = STORED_SYMMETRIC;
    return matrix_file_assemble(pool, file, a);
}
