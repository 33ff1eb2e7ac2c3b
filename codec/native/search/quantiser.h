// From wavelet coefficients to integer levels.
#pragma once

#include "dsp/dequantiser.h"
#include "syntax/contexts.h"

namespace codec {

// Chooses the levels by rate and distortion. `bit_price` is the squared error, in steps, that one
// bit must save.
void quantise(Span<const Coefficients> coefficients, Steps steps, float bit_price,
              ResidualContexts& contexts, const Residual& residual, int threads);

// The same with a fixed price for every level: several times quicker, and a few percent larger.
void quantise_plainly(Span<const Coefficients> coefficients, Steps steps, float bit_price,
                      const Residual& residual, int threads);

}  // namespace codec
