/* Each has the coefficients of P_i and its bounds, from chapter 3 of Poirel's thesis (Bordeaux, 2018). */
#include "schur/local_methods.h"

#include <math.h>

static double schwarz_deflated(struct left_out left, double colours)
{
    return colours * (1 + 1 / left.bottom);
}

static double schwarz_additive(struct left_out left, double colours)
{
    return (colours + 1) * (colours + 1 + (colours + 2) / left.bottom);
}

static double neumann_deflated(struct left_out left, double colours)
{
    return colours * fmax(1, 1 / left.bottom);
}

static double general_deflated(struct left_out left, double colours)
{
    return (1 + 1 / left.bottom) * fmax(1, colours / left.top);
}

/* With P = N + sigma B, both pencils of the general bound have the eigenvectors of (N, B), and the eigenvalues
 * lambda / (lambda + sigma) and lambda + sigma. */
static double blend_deflated(struct left_out left, double colours)
{
    return general_deflated((struct left_out){1 / (1 + BLEND_SHIFT / left.bottom), left.bottom + BLEND_SHIFT}, colours);
}

static const struct local_method methods[] = {
    {"as", {.assembled = 1}, .deflated_bound = schwarz_deflated, .additive_bound = schwarz_additive},
    {"tempered", {.assembled = 1}, .tempered = true},
    {"nn", {.own = 1}, .weighted = true, .deflated_bound = neumann_deflated},
    {"blend", {.neumann = 1, .assembled = BLEND_SHIFT}, .deflated_bound = blend_deflated},
    {"shifted", {.own = 1, .identity = 1}, .two_pencils = true, .deflated_bound = general_deflated},
    {"robin", {.own = 1, .transmission = 1}, .two_pencils = true, .deflated_bound = general_deflated},
    {"none", {.identity = 1}, .two_pencils = true, .deflated_bound = general_deflated},
};

const struct local_method *find_local_method(const char *name)
{
    for (int m = 0; m < LENGTH(methods); m++)
        if (is(methods[m].name, name))
            return &methods[m];
    return NULL;
}
