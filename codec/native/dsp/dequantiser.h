// Steps, levels, and the way from them back to wavelet coefficients.
#pragma once

#include "dsp/partition.h"

namespace codec {

enum Orientation { kLL, kHL, kLH, kHH };  // HL is high-pass along x.

constexpr int kMaxStepIndex = 175;  // Sixteen indices make an octave.
constexpr int kMaxFineness = 5;     // Each degree takes half an octave off a cell's step.

// In samples: index 0 is half an 8-bit level.
inline int step_of(int index) {
  constexpr int kOctave[16] = {256, 267, 279, 292, 304, 318, 332, 347,
                               362, 378, 395, 412, 431, 450, 470, 490};
  index = std::clamp(index, 0, kMaxStepIndex);
  return kOctave[index & 15] << (index >> 4) >> 5;
}

struct Steps {
  int luma, chroma;  // Indices.
  int of(int plane, int fineness) const { return step_of((plane ? chroma : luma) - 8 * fineness); }
};

// A frame's quantised residual. A cell's levels lie plane by plane, and within a plane band by
// band from coarse to fine: the band of side n and orientation o starts at o * n * n.
struct Residual {
  const Partition& blocks;
  const Region& region;
  Span<Levels> levels;
  Grid<uint8_t> fineness;

  bool in_base() const { return blocks.smallest < kCell / 2; }
};

void dequantise(const Region& region, Span<const Levels> levels, Grid<const uint8_t> fineness,
                Steps steps, Span<Coefficients> coefficients, int threads);

}  // namespace codec
