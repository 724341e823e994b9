#include "coupling/overlap.h"

#include <lapacke.h>
#include <math.h>

/* Fractions of the facet: an overlap that is only rounding, and a cover too small to say anything of it. */
static const double least_overlap = 1e-14, least_cover = 1e-6;

/* Facets whose normals differ by more than 60 degrees meet at an edge, and do not lie against each other. */
static const double least_alignment = 0.5;

/* The plane of the constrained facet: two axes in it, then the normal. A segment lies along the first axis. */
struct frame {
    const struct facet *facet;
    double axis[3][3], measure;
    struct facet flat;
};

static void flatten(const struct frame *frame, const struct facet *facet, struct facet *flat)
{
    flat->corners = facet->corners;
    for (int c = 0; c < facet->corners; c++) {
        double x[3];
        subtract3(facet->x[c], frame->facet->x[0], x);
        flat->x[c][0] = dot3(x, frame->axis[0]);
        flat->x[c][1] = dot3(x, frame->axis[1]);
        flat->x[c][2] = 0;
    }
}

static void make_frame(const struct facet *facet, struct frame *frame)
{
    double chord[3];
    frame->facet = facet;
    frame->measure = facet_normal(facet, frame->axis[2]);
    subtract3(facet->x[facet->corners == 4 ? 2 : 1], facet->x[0], chord);
    const double length = sqrt(dot3(chord, chord));
    for (int d = 0; d < 3; d++)
        frame->axis[0][d] = chord[d] / length;
    cross3(frame->axis[2], frame->axis[0], frame->axis[1]);
    flatten(frame, facet, &frame->flat);
}

/* Twice the signed area of the triangle. */
static double turn(const double a[3], const double b[3], const double c[3])
{
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
}

/* One step of Sutherland and Hodgman: the part on the left of the line from a to b. */
static void cut(const struct polygon *whole, const double a[3], const double b[3], struct polygon *part)
{
    part->count = 0;
    for (int v = 0; v < whole->count && part->count + 2 <= MAX_POLYGON; v++) {
        const double *p = whole->x[v], *q = whole->x[v + 1 < whole->count ? v + 1 : 0];
        const double here = turn(a, b, p), there = turn(a, b, q);
        if (here >= 0)
            memcpy(part->x[part->count++], p, sizeof part->x[0]);
        if ((here > 0 && there < 0) || (here < 0 && there > 0)) {
            double *crossing = part->x[part->count++];
            for (int d = 0; d < 3; d++)
                crossing[d] = p[d] + here / (here - there) * (q[d] - p[d]);
        }
    }
}

static void intersect(const struct facet *flat, struct overlap *overlap)
{
    const struct facet *shadow = &overlap->shadow;
    struct polygon *polygon = &overlap->polygon, other, *from = flat->corners == 3 ? &other : polygon;
    if (flat->corners == 2) {
        const double low = fmax(fmin(shadow->x[0][0], shadow->x[1][0]), 0);
        const double high = fmin(fmax(shadow->x[0][0], shadow->x[1][0]), flat->x[1][0]);
        *polygon = (struct polygon){2, {{low}, {high}}};
        overlap->measure = high - low;
        return;
    }
    from->count = shadow->corners;
    memcpy(from->x, shadow->x, sizeof shadow->x);
    for (int c = 0; c < flat->corners; c++) {
        struct polygon *to = from == polygon ? &other : polygon;
        cut(from, flat->x[c], flat->x[(c + 1) % flat->corners], to);
        from = to;
    }
    overlap->measure = 0;
    for (int v = 2; v < polygon->count; v++)
        overlap->measure += fabs(turn(polygon->x[0], polygon->x[v - 1], polygon->x[v])) / 2;
}

/* How far the facet lies above a point of the frame's plane. */
static double height_above(const struct frame *frame, const struct facet *facet, const struct facet *flat,
                           const double point[3])
{
    double place[2], shape[MAX_CORNERS], x[3], height = 0;
    facet_locate(flat, point, place);
    facet_shape(facet->corners, place, shape);
    for (int c = 0; c < facet->corners; c++) {
        subtract3(facet->x[c], frame->facet->x[0], x);
        height += shape[c] * dot3(x, frame->axis[2]);
    }
    return height;
}

