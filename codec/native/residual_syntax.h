// How a frame's levels are written: cell by cell, each from coarse bands to fine ones.
#pragma once

#include "quantiser.h"

namespace codec {

void code_residual(Writer& writer, ResidualContexts& contexts, const Residual& residual);
void code_residual(Reader& reader, ResidualContexts& contexts, const Residual& residual);

}  // namespace codec
