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

// The differences of the kShrink cells that one Row of a thumbnail spans.
class FourCells {
 public:
  void add_luma(Row difference) { shifts_ = shifts_ + difference, add_size(abs(difference)); }
  void add_chroma(Row difference) { add_size(abs(difference) * Row::all(kColourWeight)); }

  void store(const Differences& out, int first_column, int row) const {
    constexpr float kLumaSamples = kSide * kSide;
    Sample peaks[kCell], shifts[kCell];
    int32_t squares[kCell / 2];
    const Row pairs = max(peaks_, exchange<1>(peaks_));
    max(pairs, exchange<2>(pairs)).store(peaks);
    (shifts_ + exchange<1>(shifts_)).store(shifts);
    std::memcpy(squares, squares_, sizeof squares);
    for (int i = 0, column = first_column; i < kShrink && column < out.peak.width; ++i, ++column) {
      const float square = static_cast<float>(squares[2 * i]) + squares[2 * i + 1];
      out.distance.at(column, row) = std::sqrt(std::abs(square) / kLumaSamples) / kLevel;
      out.peak.at(column, row) = peaks[kSide * i] * (1.f / kLevel);
      out.shift.at(column, row) =
          (shifts[kSide * i] + shifts[kSide * i + 2]) / (kLumaSamples * kLevel);
    }
  }

 private:
  void add_size(Row size) {
    peaks_ = max(peaks_, size);
    for (int i = 0; i < simd::kParts; ++i) squares_[i] += simd::dot(size.part[i], size.part[i]);
  }

  Row peaks_ = Row::all(0), shifts_ = Row::all(0);
  simd::Ints squares_[simd::kParts] = {};  // Of pairs of lanes.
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
  for (int row = 0; row < out.distance.height; ++row)
    for (int column = 0; column < out.distance.width; column += kShrink) {
      const auto difference = [x = column * kSide](Grid<Sample> a, Grid<Sample> b, int y) {
        return Row::load(&a.at(x, y)) - Row::load(&b.at(x, y));
      };
      FourCells cells;
      for (int i = 0; i < kSide; ++i)
        cells.add_luma(difference(first.luma, second.luma, row * kSide + i));
      for (int i = 0; i < kSide / 2; ++i)
        cells.add_chroma(difference(first.chroma, second.chroma, row * kSide / 2 + i));
      cells.store(out, column, row);
    }
}

}  // namespace codec
