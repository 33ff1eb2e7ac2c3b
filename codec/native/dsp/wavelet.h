// The 9/7 wavelet of a whole frame's residual: four levels of luma and three of chroma. Filters
// run across live cells and mirror where a strip of them ends, so zero cells take no work.
#pragma once

#include "dsp/views.h"

namespace codec {

// Transforms target - prediction.
void analyse(const Picture& target, const Region& region, Span<const Cell> prediction,
             Span<Coefficients> coefficients, int threads);

// Adds the inverse transform to `cells`, and uses up `coefficients`.
void synthesise(const Region& region, Span<Coefficients> coefficients, Span<Cell> cells,
                int threads);

}  // namespace codec
