// How a frame's levels are written, cell by cell, and then which cells are restored.
#pragma once

#include "dsp/levels.h"
#include "syntax/contexts.h"

namespace codec {

template <class Coder>
void code_levels(Coder& coder, LevelContexts& contexts, Grid<Recall> recall,
                 const Residual& residual);

// It follows code_levels. `chosen` is as in a RestorationTask.
template <class Coder>
void code_restored(Coder& coder, LevelContexts& contexts, Grid<Recall> recall,
                   const Residual& residual, Span<uint8_t> chosen);

}  // namespace codec
