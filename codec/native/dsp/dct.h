// The orthonormal transform of a square tile: the DCT, or for a side of 4 the DST, whose first
// basis grows away from the samples that the tile is predicted from.
#pragma once

#include "dsp/partition.h"

namespace codec {

constexpr int kSmallestTile = 4;
constexpr int kBasisBits = 12;

// A tile's samples, levels or coefficients. A smaller tile has the top left corner.
template <class T>
struct alignas(32) TileOf {
  T rows[kRoot][kRoot];
  T* operator[](int y) { return rows[y]; }
  const T* operator[](int y) const { return rows[y]; }
};

// Calls visit(size), with the size as a constant.
template <class Visit>
void with_size(int size, Visit visit) {
  if (size == 4) return visit(std::integral_constant<int, 4>{});
  if (size == 8) return visit(std::integral_constant<int, 8>{});
  if (size == 16) return visit(std::integral_constant<int, 16>{});
  visit(std::integral_constant<int, 32>{});
}

// The coefficients of target - prediction, in steps.
void transform(const TileOf<Sample>& target, const TileOf<Sample>& prediction, int size, int step,
               TileOf<float>& coefficients);

// Writes prediction + residual to `out`. Rows of `levels` lie kRoot apart.
void add_inverse(const TileOf<Sample>& prediction, const int16_t* levels, int size, int step,
                 Grid<Sample> out);

}  // namespace codec
