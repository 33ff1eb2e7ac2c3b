// A picture as the motion detector sees it: the mean of each small block.
#pragma once

#include "dsp/views.h"

namespace codec {

// Block (i, j) is the square of this side at (side * i + right, side * j + down). Past the plane's
// edges, its last row and column are repeated.
void pool_blocks(Grid<const uint8_t> plane, int side, int right, int down, Grid<float> means);

}  // namespace codec
