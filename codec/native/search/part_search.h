// The search for one block's predictor: for a whole cell, or for a quarter of it.
#pragma once

#include "search/cell_matcher.h"

namespace codec {

constexpr int kNever = 1 << 29;

struct Choice {
  Block block;
  int cost = kNever;  // Of its residual and its own bits.
};

// Bits, as costs.
class BitCost {
 public:
  explicit BitCost(const SearchTask& task)
      : bit_(task.bit_price * kStepCost), early_exit_(task.early_exit) {}
  int bits(float count) const { return static_cast<int>(count * bit_); }
  // A threshold below which some search is skipped.
  int gate(float count) const { return bits(count * early_exit_); }
  // One below which a change goes unseen, so early_exit does not raise it.
  int wary_gate(float count) const { return bits(count * std::min(early_exit_, 1.0f)); }

  // What `code` would write to the Meter that it is given.
  template <class Code>
  int of(Code code) const {
    Meter meter;
    code(meter);
    return bits(meter.total * (1.0f / kBit));
  }

 private:
  float bit_, early_exit_;
};

// `hint` is a vector worth trying. `novel` is set if no reference helps to predict a whole cell.
Choice search_part(const SearchTask& task, CellMatcher& cell, int part, const BlockSyntax& syntax,
                   Vector hint, bool& novel);

}  // namespace codec
