// The deblocking filter, for edges between a live cell and a zero one. It works on both sides, and
// takes out only so much of a step as this frame has made, unless both sides are flat. So a still
// cell's own detail is never worn down, however often its neighbour is live.
#pragma once

#include "dsp/views.h"

namespace codec {

// Sets `reached` for the live cells, and for those that share an edge with one.
void mark_reached(const Region& region, Grid<bool> reached);

// `picture` has the new cells, and `before` the ones that they replaced. `steps` are those of luma
// and of chroma, in samples. The sides are flat if a step is `flatness` times what they vary by.
void deblock(const Picture& picture, const Region& region, Span<const Cell> before,
             std::array<int, 2> steps, int flatness);

}  // namespace codec
