// The 9/7 wavelet of a whole frame's residual, in 16 bits: four scales of luma and three of chroma.
// Filters run across live cells and mirror where a strip of them ends, so zero cells take no work.
#pragma once

#include "dsp/levels.h"

namespace codec {

// Transforms target - prediction, and leaves the coefficients in place of the residual's levels.
void analyse(const Picture& target, Span<const Cell> prediction, const Residual& residual,
             int threads);

// Adds the residual to `cells`.
void synthesise(const Residual& residual, Span<Cell> cells, int threads);

}  // namespace codec
