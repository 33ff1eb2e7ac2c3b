// One scale of the wavelet, for the last few rows of cells. So few stay in the processor's cache.
#pragma once

#include <memory>

#include "dsp/levels.h"

namespace codec {

constexpr int kTopScale = 3;  // A cell has a square of side 1 << scale in each band.
constexpr int planes_at(int scale) { return scale == kTopScale ? 1 : 3; }
// How many rows of cells the filters reach, up and down.
constexpr int reach_at(int scale) { return scale ? 1 : 2; }

// What one level stands for in a band's samples, in 32768ths. Lifting leaves out the gains that
// would make the transform orthonormal, so they are put in here.
inline int unit_of(int step, int plane, Place place) {
  constexpr int kGains[4] = {24795, 32768, 32768, 43305};
  return step * kGains[place.orientation] >>
         (bit_width(kPlaneSide[plane] / 2) - bit_width(place.side));
}

// Groups whose levels have the same units: the first, then HL, LH and HH of side 4, and of side 8.
constexpr int kGroupKinds = 7;
constexpr int kind_of_group(int group) { return group < 4 ? group : 3 + group / 4; }
constexpr int first_level_of(int kind) { return 16 * (kind < 4 ? kind : 4 * (kind - 3)); }

// Only the lanes that live cells own have any meaning, but a Row that has one may be used whole.
template <int Scale>
class Subbands {
 public:
  static constexpr int kSide = 1 << Scale;

  explicit Subbands(const Region& region)
      : pitch((region.columns * kSide + 31) / 32 * 32 + kCell),
        region_(region),
        memory_(new Row[kRing * kLines * pitch / kCell + 2]),
        chunks_(new int[kRing * (pitch / kCell)]) {}

  // Makes room for a row of cells, which may lie outside the picture, in place of an old one.
  void open(int row) {
    int16_t* mask = first_line(row);
    int *chunks = &chunks_[ring(row) * (pitch / kCell)], count = 0;
    for (int x = -kCell; x < pitch; x += kCell) Row::all(0).store(mask + x);
    if (row >= 0 && row < region_.rows)
      region_.each_in_row(row, [&, last = -1](int column, int, int) mutable {
        std::fill_n(mask + column * kSide, kSide, -1);
        const int chunk = chunks[count] = column * kSide & -kCell;
        count += std::exchange(last, chunk) != chunk;
      });
    counts_[ring(row)] = count;
  }

  // A mask of the lanes that live cells own, and the first lane of each Row that has any.
  const int16_t* live(int row) const { return first_line(row); }
  Span<const int> chunks(int row) const {
    return {&chunks_[ring(row) * (pitch / kCell)], counts_[ring(row)]};
  }
  // The first of a band's kSide lines. LL has room for U and V at every scale.
  int16_t* band(int row, int plane, int orientation) const {
    const int index = orientation == kLL ? plane : 2 + 3 * plane + orientation;
    return first_line(row) + (1 + index * kSide) * pitch;
  }

  const std::ptrdiff_t pitch;

 private:
  static constexpr int kRing = Scale ? 4 : 8, kLines = 1 + (3 + 3 * planes_at(Scale)) * kSide;
  static int ring(int row) { return row & (kRing - 1); }
  int16_t* first_line(int row) const {
    return reinterpret_cast<int16_t*>(&memory_[1]) + ring(row) * kLines * pitch;
  }

  const Region& region_;
  std::unique_ptr<Row[]> memory_;
  std::unique_ptr<int[]> chunks_;
  int counts_[kRing] = {};
};

// Two lines of four samples as two quads.
inline simd::Quad load_quads(const int16_t* line, std::ptrdiff_t pitch) {
  using Pairs = int64_t __attribute__((vector_size(16)));
  int64_t upper, lower;
  std::memcpy(&upper, line, 8), std::memcpy(&lower, line + pitch, 8);
  return simd::shuffle<0, 4, 1, 5>(simd::Quad(Pairs{upper, 0}), simd::Quad(Pairs{lower, 0}));
}

// A group from the four lines that hold it, and the way back.
inline Row load_group(const int16_t* corner, std::ptrdiff_t pitch) {
  return Row::of(load_quads(corner, pitch), load_quads(corner + 2 * pitch, pitch));
}

inline void store_group(Row group, int16_t* corner, std::ptrdiff_t pitch) {
  simd::Quad halves[2];
  std::memcpy(halves, &group, sizeof halves);
  for (simd::Quad& half : halves) half = simd::shuffle<0, 2, 1, 3>(half, half);
  for (int y = 0; y < 4; ++y)
    std::memcpy(corner + y * pitch, reinterpret_cast<const char*>(halves) + 8 * y, 8);
}

}  // namespace codec
