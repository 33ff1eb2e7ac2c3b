#include "stillness.h"

#include <cmath>

#include "parallel.h"
#include "simd.h"

namespace codec {
namespace {

constexpr int kLongestMean = 12;  // Sightings. Older ones fade, so the mean follows the daylight.
// Noise is in every cell and motion is not, so the noise is read off this quantile of the changes.
constexpr float kNoiseQuantile = 0.2f;
// A cell holds only noise if it changed by less than this factor of that.
constexpr float kNoiseSpread = 1.6f;
// Noise is as strong from one pixel to the next as it is over time. A change that is much smoother
// than that is a change of the picture.
constexpr float kLeastRoughness = 0.4f;
constexpr float kMostNoise = 8;  // In variances of the tolerance.

struct Change {
  float variance, roughness;  // The mean square of the change, and half that of its slope.
};

Change change_of(const Picture& target, const Picture& mean, int column, int row) {
  Sums squares, slopes;
  Row above{};
  for (int i = 0; i < kCellRows; ++i) {
    // Quartered, so that the sums fit.
    const Row change =
        (Row::load(target.cell_row(column, row, i)) - Row::load(mean.cell_row(column, row, i))) >>
        2;
    squares.add(change, change);
    if (i) slopes.add(change - above, change - above);
    above = change;
  }
  return {squares.total() * 16.0f / kCellSamples, slopes.total() * 8.0f / (kCellSamples - kCell)};
}

// Of the variance of one sighting's noise, in its difference from a mean of `count`.
float noise_factor(int count) { return 1 + 1.0f / std::max(count, 1); }

void join_mean(const Picture& target, const Picture& mean, int column, int row, int count) {
  const Row weight = Row::all(32767 / count);
  for (int i = 0; i < kCellRows; ++i) {
    Sample *seen = target.cell_row(column, row, i), *held = mean.cell_row(column, row, i);
    const Row next = Row::load(held) + scale(Row::load(seen) - Row::load(held), weight);
    next.store(held);
    if (count > 1) next.store(seen);
  }
}

}  // namespace

float average_still_cells(const Picture& target, const Memory& memory, float tolerance,
                          Grid<uint8_t> still, int threads) {
  const int columns = still.width;
  std::vector<Change> changes(columns * still.height);
  std::vector<float> noises(changes.size());
  parallel_for(threads, still.height, [&](int row) {
    for (int column = 0; column < columns; ++column) {
      const Change change = changes[row * columns + column] =
          change_of(target, memory.mean, column, row);
      noises[row * columns + column] =
          std::min(change.variance, change.roughness / kLeastRoughness) /
          noise_factor(memory.sightings.at(column, row));
    }
  });
  const auto quantile = noises.begin() + static_cast<int>(noises.size() * kNoiseQuantile);
  std::nth_element(noises.begin(), quantile, noises.end());
  const float noise = std::min(*quantile, kMostNoise * tolerance * tolerance);

  parallel_for(threads, still.height, [&](int row) {
    for (int column = 0; column < columns; ++column) {
      const auto [variance, roughness] = changes[row * columns + column];
      uint8_t& count = memory.sightings.at(column, row);
      const float expected = noise * noise_factor(count);
      const bool only_noise =
          variance < kNoiseSpread * expected && roughness > kLeastRoughness * variance;
      count = only_noise ? std::min(count + 1, kLongestMean) : 1;
      // A finer step would only code the noise that is left in the mean.
      still.at(column, row) =
          variance < expected + tolerance * tolerance && 4 * noise < count * tolerance * tolerance;
      join_mean(target, memory.mean, column, row, count);
    }
  });
  return std::sqrt(noise);
}

}  // namespace codec
