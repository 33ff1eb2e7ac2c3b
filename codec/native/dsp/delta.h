// The delta predictors: each pixel of a block is sent as its difference from a pixel, or a mean,
// that the decoder already has.
#pragma once

#include "dsp/views.h"

namespace codec {

enum class Delta : uint8_t {
  kBlockMean,     // From the block's mean, which is sent first, less that of the block before.
  kHorizontal,    // Sequential: from the pixel to the left,
  kVertical,      // or from the one above.
  kCheckerboard,  // From those two in turn.
  kHilbert,       // From the pixel before along a Hilbert curve.
  kFirstPixel,    // From the block's first pixel, which is sent as it is.
  kRegionAnchor,  // The same, but the first pixel is predicted by the first of its region.
  kHierarchical,  // The same, but first pixels form a reduced image, coded sequentially.
  kAdaptive,      // Whichever of the above suits each block.
  kSkipped,       // The block is all zeros, and is not coded.
};
constexpr int kDeltaPredictors = static_cast<int>(Delta::kAdaptive);
constexpr int kLargestDeltaBlock = 16;

// One plane, cut into whole blocks whose side is a power of two.
struct DeltaCode {
  Grid<int16_t> residuals;  // For each pixel, in steps.
  Grid<Delta> predictors;   // For each block.
  Grid<int16_t> means;      // For each block that sends one, in steps.
  int block, step;
};

// Fills in the code by the predictors that it names, and settles the adaptive ones. In a closed
// loop `values` become what the decoder will get. An open loop predicts from the originals, as the
// paper does, and lets quantisation errors add up.
void delta_encode(Grid<int16_t> values, const DeltaCode& code, bool closed_loop);
void delta_decode(const DeltaCode& code, Grid<int16_t> values);

}  // namespace codec
