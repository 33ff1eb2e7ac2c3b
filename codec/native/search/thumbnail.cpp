#include "search/thumbnail.h"

#include <cmath>

#include "dsp/simd.h"

namespace codec {
namespace {

constexpr int kSide = kCell / kShrink;  // Of a cell, in a thumbnail.
// Colour has a smaller range than luma, so its differences count double.
constexpr int kColourWeight = 2;

template <class T>
void add_rows(const T* __restrict a, const T* __restrict b, const T* __restrict c,
              const T* __restrict d, uint16_t* __restrict sums, int count) {
  for (int x = 0; x < count; ++x) sums[x] = a[x] + b[x] + c[x] + d[x];
}

// Sums kShrink rows of a plane in which `channels` alternate, and repeats the last sums to the end.
template <class T>
void sum_down(Grid<T> plane, int top, int channels, std::vector<uint16_t>& sums) {
  const auto row = [&](int i) { return &plane.nearest(0, top + i); };
  add_rows(row(0), row(1), row(2), row(3), sums.data(), plane.width);
  for (size_t x = plane.width; x < sums.size(); ++x) sums[x] = sums[x - channels];
}

// Sums kShrink columns. `kFrom` and `kTo` are the spacings of one channel's samples.
template <int kFrom, int kTo, int kFraction>
void sum_across(const uint16_t* __restrict sums, Sample* __restrict means, int count) {
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    const uint16_t* four = sums + kShrink * kFrom * i;
    const uint16_t sum = four[0] + four[kFrom] + four[2 * kFrom] + four[3 * kFrom];
    means[kTo * i] = sum >> kFraction;
  }
}

// Of the differences down each column of one row of cells.
struct ColumnSums {
  explicit ColumnSums(int width) : squares(width), peaks(width), shifts(width) {}

  void clear() {
    std::fill(squares.begin(), squares.end(), 0);
    std::fill(peaks.begin(), peaks.end(), 0);
    std::fill(shifts.begin(), shifts.end(), 0);
  }

  template <bool kIsLuma>
  void add(const Sample* first, const Sample* second) {
    for (size_t x = 0; x < peaks.size(); x += kCell) {
      const Row difference = Row::load(first + x) - Row::load(second + x);
      const Row size = abs(kIsLuma ? difference : difference * Row::all(kColourWeight));
      max(Row::load(&peaks[x]), size).store(&peaks[x]);
      if (kIsLuma) (Row::load(&shifts[x]) + difference).store(&shifts[x]);
      Sample sizes[kCell];
      size.store(sizes);
      for (int i = 0; i < kCell; ++i) squares[x + i] += static_cast<float>(sizes[i] * sizes[i]);
    }
  }

  std::vector<float> squares;
  std::vector<Sample> peaks, shifts;
};

}  // namespace

void shrink(const Planes<const uint8_t>& planes, const Picture& thumbnail) {
  static_assert(kShrink * kShrink == kLevel, "a sum of bytes is a mean of samples");
  const int width = thumbnail.luma.width;
  std::vector<uint16_t> sums(kShrink * width);
  for (int y = 0; y < thumbnail.luma.height; ++y) {
    sum_down(planes.y, kShrink * y, 1, sums);
    sum_across<1, 1, 0>(sums.data(), thumbnail.luma.row(y), width);
  }
  sums.resize(sums.size() / 2);
  for (int y = 0; y < thumbnail.chroma.height; ++y)
    for (int channel = 0; channel < 2; ++channel) {
      sum_down(channel ? planes.v : planes.u, kShrink * y, 1, sums);
      sum_across<1, 2, 0>(sums.data(), thumbnail.chroma.row(y) + channel, width / 2);
    }
}

void shrink(const Picture& picture, const Picture& thumbnail) {
  const int width = thumbnail.luma.width;
  std::vector<uint16_t> sums(kShrink * width);
  for (int y = 0; y < thumbnail.luma.height; ++y) {
    sum_down(picture.luma, kShrink * y, 1, sums);
    sum_across<1, 1, kFractionBits>(sums.data(), thumbnail.luma.row(y), width);
  }
  for (int y = 0; y < thumbnail.chroma.height; ++y) {
    sum_down(picture.chroma, kShrink * y, 2, sums);
    for (int channel = 0; channel < 2; ++channel)
      sum_across<2, 2, kFractionBits>(sums.data() + channel, thumbnail.chroma.row(y) + channel,
                                      width / 2);
  }
}

void compare_thumbnails(const Picture& first, const Picture& second, const Differences& out) {
  constexpr float kLumaSamples = kSide * kSide;
  ColumnSums sums(first.luma.width);
  for (int row = 0; row < out.distance.height; ++row) {
    sums.clear();
    for (int y = row * kSide; y < (row + 1) * kSide; ++y)
      sums.add<true>(first.luma.row(y), second.luma.row(y));
    for (int y = row * kSide / 2; y < (row + 1) * kSide / 2; ++y)
      sums.add<false>(first.chroma.row(y), second.chroma.row(y));
    for (int column = 0; column < out.distance.width; ++column) {
      const float* squares = &sums.squares[column * kSide];
      const Sample *peaks = &sums.peaks[column * kSide], *shifts = &sums.shifts[column * kSide];
      const float square = (squares[0] + squares[1]) + (squares[2] + squares[3]);
      out.distance.at(column, row) = std::sqrt(square / kLumaSamples) / kLevel;
      out.peak.at(column, row) =
          std::max(std::max(peaks[0], peaks[1]), std::max(peaks[2], peaks[3])) * (1.f / kLevel);
      out.shift.at(column, row) =
          (shifts[0] + shifts[1] + shifts[2] + shifts[3]) / (kLumaSamples * kLevel);
    }
  }
}

}  // namespace codec
