/* What a coarse space needs to know of the local preconditioner. */
#ifndef PRECOND_LOCAL_METHOD_H
#define PRECOND_LOCAL_METHOD_H

#include "precond/local_problem.h"

/* sigma in the blend D^-1 A_i D^-1 + sigma B_i, which is also the shift of the GenEO pencils */
#define BLEND_SHIFT 0.05

/* The lowest GenEO eigenvalues that were left out: of the pencil that bounds the spectrum from below, and of the second
 * one, where there is one. */
struct left_out {
    double bottom, top;
};

struct local_method {
    struct local_coefficients coefficients;
    bool weighted;    /* the local solve is D P_i^-1 D, where P_i has these coefficients */
    bool tempered;    /* it is T P_i^-1 T, where T falls with the number of subdomains that hold a row */
    bool two_pencils; /* GenEO needs them where P_i is not made of D^-1 A_i D^-1 and B_i */

    /* Bounds on the condition number, for `colours` = 1 + the most neighbours of a subdomain; NULL if there is none. */
    double (*deflated_bound)(struct left_out left, double colours);
    double (*additive_bound)(struct left_out left, double colours);
};

#endif
