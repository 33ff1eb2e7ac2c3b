// The contexts of a stream without Tool.MIX.
#pragma once

#include "dsp/levels.h"
#include "syntax/contexts.h"
#include "syntax/delta_syntax.h"

namespace codec::legacy {

struct BlockContexts {
  Context split[2][5][4];    // By depth, neighbours, and how lately the cells changed.
  Context zero[2][3][4];     // The same.
  Context mode[3][3][2];     // By depth, then neighbours that come from the base.
  Context unmoved[3][3][2];  // By depth, moving neighbours, and motion in the frame before.
  Context candidate[3][3];   // By the number of candidates.
  Context exact[3][2];       // By depth, then whether the first candidate was taken.
  Context vector[3][2][7];   // x, y after a zero x, other y; by whether there was a candidate.
  Context lit[3][3];         // By depth, then lit neighbours.
  LightingContexts lighting;
  MapContexts maps;
};

struct MeanContexts {
  Context used[3][3][3][2];  // By depth, neighbours that do, those from the base, and stillness.
  Context alone[3][3][3];    // By depth, neighbours that are, and those that are averages.
  Context with_base[3][3];   // By depth, then neighbours that use the base.
};

// From 0 to 4: in a base, or by the size of its block, or resting.
inline int kind_of_cell(const Residual& residual, int column, int row) {
  const int size = residual.blocks.at(column * kCell, row * kCell).size;
  return residual.in_base() ? 0
         : size < kCell     ? 1
         : size > kCell     ? 2
                            : 3 + residual.rests(column, row);
}

constexpr int kBandClasses = 9;  // Luma bands of side 1, 2, 4, 8; chroma of 1, 2, 4; the two LL.
constexpr int kBuckets = 18;     // Degrees of expected magnitude.

struct LevelContexts {
  Context nonzero[kBuckets][3];  // By how pressing it is that the group has none yet.
  Context above_one[kBuckets], above_two[kBuckets], rest[kBuckets][6];
};

struct BandContexts {
  Context finer[3][3];       // By neighbours that go finer, then nonzero bands of the level before.
  Context band[3][3][2][3];  // By orientation, neighbours, parent and siblings.
  Context group[kBuckets][2];
  Context sign[4][3][3];  // By orientation, then the signs to the left and above.
  LevelContexts levels;
};

struct ResidualContexts {
  Context plane[3][5][3][3];  // By plane, kind of block, coded neighbours and earlier planes.
  Context fineness[2][6][5];  // By whether the block stands still, then the last fineness.
  BandContexts bands[3][kBandClasses];  // For ordinary cells, refined ones, and a base's.
  Context filter[3][3];                 // The same, then filtered neighbours.
  Context polyadic_group[2][3];
  PolyadicContexts polyadic;
};

struct QuadContexts {
  Distribution pattern[kQuadBands][3][kDegrees];  // By how pressing it is that none has come yet.
  Distribution magnitude[kDegrees];               // Past one.
  QuickContext plane[3][5][3][3];  // By plane, kind of block, coded neighbours and earlier planes.
  QuickContext fineness[2][6][5];  // By whether the block rests, then the last fineness.
  QuickContext finer[2][2][3][3][4];  // By base, chroma, side, neighbours and the side before.
  QuickContext group[kQuadBands][3][kDegrees];  // By the groups of this side so far.
  QuickContext above_one[2][2][5][kDegrees];    // By base, chroma, and LL or side.
  QuickContext escape[8];
  QuickContext sign[2][2][16][3][3];  // By base, chroma, band, and the signs left and above.
  QuickContext filter[3][3];
};

// An array of contexts has these first, and then either QuadContexts or OlderContexts.
struct Contexts {
  RangeContexts ranges[2];  // Of a base, and of a difference.
  BlockContexts blocks;
  MeanContexts mean;
  FrameMapContexts frame_map;
};

struct OlderContexts {
  DeltaContexts delta[2];  // Of luma, and of chroma.
  ResidualContexts residual;
};

}  // namespace codec::legacy
