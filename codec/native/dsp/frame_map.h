// The map of the whole frame: a fractal map whose range is the picture, and whose domain is the
// base at a scale near one. Its position is a warp, and its contrast and brightness are a light.
#pragma once

#include "dsp/motion.h"

namespace codec {

constexpr int kMaxWarp = 2047, kMaxLight = 511;

// Where each cell of the picture lies in the base and in the mean, in 16ths of a pixel. For x and
// then y: the shift at the centre, and its growth over half the longer side, across and down.
struct Warp {
  std::array<int, 6> terms{};

  bool is_identity() const {
    return !(terms[0] | terms[1] | terms[2] | terms[3] | terms[4] | terms[5]);
  }
  // For the cell whose corner is (x, y).
  Vector at(const Picture& picture, int x, int y) const {
    return at(picture.luma.width, picture.luma.height, x, y);
  }
  Vector at(int width, int height, int x, int y) const {
    if (is_identity()) return {};
    const auto along = [&](const int* term) {
      const int slope = term[1] * (2 * x + kCell - width) + term[2] * (2 * y + kCell - height);
      return term[0] + (slope ? divide_rounded(slope, std::max(width, height)) : 0);
    };
    return make_vector(along(&terms[0]), along(&terms[3]));
  }
};

// A change of every sample about grey. Offsets are in quarter levels, and gains in 512ths.
struct Light {
  int offset, gain, bend;  // Of luma. The bend goes with the square.
  int saturation, tint[2];
};

void relight(const Picture& from, const Light& light, const Picture& to, int threads);

// Moves the region's cells of `memory` by `weight` 16ths towards what the picture shows there.
void learn(const Picture& picture, const Warp& warp, const Picture& memory, int weight,
           const Region& region, int threads);

}  // namespace codec
