// Mixing two pictures, cell by cell.
#pragma once

#include "dsp/views.h"

namespace codec {

// Moves each cell of `picture` by its share, from 0 to 1, of the way to `towards`.
void blend_cells(const Picture& picture, const Picture& towards, Grid<const float> shares,
                 int threads);

// `to` gets `over` in the cells of `mask`, and `under` far from them. Across the cells between, one
// fades into the other, so that no square shows. `to` may be either of the two.
void overlay_cells(const Picture& under, const Picture& over, Grid<const bool> mask,
                   const Picture& to, int threads);

}  // namespace codec
