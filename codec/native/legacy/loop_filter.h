// The loop filter. It adds to each luma pixel a weighted sum of its differences from twelve
// neighbours, each clipped so that an edge does not bleed. The weights are looked up by the pixel's
// ADRC class, and by the dynamic range around it.
#pragma once

#include "dsp/levels.h"

namespace codec::legacy {

constexpr int kFilterKinds = 3;  // Of cell: ordinary, refined, and of a base.
constexpr int kFilterRanges = 3;
constexpr int kFilterTaps = 12;
constexpr int kFilterClasses = 16;
using FilterWeights = int8_t[kFilterKinds][kFilterTaps][kFilterRanges][kFilterClasses];  // 256ths.

struct FilterTask {
  const FilterWeights& weights;
  Picture around;  // Supplies the neighbours that lie in zero cells.
  const Residual& residual;
  Span<Cell> cells;
  Span<Cell> spare;
  Span<uint8_t> chosen;  // For each live cell, whether it is filtered.
};

// Only a cell with a luma residual can be filtered, and has a flag.
inline bool has_luma(const Levels& levels) {
  Row all = Row::all(0);
  for (int i = 0; i < kPlaneStart[1]; i += 16) all = all | Row::load(&levels[i]);
  return any(all);
}

inline int filter_kind(const Residual& residual, int column, int row) {
  return residual.in_base() ? 2 : residual.fineness.at(column, row) > 0;
}

// With a target, first chooses the cells that filtering brings nearer to it.
void filter_cells(const FilterTask& task, const Picture* target, int threads);

}  // namespace codec::legacy
