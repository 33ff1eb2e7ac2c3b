// How fractal maps, and a picture's quadtree of them, are written.
#pragma once

#include "contexts.h"
#include "fractal.h"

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

// The mean brightness of the ranges to the left and above.
inline std::array<int, 3> expected_brightness(const Partition& ranges, int x, int y) {
  if (x == 0 && y == 0) return {kGrey, kGrey, kGrey};
  const Block& left = x ? ranges.at(x - 1, y) : ranges.at(x, y - 1);
  const Block& above = y ? ranges.at(x, y - 1) : left;
  std::array<int, 3> mean;
  for (int i = 0; i < 3; ++i) mean[i] = (left.offset[i] + above.offset[i]) >> 1;
  return mean;
}

template <class Coder>
bool code_range_split(Coder& coder, RangeContexts& contexts, const Partition& ranges, int x, int y,
                      int size, bool split) {
  if (size == ranges.smallest) return false;
  const int smaller = (ranges.near(x - 1, y).size < size) + (ranges.near(x, y - 1).size < size);
  return coder.bit(contexts.split[depth_of(size)][smaller], split);
}

template <class Coder>
void code_ranges(Coder& coder, RangeContexts& contexts, Partition& ranges, int step, int x, int y,
                 int size) {
  Block block = Coder::kReads ? Block{} : ranges.at(x, y);
  if (code_range_split(coder, contexts, ranges, x, y, size, block.size < size)) {
    ranges.each_quarter(x, y, size, [&](int left, int top) {
      code_ranges(coder, contexts, ranges, step, left, top, size / 2);
    });
    return;
  }
  block.size = size;
  code_map(coder, contexts.maps, ranges, step, expected_brightness(ranges, x, y), block);
  if constexpr (Coder::kReads) ranges.place(x, y, block);
}

template <class Coder>
void code_ranges(Coder& coder, RangeContexts& contexts, Partition& ranges, int step) {
  ranges.each_root([&](int x, int y) { code_ranges(coder, contexts, ranges, step, x, y, kRoot); });
  coder.charge(Account::kBaseMaps);
}

}  // namespace codec
