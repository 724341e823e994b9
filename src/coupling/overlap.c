#include "coupling/overlap.h"

#include <math.h>

/* Fractions of the facet: an overlap that is only rounding, and a cover too small to say anything of it. A quadratic
 * that is fitted on a strip of width w loses a factor of w^4 to rounding, and a linear function w^2. */
static const double least_overlap = 1e-13, least_cover = 1e-6, least_second_order_cover = 1e-3;

/* Facets whose normals differ by more than 60 degrees meet at an edge, and do not lie against each other. */
static const double least_alignment = 0.5;

/* Two layers of facets are at the same distance if they differ by this much of a facet. Not measured. */
static const double same_layer = 1e-9;

/* On a distorted facet the integrands are no polynomials, and each of these distortions adds a Gauss point. */
static const double distortions[] = {1e-9, 0.03, 0.15, 0.4};

/* The plane of the constrained facet: two axes in it, then the normal. A segment lies along the first axis. */
struct frame {
    const struct facet *facet;
    double axis[3][3], measure;
    struct facet own; /* in these axes */
    struct outline window;
};

static void turn_into(const struct frame *frame, const struct facet *facet, struct facet *turned)
{
    turned->corners = facet->corners;
    turned->nodes = facet->nodes;
    for (int a = 0; a < facet->nodes; a++) {
        double x[3];
        subtract3(facet->x[a], frame->facet->x[0], x);
        for (int d = 0; d < 3; d++)
            turned->x[a][d] = dot3(x, frame->axis[d]);
    }
}

static void turn_back(const struct frame *frame, const double turned[3], double x[3])
{
    for (int d = 0; d < 3; d++)
        x[d] = turned[0] * frame->axis[0][d] + turned[1] * frame->axis[1][d] + turned[2] * frame->axis[2][d];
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
    turn_into(frame, facet, &frame->own);
    if (facet->corners > 2) {
        outline_of(&frame->own, &frame->window);
        frame->measure = outline_area(&frame->window);
    }
}

/* The unit normal at a point of a facet that is in the frame's axes. */
static void normal_at(const struct facet *turned, const struct facet_point *point, double normal[3])
{
    cross3(point->tangent[0], turned->corners == 2 ? (const double[]){0, 1, 0} : point->tangent[1], normal);
    const double inverse = 1 / sqrt(dot3(normal, normal));
    for (int d = 0; d < 3; d++)
        normal[d] *= inverse;
}

static double height_of(const struct facet *turned, const struct facet_point *point)
{
    return turned->x[0][2] + point->offset[2];
}

static void intersect(const struct frame *frame, struct overlap *overlap)
{
    const struct facet *shadow = &overlap->shadow;
    struct outline *outline = &overlap->outline;
    overlap->centre[0] = overlap->centre[1] = 0;
    if (shadow->corners == 2) {
        const double low = fmax(fmin(shadow->x[0][0], shadow->x[1][0]), 0);
        const double high = fmin(fmax(shadow->x[0][0], shadow->x[1][0]), frame->own.x[1][0]);
        overlap->measure = high - low;
        overlap->centre[0] = (low + high) / 2;
        return;
    }
    outline_of(shadow, outline);
    outline_clip(outline, &frame->window);
    overlap->measure = fabs(outline_area(outline));
    for (int v = 0; v < outline->count; v++) {
        double middle[2], slope[2];
        outline_point(outline, v, 0.5, middle, slope);
        for (int d = 0; d < 2; d++)
            overlap->centre[d] += middle[d] / outline->count;
    }
}

static bool find_overlap(const struct frame *frame, const struct tile *other, struct reach reach,
                         struct overlap *overlap)
{
    overlap->other = other;
    turn_into(frame, &other->facet, &overlap->shadow);
    intersect(frame, overlap);
    if (overlap->measure <= least_overlap * frame->measure)
        return false;
    facet_point_over(&frame->own, overlap->centre, &overlap->here);
    facet_point_over(&overlap->shadow, overlap->centre, &overlap->there);
    double normal[3], other_normal[3];
    normal_at(&frame->own, &overlap->here, normal);
    normal_at(&overlap->shadow, &overlap->there, other_normal);
    const double alignment = dot3(normal, other_normal);
    overlap->facing = alignment < 0;
    overlap->distance = fabs(height_of(&overlap->shadow, &overlap->there) - height_of(&frame->own, &overlap->here));
    return fabs(alignment) >= least_alignment &&
           overlap->distance <= fmax(reach_of(reach, frame->facet), reach_of(reach, &other->facet));
}

