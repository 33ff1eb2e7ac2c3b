#include "search/cell_errors.h"

#include "dsp/motion.h"

namespace codec {
namespace {

// The rows are summed in pairs first, which takes out some of the noise.
int squared_error(const Picture& now, const Picture& before, int x, int y, Vector vector) {
  Row rows[kCell];
  shift_luma(before, x, y, vector, kCell, rows);
  const auto error = [&](int i) { return Row::load(&now.luma.at(x, y + i)) - rows[i]; };
  Sums sums;
  for (int i = 0; i < kCell; i += 2) {
    const Row pair = (error(i) + error(i + 1)) >> 3;  // So that the sum fits.
    sums.add(pair, pair);
  }
  return sums.total();
}

float unexplained_share(const Picture& now, const Picture& before, Grid<Vector> vectors, int column,
                        int row) {
  constexpr int kNear[][2] = {{0, 0}, {-1, 0}, {1, 0}, {0, -1}, {0, 1}};
  const int x = column * kCell, y = row * kCell;
  Vector tried[std::size(kNear) + 1] = {};
  Vector* end = tried + 1;
  for (const auto& [right, down] : kNear)
    if (const Vector vector = vectors.nearest(column + right, row + down);
        std::find(tried, end, vector) == end)
      *end++ = vector;
  if (end == tried + 1) return 1;
  const int whole = squared_error(now, before, x, y, {});
  int least = whole;
  for (const Vector* vector = tried + 1; vector < end; ++vector)
    least = std::min(least, squared_error(now, before, x, y, *vector));
  return whole > 0 ? static_cast<float>(least) / whole : 1;
}

}  // namespace

void mean_squared_errors(const Picture& first, const Picture& second, Grid<float> errors) {
  for (int row = 0; row < errors.height; ++row)
    for (int column = 0; column < errors.width; ++column) {
      Sums sums;
      for (int i = 0; i < kCell; ++i) {
        const auto line = [&](const Picture& of) { return Row::load(of.cell_row(column, row, i)); };
        const Row error = (line(first) - line(second)) >> 2;  // So that the sum fits.
        sums.add(error, error);
      }
      errors.at(column, row) = sums.total() * (16.f / (kCell * kCell * kLevel * kLevel));
    }
}

void unexplained_shares(const Picture& now, const Picture& before, Grid<Vector> vectors,
                        Grid<const bool> mask, Grid<float> shares) {
  std::fill_n(shares.data, shares.width * shares.height, 1.f);
  Region(mask).each([&](int column, int row, int) {
    shares.at(column, row) = unexplained_share(now, before, vectors, column, row);
  });
}

}  // namespace codec
