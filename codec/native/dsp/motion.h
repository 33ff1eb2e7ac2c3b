// Prediction from a shifted picture: quarter-pixel luma, eighth-pixel chroma, gain and offset.
#pragma once

#include "dsp/partition.h"
#include "dsp/simd.h"

namespace codec {

// Fills `out` with `count` rows, up to 16, of the 16 samples whose top left is (x, y) + vector.
// Positions are those of the plane's own array. The picture's edge repeats outwards.
void shift_luma(const Picture& from, int x, int y, Vector vector, int count, Row* out);
void shift_chroma(const Picture& from, int x, int y, Vector vector, int count, Row* out);
// The same for a vector in 16ths of a luma pixel.
void warp_luma(const Picture& from, int x, int y, Vector vector, int count, Row* out);
void warp_chroma(const Picture& from, int x, int y, Vector vector, int count, Row* out);

constexpr int kFlatGain = -64;  // Leaves nothing of the picture: only the offset predicts.

inline void relight(const Block& block, int count, Row* luma) {
  const Row gain = Row::all(block.gain * 256), offset = Row::all(block.offset[0]);
  for (int i = 0; i < count; ++i)
    luma[i] = luma[i] + scale((luma[i] - Row::all(kGrey)) << 1, gain) + offset;
}

}  // namespace codec
