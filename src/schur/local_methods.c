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

const struct local_method local_methods[] = {
    [LOCAL_AS] = {{.assembled = 1}, .deflated_bound = schwarz_deflated, .additive_bound = schwarz_additive},
    [LOCAL_TEMPERED] = {{.assembled = 1}, .tempered = true},
    [LOCAL_NN] = {{.own = 1}, .weighted = true, .deflated_bound = neumann_deflated},
    [LOCAL_BLEND] = {{.neumann = 1, .assembled = BLEND_SHIFT}, .deflated_bound = blend_deflated},
    [LOCAL_SHIFTED] = {{.own = 1, .identity = 1}, .two_pencils = true, .deflated_bound = general_deflated},
    [LOCAL_ROBIN] = {{.own = 1, .transmission = 1}, .two_pencils = true, .deflated_bound = general_deflated},
    [LOCAL_NONE] = {{.identity = 1}, .two_pencils = true, .deflated_bound = general_deflated},
};
