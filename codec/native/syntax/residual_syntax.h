// How a frame's levels are written: cell by cell, each from coarse bands to fine ones.
#pragma once

#include "dsp/dequantiser.h"
#include "syntax/contexts.h"

namespace codec {

void code_residual(Writer& writer, ResidualContexts& contexts, const Residual& residual);
void code_residual(Reader& reader, ResidualContexts& contexts, const Residual& residual);

template <class Coder>
void code_filter_flags(Coder& coder, ResidualContexts& contexts, const Residual& residual,
                       Span<uint8_t> chosen);

}  // namespace codec
