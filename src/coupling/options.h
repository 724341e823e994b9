/* The options that say how coupled surfaces are tied. */
#ifndef COUPLING_OPTIONS_H
#define COUPLING_OPTIONS_H

enum projection { PROJECTION_DUAL, PROJECTION_CONSISTENT, PROJECTION_LUMPED, PROJECTION_INTERPOLATION };
enum constrained_side { CONSTRAINED_SIDE_FINER, CONSTRAINED_SIDE_1, CONSTRAINED_SIDE_2 };
enum cover { COVER_FULL, COVER_PARTIAL };

struct coupling_options {
    enum projection projection;
    enum constrained_side constrained_side;
    double gap; /* or AUTOMATIC */
    enum cover cover;
};

#endif
