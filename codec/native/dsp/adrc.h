// Doubling a plane with weights that the ADRC class of each 3x3 window selects.
#pragma once

#include "dsp/views.h"

namespace codec::adrc {

constexpr int kClasses = 512;
constexpr int kNeighbours = 8;
constexpr int kOutputs = 4;  // The 2x2 pixels that replace a window's centre, row by row.
constexpr int kWeightBits = 12;

enum class Threshold { kMidrange, kMean };

// The weights of the neighbours' differences from the centre, in the pairs that `dot_pair` takes.
using Filter = int16_t[kNeighbours / 2][kOutputs][2];

// Bit i of a class says that pixel i of the window, row by row, lies above the threshold.
// Windows repeat the plane's edge.
void classify(Grid<const uint8_t> plane, Threshold threshold, Grid<uint16_t> classes);

// `doubled` is twice as wide and as high as `plane`.
void double_plane(Grid<const uint8_t> plane, Threshold threshold, Span<const Filter> filters,
                  Grid<uint8_t> doubled);

}  // namespace codec::adrc
