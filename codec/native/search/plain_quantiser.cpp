#include "dsp/parallel.h"
#include "search/quantiser.h"
#include "syntax/level_model.h"

namespace codec {
namespace {

constexpr float kPlainRounding = 0.3f;
// What a nonzero level is taken to cost, and a group of 4x4 for having any.
constexpr float kLevelBits = 5;
constexpr float kGroupBits = 12;
constexpr float kCoarseBits = 3;  // The same for a plane's coarsest group, which has fewer flags.

// A plane of a cell has its coarsest bands in the first group, and whole groups in every other.
template <int Full>
void quantise_plane(const int32_t* coefficients, int step, float bit_price, int16_t* levels) {
  const float per_step = 1.0f / step, level_price = bit_price * kLevelBits;
  for (int top = 0; top < Full; top += kGroup) {
    int32_t rounded[kGroup][Full];
    float gains[Full] = {};
    for (int y = 0; y < kGroup; ++y)
#pragma GCC unroll 1  // Left as a loop, it is vectorised.
      for (int x = 0; x < Full; ++x) {
        const int value = coefficients[(top + y) * Full + x];
        const float size = std::abs(value) * per_step;
        const int level = std::min(static_cast<int>(size + kPlainRounding), kMaxLevel / 2);
        const float gain = level * (2 * size - level) - level_price;
        gains[x] += std::max(gain, 0.0f);
        rounded[y][x] = (value < 0 ? -level : level) & -int{gain > 0};
      }
    for (int left = 0; left < Full; left += kGroup) {
      const float gain = (gains[left] + gains[left + 1]) + (gains[left + 2] + gains[left + 3]);
      if (gain <= bit_price * (left + top ? kGroupBits : kCoarseBits)) continue;
      if (left + top == 0) {
        constexpr int kPlaces[kGroup][kGroup] = {
            {0, 1, 4, 5}, {2, 3, 6, 7}, {8, 9, 12, 13}, {10, 11, 14, 15}};
        for (int y = 0; y < kGroup; ++y)
          for (int x = 0; x < kGroup; ++x) levels[kPlaces[y][x]] = rounded[y][x];
        continue;
      }
      const int side = std::max(left, top) < 8 ? 4 : 8;
      const int orientation = (left >= side) + 2 * (top >= side);
      int16_t* group = levels + (orientation * side + top % side) * side + left % side;
      for (int y = 0; y < kGroup; ++y)
        for (int x = 0; x < kGroup; ++x) group[y * side + x] = rounded[y][left + x];
    }
  }
}

}  // namespace

void quantise_plainly(Span<const Coefficients> coefficients, Steps steps, float bit_price,
                      const Residual& residual, int threads) {
  parallel_cells(threads, residual.region, [&](int column, int row, int slot) {
    const int degree = residual.fineness.at(column, row);
    const Coefficients& from = coefficients[slot];
    Levels& levels = residual.levels[slot];
    levels.fill(0);
    quantise_plane<16>(&from[0], steps.of(0, degree), bit_price, &levels[0]);
    for (int start : {kPlaneStart[1], kPlaneStart[2]})
      quantise_plane<8>(&from[start], steps.of(1, degree), bit_price, &levels[start]);
  });
}

}  // namespace codec
