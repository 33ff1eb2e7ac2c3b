// The inverse wavelet of streams without Tool.QUADS, in 32 bits. It differs from dsp/wavelet.h
// only in rounding, so one forward transform serves both.
#pragma once

#include "dsp/levels.h"

namespace codec::legacy {

using WideCoefficients = std::array<int32_t, kCellSamples>;  // Each plane has LL top left.

// Adds the residual to `cells`. `coefficients` is room to work in.
void synthesise_wide(const Residual& residual, Span<WideCoefficients> coefficients,
                     Span<Cell> cells, int threads);

}  // namespace codec::legacy
