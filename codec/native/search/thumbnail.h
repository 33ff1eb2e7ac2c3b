// A picture at a quarter of its size, in which little noise is left, and how two of them differ.
#pragma once

#include "dsp/picture.h"

namespace codec {

constexpr int kShrink = 4;  // A thumbnail's sample is the mean of a square of this side.

// Past the source's edges, its last row and column are repeated to fill the thumbnail.
void shrink(const Planes<const uint8_t>& planes, const Picture& thumbnail);
void shrink(const Picture& picture, const Picture& thumbnail);

// One value for each cell of the full-size picture, in levels.
struct Differences {
  Grid<float> distance;  // The root mean square over its samples, colour included.
  Grid<float> peak;      // The largest difference of one sample.
  Grid<float> shift;     // The mean difference of luma, with its sign.
};

void compare_thumbnails(const Picture& first, const Picture& second, const Differences& out);

}  // namespace codec
