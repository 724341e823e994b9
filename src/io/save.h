/* Writes a system as a subdomain folder, which `hybrid solve` replays. */
#ifndef IO_SAVE_H
#define IO_SAVE_H

#include "io/matrix_file.h"

/* In a constraint's entry (id, master, weight), the master whose weight is the offset. */
enum { OFFSET_COLUMN = -1 };

/* Collective. b holds k right-hand sides as hybrid_solve takes them; with b_is_whole every copy of a shared unknown
 * has the whole value. Each entry of the constraints, if there are any, is held by one rank. If any id is 0, all are
 * written one higher. An earlier save is removed once the new one is complete; other files in the folder stay. */
hybrid_status save_system(struct context *ctx, const char *folder, int32_t count, const struct subdomain *subdomains,
                          int k, const double *b, bool b_is_whole, const struct id_entries *constraints);

#endif
