/* Writes a system as a subdomain folder, which `hybrid solve` replays. */
#ifndef IO_SAVE_H
#define IO_SAVE_H

#include "io/matrix_file.h"

/* Collective. b holds k right-hand sides as hybrid_solve takes them; with b_is_whole every copy of a shared unknown
 * has the whole value. If any id is 0, all are written one higher. An earlier save, its constraints.mtx included, is
 * removed once the new one is complete; other files in the folder stay. */
hybrid_status save_folder(struct context *ctx, const char *folder, int32_t count, const struct subdomain *subdomains,
                          int k, const double *b, bool b_is_whole);

/* In a constraint's entry (id, master, weight), the master whose weight is the offset. */
enum { OFFSET_COLUMN = -1 };

/* Collective. save_folder with this rank's constraints, of which each entry is held by one rank. */
hybrid_status save_constrained(struct context *ctx, const char *folder, int32_t count,
                               const struct subdomain *subdomains, int k, const double *b, bool b_is_whole,
                               const struct id_entries *constraints);

#endif
