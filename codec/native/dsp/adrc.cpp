#include "dsp/adrc.h"

#include "dsp/simd.h"

namespace codec::adrc {
namespace {

constexpr int kTaps = kNeighbours + 1;
constexpr int kCentre = kTaps / 2;
constexpr int kStrip = 256;  // Windows handled at once: their scratch fits the first-level cache.
constexpr int kLanes = 16;

// The windows of up to kStrip neighbouring pixels of one row.
class Strip {
 public:
  Strip(Grid<const uint8_t> plane, int left, int y) : count(std::min(kStrip, plane.width - left)) {
    for (int i = 0; i < 3; ++i) {
      const uint8_t* row = &plane.nearest(0, y + i - 1);
      lines_[i][0] = row[std::max(left - 1, 0)];
      std::copy_n(row + left, count, lines_[i] + 1);
      std::fill_n(lines_[i] + 1 + count, kLanes, row[std::min(left + count, plane.width - 1)]);
    }
  }

  const int16_t* tap(int index) const { return lines_[index / 3] + index % 3; }

  const int count;

 private:
  int16_t lines_[3][1 + kStrip + kLanes];
};

void classify_strip(const Strip& strip, Threshold threshold, int16_t* classes) {
  for (int x = 0; x < strip.count; x += kLanes) {
    Row low = Row::all(255), high = Row::all(0), sum = Row::all(0), bits = Row::all(0);
    for (int i = 0; i < kTaps; ++i) {
      const Row pixels = Row::load(strip.tap(i) + x);
      low = min(low, pixels), high = max(high, pixels), sum = sum + pixels;
    }
    // Pixels are scaled up to meet the threshold, which then needs no division.
    const bool by_mean = threshold == Threshold::kMean;
    const Row level = by_mean ? sum : low + high, factor = Row::all(by_mean ? kTaps : 2);
    for (int i = 0; i < kTaps; ++i)
      bits = bits + ((Row::load(strip.tap(i) + x) * factor > level) & Row::all(1 << i));
    bits.store(classes + x);
  }
}

void double_strip(const Strip& strip, const int16_t* classes, Span<const Filter> filters,
                  uint8_t* __restrict upper, uint8_t* __restrict lower) {
  const int count = strip.count;
  const int16_t* centre = strip.tap(kCentre);
  int16_t differences[kNeighbours / 2][kStrip][2];
  for (int pair = 0; pair < kNeighbours / 2; ++pair) {
    const int tap = 2 * pair + (2 * pair >= kCentre);
    const int16_t *first = strip.tap(tap), *second = strip.tap(tap + 1);
    for (int x = 0; x < count; ++x) {
      differences[pair][x][0] = first[x] - centre[x];
      differences[pair][x][1] = second[x] - centre[x];
    }
  }

  int32_t details[kStrip][kOutputs];
  for (int x = 0; x < count; ++x) {
    const Filter& filter = filters[classes[x]];
    simd::Quad sums = simd::Quad{} + (1 << (kWeightBits - 1));
    for (int pair = 0; pair < kNeighbours / 2; ++pair)
      sums += simd::dot_pair(differences[pair][x], filter[pair][0]);
    sums >>= kWeightBits;
    std::memcpy(details[x], &sums, sizeof sums);
  }

  for (int x = 0; x < count; ++x) {
    // Whatever the weights, a detail is under 2^14, so 16 bits hold the sum.
    const auto pixel = [&](int i) {
      return std::clamp<int16_t>(centre[x] + details[x][i], 0, 255);
    };
    upper[2 * x] = pixel(0), upper[2 * x + 1] = pixel(1);
    lower[2 * x] = pixel(2), lower[2 * x + 1] = pixel(3);
  }
}

// Calls visit(strip, classes, left, y) all over a plane.
template <class Visit>
void for_each_strip(Grid<const uint8_t> plane, Threshold threshold, Visit visit) {
  for (int y = 0; y < plane.height; ++y) {
    for (int left = 0; left < plane.width; left += kStrip) {
      const Strip strip(plane, left, y);
      int16_t classes[kStrip];
      classify_strip(strip, threshold, classes);
      visit(strip, classes, left, y);
    }
  }
}

}  // namespace

void classify(Grid<const uint8_t> plane, Threshold threshold, Grid<uint16_t> classes) {
  for_each_strip(plane, threshold, [&](const Strip& strip, const int16_t* found, int left, int y) {
    std::copy_n(found, strip.count, &classes.at(left, y));
  });
}

void double_plane(Grid<const uint8_t> plane, Threshold threshold, Span<const Filter> filters,
                  Grid<uint8_t> doubled) {
  for_each_strip(plane, threshold,
                 [&](const Strip& strip, const int16_t* classes, int left, int y) {
                   double_strip(strip, classes, filters, &doubled.at(2 * left, 2 * y),
                                &doubled.at(2 * left, 2 * y + 1));
                 });
}

}  // namespace codec::adrc
