// Tries predictors on one cell of the target, and remembers what each cost.
#pragma once

#include "block_search.h"
#include "residual_cost.h"

namespace codec {

// Part of a cell: one of its four 8x8 quarters in raster order, or all of it.
constexpr int kWhole = 4;

class CellMatcher {
 public:
  CellMatcher(const SearchTask& task, int x, int y);

  // The cost of the luma residual that a block leaves in a part. A fractal block covers the cell.
  int luma_cost(const Block& block, int part);
  int chroma_cost(const Block& block);
  int cost(const Block& block) { return luma_cost(block, kWhole) + chroma_cost(block); }
  // The cost of the cell as the partition predicts it, overlap included.
  int overlapped_cost(const Partition& blocks) const;

  // The sum of absolute differences from the previous picture, at a shift in whole pixels.
  int distance(int part, int right, int down) const;

  // `block` with the gain and offset that suit a part best, and the flat block that does.
  Block relit(Block block, int part) const;
  Block flat(int part) const;

  const int x, y, step;
  int zero_cost;   // Of leaving the cell as it is.
  int still_cost;  // Of coding a residual on that.

 private:
  struct Trial {
    Block block;
    int luma[4], chroma;  // -1 until known.
  };
  static constexpr int kMemory = 48;

  Trial& trial(const Block& block);

  const References& references_;
  CostModel luma_model_, chroma_model_;
  CellRows target_;
  int count_ = 0;
  uint32_t keys_[kMemory];
  union {
    Trial trials_[kMemory];  // In a union, so that they are not cleared for every still cell.
  };
};

}  // namespace codec