/* Whether a nearer facet hides this overlap, as the front of a thin body hides its back. */
static bool is_hidden(const struct frame *frame, const struct overlaps *overlaps, const struct overlap *overlap)
{
    struct facet_point here, there;
    facet_point_over(&frame->own, overlap->centre, &here);
    for (const struct overlap *front = overlaps->overlap; front < overlaps->overlap + overlaps->count; front++) {
        if (front == overlap || !facet_point_over(&front->shadow, overlap->centre, &there) ||
            !facet_contains(&front->shadow, &there, same_layer))
            continue;
        const double height = height_of(&front->shadow, &there) - height_of(&frame->own, &here);
        if (fabs(height) + same_layer * facet_size(frame->facet) < overlap->distance)
            return true;
    }
    return false;
}

static double covered_fraction(const struct frame *frame, const struct overlaps *overlaps)
{
    double sum = 0;
    for (int32_t o = 0; o < overlaps->count; o++)
        sum += overlaps->overlap[o].measure;
    return sum / frame->measure;
}

static void keep_nearest_layer(const struct frame *frame, struct overlaps *overlaps)
{
    bool layered = covered_fraction(frame, overlaps) > 1 + least_cover;
    for (int32_t o = 1; o < overlaps->count; o++)
        layered |= overlaps->overlap[o].facing != overlaps->overlap[0].facing;
    for (int32_t o = overlaps->count - 1; o >= 0 && layered; o--)
        if (is_hidden(frame, overlaps, &overlaps->overlap[o]))
            overlaps->overlap[o] = overlaps->overlap[--overlaps->count];
    overlaps->twice = covered_fraction(frame, overlaps) > 1.01;
}

/* The roots of Legendre's polynomial of degree n, by Newton's method on its recurrence. */
static void make_gauss_rule(int n, struct gauss_point *rule)
{
    enum { NEWTON_STEPS = 6 };
    for (int q = 0; q < n; q++) {
        double x = cos(M_PI * (q + 0.75) / (n + 0.5)), slope = 1;
        for (int step = 0; step < NEWTON_STEPS; step++) {
            double value = 1, before = 0;
            for (int k = 1; k <= n; k++) {
                const double next = ((2 * k - 1) * x * value - (k - 1) * before) / k;
                before = value;
                value = next;
            }
            slope = n * (x * value - before) / (x * x - 1);
            x -= value / slope;
        }
        rule[q] = (struct gauss_point){(1 - x) / 2, 1 / ((1 - x * x) * slope * slope)};
    }
}

/* Along each axis. They integrate a product of two shape functions exactly, if both facets are affine. */
static int gauss_points_for(const struct facet *own, const struct facet *other)
{
    const double distortion = fmax(facet_distortion(own), facet_distortion(other));
    int n = (facet_degree(own) + MAX(facet_degree(own), facet_degree(other)) + 3) / 2;
    for (int level = 0; level < LENGTH(distortions) && distortion > distortions[level]; level++)
        n += own->corners == 2 ? 3 : 1;
    return n;
}

/* `weight` is a measure in the frame's plane. */
static void add_sample(const struct frame *frame, struct overlap *overlap, const double x[2], double weight,
                       struct overlaps *overlaps)
{
    struct facet_point *here = &overlap->here, *there = &overlap->there;
    double normal[3];
    if (!facet_move_over(&frame->own, x, here) || !facet_move_over(&overlap->shadow, x, there))
        return;
    normal_at(&frame->own, here, normal);
    struct sample *sample = &overlaps->samples[overlaps->sample_count++];
    sample->weight = weight / normal[2];
    memcpy(sample->place, here->place, sizeof sample->place);
    memcpy(sample->phi, here->shape, sizeof sample->phi);
    memcpy(sample->chi, there->shape, sizeof sample->chi);
    turn_back(frame, here->offset, sample->offset);
    turn_back(frame, normal, sample->normal);
    const double gap = fabs(height_of(&overlap->shadow, there) - height_of(&frame->own, here));
    overlaps->gap = MAX(overlaps->gap, gap);
}