static bool find_overlap(const struct frame *frame, const struct tile *other, struct reach reach,
                         struct overlap *overlap)
{
    overlap->other = other;
    flatten(frame, &other->facet, &overlap->shadow);
    intersect(&frame->flat, overlap);
    if (overlap->measure <= least_overlap * frame->measure)
        return false;
    double normal[3];
    facet_normal(&other->facet, normal);
    const double alignment = dot3(normal, frame->axis[2]);
    if (fabs(alignment) < least_alignment)
        return false;
    overlap->facing = alignment < 0;
    memset(overlap->centre, 0, sizeof overlap->centre);
    for (int v = 0; v < overlap->polygon.count; v++)
        for (int d = 0; d < 2; d++)
            overlap->centre[d] += overlap->polygon.x[v][d] / overlap->polygon.count;
    overlap->distance = fabs(height_above(frame, &other->facet, &overlap->shadow, overlap->centre) -
                             height_above(frame, frame->facet, &frame->flat, overlap->centre));
    return overlap->distance <= fmax(reach_of(reach, frame->facet), reach_of(reach, &other->facet));
}

/* Whether a nearer facet hides this overlap, as the front of a thin body hides its back. */
static bool is_hidden(const struct frame *frame, const struct mortar *mortar, const struct overlap *overlap)
{
    const double margin = 1e-9 * facet_size(frame->facet);
    for (const struct overlap *front = mortar->overlaps; front < mortar->overlaps + mortar->count; front++) {
        double shape[MAX_CORNERS];
        if (front == overlap || facet_nearest(&front->shadow, overlap->centre, shape) > margin)
            continue;
        const double height = height_above(frame, &front->other->facet, &front->shadow, overlap->centre) -
                              height_above(frame, frame->facet, &frame->flat, overlap->centre);
        if (fabs(height) + margin < overlap->distance)
            return true;
    }
    return false;
}

static double covered_fraction(const struct frame *frame, const struct mortar *mortar)
{
    double sum = 0;
    for (int32_t o = 0; o < mortar->count; o++)
        sum += mortar->overlaps[o].measure;
    return sum / frame->measure;
}

static void keep_nearest_layer(const struct frame *frame, struct mortar *mortar)
{
    bool layered = covered_fraction(frame, mortar) > 1 + least_cover;
    for (int32_t o = 1; o < mortar->count; o++)
        layered |= mortar->overlaps[o].facing != mortar->overlaps[0].facing;
    for (int32_t o = mortar->count - 1; o >= 0 && layered; o--)
        if (is_hidden(frame, mortar, &mortar->overlaps[o]))
            mortar->overlaps[o] = mortar->overlaps[--mortar->count];
    mortar->twice = covered_fraction(frame, mortar) > 1.01;
}

/* The integrals are taken against psi = 1, s - s0, t - t0 and their product, which span the shape functions and,
 * centred in the covered part, stay independent on a sliver. */
struct moments {
    double origin[2], gram[MAX_CORNERS][MAX_CORNERS];
};

static void basis_at(const struct moments *moments, const double place[2], double psi[MAX_CORNERS])
{
    psi[0] = 1;
    psi[1] = place[0] - moments->origin[0];
    psi[2] = place[1] - moments->origin[1];
    psi[3] = psi[1] * psi[2];
}

static void add_point(const struct frame *frame, const double x[3], double weight, struct moments *moments,
                      struct overlap *overlap)
{
    double place[2], psi[MAX_CORNERS], chi[MAX_CORNERS];
    facet_locate(&frame->flat, x, place);
    basis_at(moments, place, psi);
    facet_locate(&overlap->shadow, x, place);
    facet_shape(overlap->shadow.corners, place, chi);
    for (int i = 0; i < MAX_CORNERS; i++)
        for (int j = 0; j < MAX_CORNERS; j++) {
            moments->gram[i][j] += weight * psi[i] * psi[j];
            overlap->weight[i][j] += weight * psi[i] * chi[j];
        }
}

/* Two Gauss points on an interval; on each triangle of a fan, Radon's seven points of degree 5. They are exact
 * unless a quadrilateral is twisted, and then the fan is a finer one, around the centre. */
