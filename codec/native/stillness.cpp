#include "stillness.h"

#include "parallel.h"
#include "simd.h"

namespace codec {
namespace {

constexpr int kLongestMean = 1;  // Sightings. Older ones fade, so the mean follows the daylight.

void average_cell(const Picture& target, const Picture& mean, int column, int row, uint8_t& count,
                  int tolerance) {
  Sums squares;
  for (int i = 0; count && i < kCell; ++i) {
    const Row change = Row::load(target.cell_row(column, row, i)) - Row::load(mean.cell_row(column, row, i));
    squares.add(change >> 1, change >> 1);
  }
  const bool still = count && squares.total() <= int64_t{tolerance} * tolerance * kCell * kCell / 4;
  count = still ? std::min(count + 1, 255) : 1;
  const Row weight = Row::all(32767 / std::min<int>(count, kLongestMean));
  for (int i = 0; i < kCellRows; ++i) {
    Sample *seen = target.cell_row(column, row, i), *held = mean.cell_row(column, row, i);
    const Row next = Row::load(held) + scale(Row::load(seen) - Row::load(held), weight);
    next.store(held), next.store(seen);
  }
}

}  // namespace

void average_still_cells(const Picture& target, const Picture& mean, Grid<uint8_t> counts,
                         int tolerance, int threads) {
  parallel_for(threads, counts.height, [&](int row) {
    for (int column = 0; column < counts.width; ++column)
      average_cell(target, mean, column, row, counts.at(column, row), tolerance);
  });
}

}  // namespace codec
