// Every adaptive context of the stream. They are part of the state, and last from frame to frame.
#pragma once

#include "dsp/delta.h"
#include "syntax/polyadic.h"

namespace codec {

struct MapContexts {
  Context contrast[4][2][6];    // By depth, then luma or chroma.
  Context brightness[4][2][8];  // The same.
};

struct RangeContexts {
  Context split[4][3];  // By depth, then smaller neighbours.
  Context zero[4][3];   // By depth, then zero neighbours.
  MapContexts maps;
};

struct BlockContexts {
  Context split[2][5][4];    // By depth, neighbours, and how lately the cells changed.
  Context zero[2][3][4];     // The same.
  Context mode[3][3][2];     // By depth, then neighbours that come from the base.
  Context unmoved[3][3][2];  // By depth, moving neighbours, and motion in the frame before.
  Context candidate[3][3];   // By the number of candidates.
  Context exact[3][2];       // By depth, then whether the first candidate was taken.
  Context vector[3][2][7];   // x, y after a zero x, other y; by whether there was a candidate.
  Context lit[3][3];         // By depth, then lit neighbours.
  Context flat[2], gain[7], offset[3][8];
  MapContexts maps;
};

struct MeanContexts {
  Context used[3][3][3][2];  // By depth, neighbours that do, those from the base, and stillness.
  Context alone[3][3][3];    // By depth, neighbours that are, and those that are averages.
  Context with_base[3][3];   // By depth, then neighbours that use the base.
};

struct TermContexts {
  Context changes, term[6][10];
};

struct FrameMapContexts {
  TermContexts light, warp;
};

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

constexpr int kDeltaDegrees = 20;  // Of the size of the residuals nearby.
constexpr int kDeltaUnary = 4;

struct DeltaContexts {
  struct Residuals {
    SteadyContext nonzero[kDeltaDegrees]
                         [25];  // By degree, then the residuals to the left and above.
    SteadyContext sign[kDeltaDegrees / 4][25];
    SteadyContext magnitude[kDeltaDegrees][4][kDeltaUnary];  // By how far those share its sign.
    Context rest[kDeltaDegrees][6];
  };
  Context predictor[kDeltaPredictors][kDeltaPredictors];  // By the last one.
  Context mean[8], empty[2];
  Residuals residuals[4];  // For the first three predictors, and the rest.
};

constexpr int kQuadBands = 17;  // A plane's first quad and each band after it, in luma and chroma.
constexpr int kDegrees = 12;    // Of expected magnitude.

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

}  // namespace codec
