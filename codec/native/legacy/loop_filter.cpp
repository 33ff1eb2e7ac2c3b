#include "legacy/loop_filter.h"

#include "dsp/parallel.h"
#include "dsp/simd.h"

namespace codec::legacy {
namespace {

constexpr int kMargin = 2, kPitch = 3 * kCell;
// The first four, with the pixel itself, make the window that is classed.
constexpr int kOffsets[kFilterTaps][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}, {-1, -1}, {1, -1},
                                          {-1, 1}, {1, 1}, {-2, 0}, {2, 0}, {0, -2},  {0, 2}};

using Window = Sample[kCell + 2 * kMargin][kPitch];

// A cell's luma and its margin. The picture's edge repeats outwards.
void gather(const FilterTask& task, int column, int row, Window& window) {
  const Region& region = task.residual.region;
  const auto luma = [&](int x, int y) -> Grid<Sample> {
    const int slot = region.slot(x, y);
    if (slot >= 0) return {task.cells[slot][0].data(), kCell, kCell};
    return {task.around.cell_row(x, y, 0), task.around.luma.width, kCell};
  };
  const bool first = column == 0, last = column == region.columns - 1;
#pragma GCC unroll 3
  for (int side = -1; side <= 1; ++side) {
    const int y = std::clamp(row + side, 0, region.rows - 1);
    const Grid<Sample> left = luma(column - !first, y), middle = luma(column, y),
                       right = luma(column + !last, y);
    const int begin = side < 0 ? -kMargin : side * kCell,
              end = side > 0 ? kCell + kMargin : (side + 1) * kCell;
    for (int i = begin; i < end; ++i) {
      const int from = side ? std::clamp(i + (row - y) * kCell, 0, kCell - 1) : i;
      Sample* line = &window[i + kMargin][kCell];
      Row::load(middle.row(from)).store(line);
      std::memcpy(line - kMargin, &left.at(kCell - kMargin, from), 2 * kMargin);
      std::memcpy(line + kCell, right.row(from), 2 * kMargin);
    }
  }
  for (int i = 0; (first || last) && i < kCell + 2 * kMargin; ++i) {
    Sample* line = &window[i][kCell];
    if (first) std::fill_n(line - kMargin, kMargin, line[0]);
    if (last) std::fill_n(line + kCell, kMargin, line[kCell - 1]);
  }
}

void filter(const Window& window,
            const int8_t (&weights)[kFilterTaps][kFilterRanges][kFilterClasses], int step,
            Cell& out) {
  const int limit = std::min(step, kWhite);
  const Row calm = Row::all(limit / 2), busy = Row::all(2 * limit);
  for (int y = 0; y < kCell; ++y) {
    const Sample* line = &window[y + kMargin][kCell];
    const auto neighbour = [&](int tap) {
      return Row::load(line + kOffsets[tap][1] * kPitch + kOffsets[tap][0]);
    };
    const Row centre = Row::load(line);
    Row low = centre, high = centre;
    for (int tap = 0; tap < 4; ++tap)
      low = min(low, neighbour(tap)), high = max(high, neighbour(tap));
    // A bit for each neighbour that lies across the middle of the range from the pixel.
    const Row middle = (low + high) >> 1, side = centre > middle;
    Row pattern = Row::all(0);
    for (int tap = 0; tap < 4; ++tap)
      pattern = pattern + (((neighbour(tap) > middle) ^ side) & Row::all(1 << tap));
    const Row over_calm = high - low > calm, over_busy = high - low > busy;
    const Row keys[kFilterRanges] = {lookup_key(pattern, over_calm ^ Row::all(-1)),
                                     lookup_key(pattern, over_calm ^ over_busy),
                                     lookup_key(pattern, over_busy)};

    Row sum = Row::all(0);
    for (int tap = 0; tap < kFilterTaps; ++tap) {
      const Row weight = lookup(weights[tap][0], keys[0]) + lookup(weights[tap][1], keys[1]) +
                         lookup(weights[tap][2], keys[2]);
      sum = sum + scale(weight, clamp(neighbour(tap) - centre, -limit / 2, limit / 2));
    }
    clamp(centre + ((sum + Row::all(1)) >> 1), 0, kWhite).store(out[y].data());
  }
}

bool is_nearer(const Picture& target, int column, int row, const Cell& a, const Cell& b) {
  Sums difference;  // Of the squared errors.
  for (int y = 0; y < kCell; ++y) {
    const Row wanted = Row::load(target.cell_row(column, row, y));
    const Row one = Row::load(a[y].data()) - wanted, other = Row::load(b[y].data()) - wanted;
    difference.add(one - other, (one + other) >> 2);
  }
  return difference.total() < 0;
}

}  // namespace

void filter_cells(const FilterTask& task, const Picture* target, int threads) {
  const Residual& residual = task.residual;
  parallel_cells(threads, residual.region, [&](int column, int row, int slot) {
    if (target) task.chosen[slot] = has_luma(residual.levels[slot]);
    if (!task.chosen[slot]) return;
    alignas(64) Window window;
    gather(task, column, row, window);
    const int step = residual.steps.of(0, residual.fineness.at(column, row));
    filter(window, task.weights[filter_kind(residual, column, row)], step, task.spare[slot]);
    if (target)
      task.chosen[slot] = is_nearer(*target, column, row, task.spare[slot], task.cells[slot]);
  });
  parallel_cells(threads, residual.region, [&](int, int, int slot) {
    if (task.chosen[slot]) std::copy_n(task.spare[slot].begin(), kCell, task.cells[slot].begin());
  });
}

}  // namespace codec::legacy
