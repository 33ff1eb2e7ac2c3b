// How fractal maps, and a picture's quadtree of them, are written.
#pragma once

#include "dsp/fractal.h"
#include "syntax/contexts.h"

namespace codec {

// `expected` is a guess at the brightness of Y, U and V.
template <class Coder>
void code_map(Coder& coder, MapContexts& contexts, const Partition& partition, int step,
              const std::array<int, 3>& expected, Block& block) {
  const int depth = depth_of(block.size);
  const auto contrast = [&](int index) {
    const int value = code_signed(coder, contexts.contrast[depth][index], block.contrast[index]);
    return block.contrast[index] = std::clamp(value, -kMaxContrast, kMaxContrast);
  };
  block.mode = Mode::kFractal;
  if (contrast(0)) {
    contrast(1);
    const Lattice lattice(partition.width, partition.height, block.size);
    block.vector.x =
        lattice.stride * coder.uniform(block.vector.x / lattice.stride, lattice.across);
    block.vector.y = lattice.stride * coder.uniform(block.vector.y / lattice.stride, lattice.down);
    block.symmetry = coder.uniform(block.symmetry, 8);
  }
  for (int channel = 0; channel < 3; ++channel) {
    const int unit = brightness_step(step, block.size, channel);
    const int guess = divide_rounded(expected[channel], unit);
    const int change = code_signed(coder, contexts.brightness[depth][channel > 0],
                                   block.offset[channel] / unit - guess);
    const int limit = kWhite / unit + 1;
    block.offset[channel] = std::clamp(guess + change, -limit, limit) * unit;
  }
}

// The fractal code of a picture, or of a difference, in which a range may also be zero.
class RangeSyntax {
 public:
  RangeSyntax(RangeContexts& contexts, Partition& ranges, int step, bool difference)
      : contexts_(contexts), ranges_(ranges), step_(step), difference_(difference) {}

  template <class Coder>
  void picture(Coder& coder) const {
    ranges_.each_root([&](int x, int y) { square(coder, x, y, kRoot); });
  }

  template <class Coder>
  bool split(Coder& coder, int x, int y, int size, bool value) const {
    if (size == ranges_.smallest) return false;
    const int smaller = (ranges_.near(x - 1, y).size < size) + (ranges_.near(x, y - 1).size < size);
    return coder.bit(contexts_.split[depth_of(size)][smaller], value);
  }

  template <class Coder>
  void range(Coder& coder, int x, int y, Block& block) const {
    if (!difference_) return code_map(coder, contexts_.maps, ranges_, step_, nearby(x, y), block);
    const int zeros =
        (ranges_.near(x - 1, y).mode == Mode::kZero) + (ranges_.near(x, y - 1).mode == Mode::kZero);
    if (!coder.bit(contexts_.zero[depth_of(block.size)][zeros], block.mode == Mode::kZero))
      code_map(coder, contexts_.maps, ranges_, step_, {0, 0, 0}, block);
  }

 private:
  template <class Coder>
  void square(Coder& coder, int x, int y, int size) const {
    Block block = Coder::kReads ? Block{} : ranges_.at(x, y);
    const bool is_split = split(coder, x, y, size, block.size < size);
    coder.charge(difference_ ? Account::kPartition : Account::kBaseMaps);
    if (is_split) {
      ranges_.each_quarter(x, y, size,
                           [&](int left, int top) { square(coder, left, top, size / 2); });
      return;
    }
    block.size = size;
    range(coder, x, y, block);
    coder.charge(difference_ ? static_cast<Account>(block.mode) : Account::kBaseMaps);
    if constexpr (Coder::kReads) ranges_.place(x, y, block);
  }

  // The mean brightness of the ranges to the left and above.
  std::array<int, 3> nearby(int x, int y) const {
    if (x == 0 && y == 0) return {kGrey, kGrey, kGrey};
    const Block& left = x ? ranges_.at(x - 1, y) : ranges_.at(x, y - 1);
    const Block& above = y ? ranges_.at(x, y - 1) : left;
    std::array<int, 3> mean;
    for (int i = 0; i < 3; ++i) mean[i] = (left.offset[i] + above.offset[i]) >> 1;
    return mean;
  }

  RangeContexts& contexts_;
  Partition& ranges_;
  int step_;
  bool difference_;
};

}  // namespace codec
