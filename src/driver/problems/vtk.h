/* A generated problem for ParaView, as ASCII: XML image data if the name ends in .vti, else VTK's legacy format. */
#ifndef DRIVER_PROBLEMS_VTK_H
#define DRIVER_PROBLEMS_VTK_H

#include "driver/command.h"
#include "driver/ordering.h"

/* Local. Refuses a name that would make ParaView expect another format. */
hybrid_status vtk_check_name(struct context *ctx, const char *path, bool regular_grid);

/* Collective. Only rank 0 has a stream. */
void vtk_write(FILE *stream, const char *path, const struct problem *problem, const struct ordering *ordering);

#endif
