#include "search/stillness.h"

#include <cmath>

#include "dsp/parallel.h"
#include "dsp/simd.h"

namespace codec {
namespace {

constexpr int kLongestMean = 12;  // Sightings. Older ones fade, so the mean follows the daylight.
// Noise is in every cell and motion is not, so the noise is read off this quantile of the changes.
constexpr float kNoiseQuantile = 0.2f;
constexpr int kFewestNoisy = 16;
constexpr float kAgreement =
    1.2f;  // The median of such cells is within this factor of that quantile.
// A cell holds only noise if it changed by less than this factor of that.
constexpr float kNoiseSpread = 1.6f;
// Noise is as strong from one pixel to the next as it is over time. A change that is much smoother
// than that is a change of the picture.
constexpr float kLeastRoughness = 0.4f;
// A mean still wavers, and coding that would never end. So after this many sightings it is held,
// until it has moved by more than this share of the noise's variance.
constexpr int kRipe = 24;
constexpr float kWavering = 0.16f;
constexpr float kMostNoise = 8;  // In variances of the tolerance.

struct Change {
  float variance, roughness;  // The mean square of the change, and half that of its slope.
};

// Repeated rows would not look like noise, so a cell at the edge is measured further in.
Change change_of(const Picture& target, const Picture& mean, Shown shown, int column, int row) {
  const int x = std::clamp(shown.width + 1 - kCell, 0, column * kCell) & ~1;
  const int y = std::clamp(shown.height + 1 - kCell, 0, row * kCell) & ~1;
  const auto line = [=](const Picture& from, int i) {
    return Row::load(i < kCell ? &from.luma.at(x, y + i) : &from.chroma.at(x, y / 2 + i - kCell));
  };
  Sums squares, slopes;
  Row above{};
  for (int i = 0; i < kCellRows; ++i) {
    // Quartered, so that the sums fit.
    const Row change = (line(target, i) - line(mean, i)) >> 2;
    squares.add(change, change);
    if (i) slopes.add(change - above, change - above);
    above = change;
  }
  return {squares.total() * 16.0f / kCellSamples, slopes.total() * 8.0f / (kCellSamples - kCell)};
}

// Of the variance of one sighting's noise, in its difference from a mean of `count`.
float noise_factor(int count) { return 1 + 1.0f / std::clamp(count, 1, kLongestMean); }

// Blanked and clipped areas have no noise at all. They are passed over if the other cells agree
// with each other, as noise does and motion does not.
float noise_among(std::vector<float>& noises) {
  const auto quantile = [&](auto first, float share) {
    const auto place = first + static_cast<int>((noises.end() - first) * share);
    std::nth_element(first, place, noises.end());
    return *place;
  };
  if (const float noise = quantile(noises.begin(), kNoiseQuantile); noise > 0) return noise;
  const auto noisy = std::partition(noises.begin(), noises.end(), [](float n) { return n == 0; });
  if (noises.end() - noisy < kFewestNoisy) return 0;
  const float noise = quantile(noisy, kNoiseQuantile);
  return quantile(noisy, 0.5f) < kAgreement * noise ? noise : 0;
}

void join_mean(const Picture& target, const Picture& mean, int column, int row, int count) {
  const Row weight = Row::all(32767 / count);
  for (int i = 0; i < kCellRows; ++i) {
    Sample *seen = target.cell_row(column, row, i), *held = mean.cell_row(column, row, i);
    const Row next = Row::load(held) + scale(Row::load(seen) - Row::load(held), weight);
    next.store(held);
    if (count > 1) next.store(seen);
  }
}

void copy_cell(const Picture& from, const Picture& to, int column, int row) {
  for (int i = 0; i < kCellRows; ++i)
    Row::load(from.cell_row(column, row, i)).store(to.cell_row(column, row, i));
}

void hold(const Picture& target, const Picture& held, int column, int row, bool renew,
          float noise) {
  if (renew ||
      change_of(target, held, {target.luma.width, target.luma.height}, column, row).variance >
          kWavering * noise) {
    copy_cell(target, held, column, row);
  } else {
    copy_cell(held, target, column, row);
  }
}

}  // namespace

float average_still_cells(const Picture& target, Shown shown, const Memory& memory, float tolerance,
                          Grid<uint8_t> still, int threads) {
  const int columns = still.width;
  std::vector<Change> changes(columns * still.height);
  std::vector<float> noises(changes.size());
  parallel_for(threads, still.height, [&](int row) {
    for (int column = 0; column < columns; ++column) {
      const Change change = changes[row * columns + column] =
          change_of(target, memory.mean, shown, column, row);
      noises[row * columns + column] =
          std::min(change.variance, change.roughness / kLeastRoughness) /
          noise_factor(memory.sightings.at(column, row));
    }
  });
  const float noise = std::min(noise_among(noises), kMostNoise * tolerance * tolerance);

  parallel_for(threads, still.height, [&](int row) {
    for (int column = 0; column < columns; ++column) {
      const auto [variance, roughness] = changes[row * columns + column];
      uint8_t& seen = memory.sightings.at(column, row);
      const float expected = noise * noise_factor(seen);
      const bool only_noise =
          variance < kNoiseSpread * expected && roughness > kLeastRoughness * variance;
      seen = only_noise ? std::min(seen + 1, kRipe + 1) : 1;
      const int count = std::min<int>(seen, kLongestMean);
      // A finer step would only code the noise that is left in the mean.
      still.at(column, row) =
          variance < expected + tolerance * tolerance && 4 * noise < count * tolerance * tolerance;
      join_mean(target, memory.mean, column, row, count);
      if (seen >= kRipe) hold(target, memory.held, column, row, seen == kRipe, noise);
    }
  });
  return std::sqrt(noise);
}

}  // namespace codec
