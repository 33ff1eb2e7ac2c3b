// From wavelet coefficients to integer levels.
#pragma once

#include "dsp/levels.h"

namespace codec {

// Replaces the coefficients in a residual by levels, chosen by rate and distortion. `bit_price` is
// the squared error, in steps, that one bit must save.
void quantise(const Residual& residual, float bit_price, int threads);

}  // namespace codec
