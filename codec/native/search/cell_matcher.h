// Tries predictors on one cell of the target, and remembers what each vector gave.
#pragma once

#include "search/block_search.h"
#include "search/residual_cost.h"

namespace codec {

// Part of a cell: one of its four 8x8 quarters in raster order, or all of it.
constexpr int kWhole = 4;

// A predictor's luma, and the cost of the residual that it leaves in each quarter.
struct Trial {
  Row rows[kCell];
  int costs[4];  // -1 until known.
  int cost(int part) const {
    return part == kWhole ? costs[0] + costs[1] + costs[2] + costs[3] : costs[part];
  }
};

// A small shift that would bring a prediction nearer to the target, by the picture's gradients.
struct Nudge {
  Vector vector;
  int gain;  // The squared error that it should save, as a cost.
  // The squared error that it leaves, against that of missing by a pixel each way.
  float mismatch;
};

class CellMatcher {
 public:
  CellMatcher(const SearchTask& task, int x, int y);

  // The cost of coding a residual on the cell as it is.
  int still_cost() { return shifted({}, kWhole).cost(kWhole) + chroma_cost(moved({})); }

  // The previous picture at a vector, with at least this part filled in.
  const Trial& shifted(Vector vector, int part);
  // Any predictor. A fractal block covers the cell. Valid until the next call.
  const Trial& trial(const Block& block, int part);
  int chroma_cost(const Block& block);
  // The lowest cost that any vector tried so far leaves in a quarter.
  int lowest_cost(int quarter) const;

  // Sums of absolute differences, over every other row: from the previous picture at a shift in
  // whole pixels, from the base or the mean, from a trial, and from the cell's own mean. A shift
  // that leaves the picture gives kMostError.
  int distance(int part, int right, int down) const {
    const Grid<Sample>& plane = task_.references.previous.luma;
    const unsigned left = x + right, top = y + down;
    if (left > unsigned(plane.width - kCell) || top > unsigned(plane.height - kCell))
      return kMostError;
    return distance(part, &plane.at(left, top), plane.width);
  }
  int memory_distance(Mode mode, int part);
  int distance(int part, const Trial& trial) const;
  int distance(const Block& flat) const;
  // Whether the base's chroma is nearer than the previous picture's, where both lie unmoved.
  bool is_base_nearer_in_colour() const;

  // The largest mean difference from the previous picture down four pixels of a column.
  int peak_change() const;

  Nudge nudge(const Trial& trial, int part);
  // `block`, which gave `trial`, with the gain and offset that suit a part best. `gain` is set to
  // the squared error that this should save, as a cost.
  Block relit(Block block, const Trial& trial, int part, int& gain) const;
  // The flat block that suits the cell best.
  Block flat() const;

  static Block moved(Vector vector) {
    Block block;
    block.mode = Mode::kMotion;
    block.vector = vector;
    return block;
  }

  const int x, y, step;

 private:
  static constexpr int kMemory = 20;

  int slot(Vector vector);
  // Costs a part, after predict(first, end) has given those of its rows that are new.
  template <class Predict>
  const Trial& fill(Trial& trial, int part, Predict predict) const;
  const Row* remembered(Mode mode);
  const Trial& averaged(Mode mode, Vector vector, int part);
  // `from` is at the cell's corner.
  int distance(int part, const Sample* from, std::ptrdiff_t pitch) const {
    const auto four = [&](int top) {
      Row sum = Row::all(0);
      for (int i = top; i < top + kUnit; i += 2)
        sum = sum + abs(target_[i] - Row::load(from + i * pitch));
      return sum;
    };
    Sums sums;
    sums.add(part == kWhole ? four(0) + four(kUnit) : four(part / 2 * kUnit));
    return part == kWhole ? sums.total() : sums.half(part % 2);
  }
  void find_gradients();

  const SearchTask& task_;
  CostModel luma_model_, chroma_model_;
  CellRows target_;
  int count_ = 0;
  uint32_t vectors_[kMemory];
  int chroma_costs_[kMemory];
  Trial trials_[kMemory], other_;
  struct Memory {
    Trial trial;
    bool is_known = false;
    Trial average;                              // With the previous picture,
    Vector vector = make_vector(INT16_MIN, 0);  // at this vector.
    int chroma_cost = -1;
  } memories_[2];  // The base and the mean.
  bool has_gradients_ = false;
  Row across_[kCell], down_[kCell];
  float tensor_[5][3];  // For each part, the sums of across^2, across * down and down^2.
};

}  // namespace codec