/* A fan over the outline: each arc p(u) makes the sector apex + r (p(u) - apex), whose area counts with its sign. */
static void sample_fan(const struct frame *frame, struct overlap *overlap, int n, struct overlaps *overlaps)
{
    const struct outline *outline = &overlap->outline;
    const struct gauss_point *rule = overlaps->rules[n];
    const double *apex = outline_is_straight(outline) ? outline->arcs[0].from : overlap->centre;
    const double sign = outline_area(outline) < 0 ? -1 : 1;
    for (int v = 0; v < outline->count; v++)
        for (const struct gauss_point *along = rule; along < rule + n; along++) {
            double p[2], slope[2];
            outline_point(outline, v, along->u, p, slope);
            const double ray[2] = {p[0] - apex[0], p[1] - apex[1]};
            const double sweep = sign * (ray[0] * slope[1] - ray[1] * slope[0]);
            for (int q = 0; q < n && fabs(sweep) > least_overlap * overlap->measure; q++) {
                const double r = rule[q].u, x[2] = {apex[0] + r * ray[0], apex[1] + r * ray[1]};
                add_sample(frame, overlap, x, sweep * along->weight * r * rule[q].weight, overlaps);
            }
        }
}

static hybrid_status sample_overlap(const struct frame *frame, struct overlap *overlap, struct overlaps *overlaps)
{
    const bool segment = frame->own.corners == 2;
    const int n = gauss_points_for(&frame->own, &overlap->shadow);
    struct gauss_point *rule = overlaps->rules[n];
    if (rule[0].weight == 0)
        make_gauss_rule(n, rule);
    overlap->first = overlaps->sample_count;
    overlaps->samples =
        pool_grow(overlaps->pool, overlaps->samples, &overlaps->sample_capacity,
                  overlap->first + (segment ? n : n * n * overlap->outline.count), sizeof(struct sample));
    TRY(overlaps->pool->ctx->status);
    for (int q = 0; q < n && segment; q++)
        add_sample(frame, overlap, (const double[2]){overlap->centre[0] + (rule[q].u - 0.5) * overlap->measure},
                   rule[q].weight * overlap->measure, overlaps);
    if (!segment)
        sample_fan(frame, overlap, n, overlaps);
    overlap->end = overlaps->sample_count;
    return HYBRID_OK;
}

static hybrid_status sample_all(const struct frame *frame, struct overlaps *overlaps)
{
    const struct overlap *largest = overlaps->overlap;
    overlaps->sample_count = 0;
    overlaps->gap = 0;
    for (struct overlap *overlap = overlaps->overlap; overlap < overlaps->overlap + overlaps->count; overlap++) {
        TRY(sample_overlap(frame, overlap, overlaps));
        largest = overlap->measure > largest->measure ? overlap : largest;
    }
    struct facet_point centre;
    facet_point_over(&frame->own, largest->centre, &centre);
    memcpy(overlaps->centre, centre.place, sizeof overlaps->centre);
    return HYBRID_OK;
}

hybrid_status overlaps_find(const struct facet *facet, const struct vicinity *vicinity, int32_t count,
                            struct overlaps *overlaps)
{
    struct frame frame;
    make_frame(facet, &frame);
    overlaps->count = 0;
    for (int32_t f = 0; f < count; f++) {
        overlaps->overlap = pool_grow(overlaps->pool, overlaps->overlap, &overlaps->capacity, overlaps->count + 1,
                                      sizeof(struct overlap));
        TRY(overlaps->pool->ctx->status);
        overlaps->count +=
            find_overlap(&frame, vicinity->found[f], vicinity->reach, &overlaps->overlap[overlaps->count]);
    }
    keep_nearest_layer(&frame, overlaps);
    if (covered_fraction(&frame, overlaps) < (is_second_order(facet) ? least_second_order_cover : least_cover))
        overlaps->count = 0;
    return overlaps->count > 0 ? sample_all(&frame, overlaps) : HYBRID_OK;
}
