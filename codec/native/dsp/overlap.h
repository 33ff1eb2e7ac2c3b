// The prediction of a difference frame. Each 8x8 unit's prediction reaches 4 pixels into its
// neighbours and blends with theirs, so the wavelet meets no block edges.
#pragma once

#include "dsp/frame_map.h"

namespace codec {

constexpr int kUnit = 8;  // Side of the smallest block.

struct References {
  Picture previous, base, mean;
  Warp warp;
  bool is_deblocked = false;
};

// The rows of a cell, luma and then chroma, as they are worked on.
using CellRows = std::array<Row, kCellRows>;

// What `block`, with its corner at (x, y), predicts for rows `first` to `end` of a cell's luma or
// chroma. The cell is at (left, top), and within 4 pixels of the block.
struct Predictor {
  Block block;
  int x, y;
  void luma(const References& from, int left, int top, int first, int end, Row* out) const;
  void chroma(const References& from, int left, int top, int first, int end, Row* out) const;
};

void predict(const References& from, const Partition& blocks, const Region& region,
             Span<Cell> cells, int threads);

}  // namespace codec
