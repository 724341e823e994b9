#include "element/element_run.h"

#include <math.h>

static int size_of(const struct element_run *run, int32_t e)
{
    return run->start[e + 1] - run->start[e];
}

/* Appends the element's distinct rows, each node where its first unknown stands. */
static void list_rows(struct element_run *run, int node_size, int32_t e, int32_t *local)
{
    const struct elements *given = &run->subdomain->elements;
    const int64_t *ids = run->subdomain->ids;
    const int32_t first = given->start[run->first + e], count = given->start[run->first + e + 1] - first;
    const int32_t *unknown = given->unknown + first;
    int32_t *place = run->place + (first - given->start[run->first]), *row = run->row + run->start[e], size = 0;
    for (int32_t a = 0; a < count; a++)
        place[a] = -1;
    for (int32_t a = 0; a < count; a++)
        for (int32_t c = a; c < (node_size > 1 ? count : a + 1); c++) {
            if (place[c] >= 0 || (c > a && ids[unknown[c]] / node_size != ids[unknown[a]] / node_size))
                continue;
            if (local[unknown[c]] < 0) {
                run->ids[run->n] = ids[unknown[c]];
                local[unknown[c]] = run->n++;
            }
            for (int32_t d = c; d < count; d++)
                place[d] = unknown[d] == unknown[c] ? size : place[d];
            row[size++] = local[unknown[c]];
        }
    run->start[e + 1] = run->start[e] + size;
}

hybrid_status element_run_create(struct pool *pool, int node_size, int32_t *local, struct element_run *run)
{
    const struct elements *given = &run->subdomain->elements;
    const int32_t first = given->start[run->first], listed = given->start[run->first + run->count] - first;
    run->ids = TAKE(pool, MIN(listed, run->subdomain->n), int64_t);
    run->start = ZEROS(pool, (int64_t)run->count + 1, int32_t);
    run->row = TAKE(pool, listed, int32_t);
    run->place = TAKE(pool, listed, int32_t);
    TRY(pool->ctx->status);
    for (int32_t e = 0; e < run->count; e++) {
        list_rows(run, node_size, e, local);
        run->value_count += (int64_t)size_of(run, e) * size_of(run, e);
    }
    for (int32_t a = 0; a < listed; a++)
        local[given->unknown[first + a]] = -1;
    run->value = TAKE(pool, run->value_count, double);
    return pool->ctx->status;
}

void element_run_load(struct element_run *run, const struct part *part, const bool *fixed)
{
    const struct elements *given = &run->subdomain->elements;
    const double *from = given->value + run->first_value;
    const int32_t *place = run->place;
    double *matrix = run->value;
    zero_doubles(run->value_count, matrix);
    for (int32_t e = 0; e < run->count; e++) {
        const int32_t count = given->start[run->first + e + 1] - given->start[run->first + e];
        const int32_t *row = run->row + run->start[e];
        const int64_t size = size_of(run, e);
        for (int32_t a = 0; a < count; a++)
            for (int32_t c = 0; c < (given->lower ? a + 1 : count); c++, from++) {
                if (fixed && (fixed[part->index[row[place[a]]]] || fixed[part->index[row[place[c]]]]))
                    continue;
                matrix[place[a] * size + place[c]] += *from;
                if (given->lower && c != a)
                    matrix[place[c] * size + place[a]] += *from;
            }
        place += count;
        matrix += size * size;
    }
}

/* The end of the node that starts at row a of an element. */
static int node_end(const struct element_run *run, const int32_t *row, int size, int node_size, int a)
{
    int end = a + 1;
    while (node_size > 1 && end < size && run->ids[row[end]] / node_size == run->ids[row[a]] / node_size)
        end++;
    return end;
}

static int component(const struct element_run *run, int node_size, int32_t row)
{
    return node_size > 1 ? (int)(run->ids[row] % node_size) : 0;
}

void element_run_diagonal(const struct element_run *run, int node_size, int width, double *blocks)
{
    const double *matrix = run->value;
    zero_doubles((int64_t)run->n * width, blocks);
    for (int32_t e = 0; e < run->count; e++) {
        const int32_t *row = run->row + run->start[e];
        const int size = size_of(run, e);
        for (int first = 0, end = 0; first < size; first = end) {
            end = node_end(run, row, size, node_size, first);
            for (int64_t a = first; a < end; a++)
                for (int c = first; c < end; c++)
                    blocks[(int64_t)row[a] * width + component(run, node_size, row[c])] += matrix[a * size + c];
        }
        matrix += (int64_t)size * size;
    }
}

static void regularize(const struct element_run *run, const struct part *part, int node_size, const double *inverse,
                       int32_t e, int64_t offset)
{
    const int32_t *row = run->row + run->start[e];
    const int size = size_of(run, e);
    for (int first = 0, end = 0; first < size; first = end) {
        end = node_end(run, row, size, node_size, first);
        for (int64_t a = first; a < end; a++) {
            double *scaled = run->factor + offset + a * size;
            for (int64_t b = first; b < end; b++) {
                const double *source = run->value + offset + b * size;
                const double weight =
                    inverse[(int64_t)part->index[row[a]] * node_size + component(run, node_size, row[b])];
                for (int c = 0; c < size; c++)
                    scaled[c] = (b > first ? scaled[c] : 0) + weight * source[c];
            }
            for (int c = first; c < end; c++)
                scaled[c] = c == a;
        }
    }
}

/* About the root of DBL_EPSILON; not measured. */
static const double vanishing_pivot = 1e-8;

/* Without pivoting. The diagonal began as 1, which is what a vanishing pivot returns to. */
static void eliminate(int64_t size, double *a)
{
    for (int64_t q = 0; q < size; q++) {
        const double inverse = a[q * size + q] = fabs(a[q * size + q]) > vanishing_pivot ? 1 / a[q * size + q] : 1;
        for (int64_t i = q + 1; i < size; i++) {
            const double multiplier = a[i * size + q] *= inverse;
            for (int64_t j = q + 1; j < size; j++)
                a[i * size + j] -= multiplier * a[q * size + j];
        }
    }
}

void element_run_factorize(struct element_run *run, const struct part *part, int node_size, const double *inverse,
                           bool eliminated)
{
    int64_t offset = 0;
    for (int32_t e = 0; e < run->count; e++) {
        regularize(run, part, node_size, inverse, e, offset);
        if (eliminated)
            eliminate(size_of(run, e), run->factor + offset);
        offset += (int64_t)size_of(run, e) * size_of(run, e);
    }
}