static void add_overlap(const struct frame *frame, struct moments *moments, struct overlap *overlap)
{
    const double root = sqrt(15), spot[3] = {(6 - root) / 21, (6 + root) / 21, 1.0 / 3};
    const double share[3] = {(155 - root) / 1200, (155 + root) / 1200, 9.0 / 40};
    const struct polygon *polygon = &overlap->polygon;
    memset(overlap->weight, 0, sizeof overlap->weight);
    for (int sign = -1; sign <= 1 && frame->flat.corners == 2; sign += 2)
        add_point(frame, (const double[3]){overlap->centre[0] + sign * overlap->measure / sqrt(12)},
                  overlap->measure / 2, moments, overlap);
    const bool exact = facet_is_affine(&frame->flat) && facet_is_affine(&overlap->shadow);
    for (int v = exact ? 2 : 1; v < polygon->count + !exact; v++) {
        const double *corner[3] = {exact ? polygon->x[0] : overlap->centre, polygon->x[v - 1],
                                   polygon->x[v % polygon->count]};
        const double area = fabs(turn(corner[0], corner[1], corner[2])) / 2;
        for (int q = 0; q < 7; q++) {
            const double a = spot[q / 3];
            double x[3] = {0};
            for (int d = 0; d < 2; d++)
                x[d] = a * (corner[0][d] + corner[1][d] + corner[2][d]) + (1 - 3 * a) * corner[q % 3][d];
            add_point(frame, x, share[q / 3] * area, moments, overlap);
        }
    }
}

/* out = A B on the first n rows of B */
static void multiply_small(int n, double a[MAX_CORNERS][MAX_CORNERS], double b[MAX_CORNERS][MAX_CORNERS],
                           double out[MAX_CORNERS][MAX_CORNERS])
{
    double product[MAX_CORNERS][MAX_CORNERS] = {{0}};
    for (int i = 0; i < n; i++)
        for (int k = 0; k < n; k++)
            for (int j = 0; j < MAX_CORNERS; j++)
                product[i][j] += a[i][k] * b[k][j];
    memcpy(out, product, sizeof product);
}

/* Sets the mass, and test[a] = mu_a in terms of psi. That is phi_a, or for the dual projection the function with
 * integral of mu_a phi_c = delta_ac m_a, which is m_a G^-1 psi(corner a). False if G is singular. */
static bool make_test_functions(int n, enum projection_choice projection, struct moments *moments,
                                struct mortar *mortar, double test[MAX_CORNERS][MAX_CORNERS])
{
    double tested[MAX_CORNERS][MAX_CORNERS];
    facet_taylor(n, moments->origin, test);
    multiply_small(n, test, moments->gram, tested);
    memset(mortar->mass, 0, sizeof mortar->mass);
    for (int a = 0; a < n; a++)
        for (int c = 0; c < n; c++)
            for (int i = 0; i < n; i++)
                mortar->mass[a][projection == PROJECTION_CONSISTENT ? c : a] += tested[a][i] * test[c][i];
    if (projection != PROJECTION_DUAL)
        return true;
    for (int a = 0; a < n; a++) {
        basis_at(moments, facet_corner_place(n, a), test[a]);
        for (int i = 0; i < n; i++)
            test[a][i] *= mortar->mass[a][a];
    }
    return LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', n, n, moments->gram[0], MAX_CORNERS, test[0], MAX_CORNERS) == 0;
}

static bool integrate(const struct frame *frame, enum projection_choice projection, struct mortar *mortar)
{
    struct moments moments = {0};
    const struct overlap *largest = mortar->overlaps;
    for (int32_t o = 1; o < mortar->count; o++)
        largest = mortar->overlaps[o].measure > largest->measure ? &mortar->overlaps[o] : largest;
    facet_locate(&frame->flat, largest->centre, moments.origin);
    for (int32_t o = 0; o < mortar->count; o++)
        add_overlap(frame, &moments, &mortar->overlaps[o]);
    double test[MAX_CORNERS][MAX_CORNERS];
    if (!make_test_functions(frame->flat.corners, projection, &moments, mortar, test))
        return false;
    for (int32_t o = 0; o < mortar->count; o++)
        multiply_small(frame->flat.corners, test, mortar->overlaps[o].weight, mortar->overlaps[o].weight);
    return true;
}

hybrid_status mortar_integrate(const struct facet *facet, const struct vicinity *vicinity, int32_t count,
                               enum projection_choice projection, struct mortar *mortar)
{
    struct frame frame;
    make_frame(facet, &frame);
    mortar->count = 0;
    for (int32_t f = 0; f < count; f++) {
        mortar->overlaps =
            pool_grow(mortar->pool, mortar->overlaps, &mortar->capacity, mortar->count + 1, sizeof(struct overlap));
        TRY(mortar->pool->ctx->status);
        mortar->count += find_overlap(&frame, vicinity->found[f], vicinity->reach, &mortar->overlaps[mortar->count]);
    }
    keep_nearest_layer(&frame, mortar);
    if (covered_fraction(&frame, mortar) < least_cover || !integrate(&frame, projection, mortar))
        mortar->count = 0;
    return HYBRID_OK;
}
