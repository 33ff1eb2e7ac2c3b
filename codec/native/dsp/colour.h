// Between 4:2:0 planes and rows of three colours a pixel.
#pragma once

#include "dsp/picture.h"

namespace codec {

// Each output is the first three entries times the inputs, plus the fourth, in 65536ths.
using ColourMatrix = std::array<std::array<int, 4>, 3>;

// `pixels` is as large as the luma plane. Chroma is taken from the mean of 2x2 pixels.
void split_colours(const uint8_t* pixels, ColourMatrix matrix, const Planes<uint8_t>& planes);
void join_colours(const Planes<const uint8_t>& planes, ColourMatrix matrix, uint8_t* pixels);

}  // namespace codec
