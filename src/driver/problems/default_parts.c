#include "driver/problems/model.h"

enum { SCALAR_CELLS_A_SIDE = 5, VECTOR_CELLS_A_SIDE = 4 };

void default_parts(const struct model *model, int32_t parts[3])
{
    const int32_t side = model->components == 1 ? SCALAR_CELLS_A_SIDE : VECTOR_CELLS_A_SIDE;
    for (int d = 0; d < 3; d++)
        parts[d] = MAX(1, (model->cells[d] + side / 2) / side);
}
