// From wavelet coefficients to integer levels, and back.
#pragma once

#include "contexts.h"
#include "partition.h"

namespace codec {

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

// Chooses the levels by rate and distortion. `bit_price` is the squared error, in steps, that one
// bit must save.
void quantise(Span<const Coefficients> coefficients, Steps steps, float bit_price,
              ResidualContexts& contexts, const Residual& residual, int threads);

// The same with a fixed price for every level: several times quicker, and a few percent larger.
void quantise_plainly(Span<const Coefficients> coefficients, Steps steps, float bit_price,
                      const Residual& residual, int threads);

void dequantise(const Region& region, Span<const Levels> levels, Grid<const uint8_t> fineness,
                Steps steps, Span<Coefficients> coefficients, int threads);

}  // namespace codec
