// How the luma of each cell differs between two pictures, at full size.
#pragma once

#include "dsp/partition.h"

namespace codec {

// In squared levels.
void mean_squared_errors(const Picture& first, const Picture& second, Grid<float> errors);

// For each cell of `mask`, the share of its squared change from `before` to `now` that is left by
// the best vector of its own and its four neighbours'. Other cells get 1. A thing that keeps its
// shape as it moves leaves little, and a ripple much.
void unexplained_shares(const Picture& now, const Picture& before, Grid<Vector> vectors,
                        Grid<const bool> mask, Grid<float> shares);

}  // namespace codec
