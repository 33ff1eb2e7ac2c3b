// A picture cut into a quadtree of blocks, each with the way it is predicted.
#pragma once

#include <cstring>

#include "dsp/views.h"

namespace codec {

constexpr int kRoot = 32;  // Side of the largest block.

// The last two are motion blocks, averaged with the mean or with the base.
enum class Mode : uint8_t { kZero, kMotion, kBackground, kFractal, kMean, kWithMean, kWithBase };
constexpr int kModes = 7;

struct Vector {
  int16_t x = 0, y = 0;
  bool operator==(Vector other) const { return std::memcmp(this, &other, sizeof other) == 0; }
  bool operator!=(Vector other) const { return !(*this == other); }
};

inline Vector make_vector(int x, int y) {
  return {static_cast<int16_t>(x), static_cast<int16_t>(y)};
}
inline Vector operator+(Vector a, Vector b) { return make_vector(a.x + b.x, a.y + b.y); }
inline Vector operator-(Vector a, Vector b) { return make_vector(a.x - b.x, a.y - b.y); }

struct Block {
  uint8_t size = kRoot;
  Mode mode = Mode::kZero;
  uint8_t symmetry = 0;  // Bit 0 mirrors x, bit 1 mirrors y, bit 2 then exchanges the two.
  int8_t gain = 0;       // Motion and background: added to a gain of one, in 64ths.
  // Motion: quarter pixels. Fractal: the domain's corner in the shrunk base.
  Vector vector;
  int8_t contrast[2] = {};  // Fractal: of luma and of chroma, in 16ths.
  int16_t offset[3] = {};   // Samples added to Y, U and V. In a fractal map, the brightness.

  bool moves() const { return mode == Mode::kMotion || mode >= Mode::kWithMean; }
  bool lit() const { return gain || offset[0]; }
  // Equal in all but size.
  bool predicts_like(const Block& other) const {
    return std::memcmp(&mode, &other.mode, sizeof(Block) - 1) == 0;
  }
};
static_assert(sizeof(Block) == 16, "predicts_like compares bytes, so there must be no padding");

// Blocks are aligned to their size, and cut off at the picture's edge. Positions are luma pixels.
class Partition {
 public:
  Partition(int width, int height, int smallest)
      : width(width),
        height(height),
        smallest(smallest),
        shift_(bit_width(smallest) - 1),
        units_(static_cast<size_t>(width >> shift_) * (height >> shift_)) {}

  bool contains(int x, int y) const {
    return (unsigned(x) < unsigned(width)) & (unsigned(y) < unsigned(height));
  }
  const Block& at(int x, int y) const { return units_[index(x, y)]; }
  // A zero block outside the picture.
  const Block& near(int x, int y) const { return contains(x, y) ? at(x, y) : kOutside; }

  void place(int x, int y, const Block& block) {
    const int across = std::min<int>(block.size, width - x) >> shift_;
    const int down = std::min<int>(block.size, height - y) >> shift_, pitch = width >> shift_;
    const Block copy = block;  // Which no store can change.
    Block* row = &units_[index(x, y)];
    for (int i = 0; i < down; ++i, row += pitch) std::fill_n(row, across, copy);
  }

  // Calls visit(x, y) for each quarter of a square that begins inside the picture.
  template <class Visit>
  void each_quarter(int x, int y, int size, Visit visit) const {
    for (int i = 0; i < 4; ++i) {
      const int left = x + i % 2 * size / 2, top = y + i / 2 * size / 2;
      if (contains(left, top)) visit(left, top);
    }
  }

  // Calls visit(x, y, block) for each block of a square, in coding order.
  template <class Visit>
  void each_block(int x, int y, int size, Visit&& visit) const {
    if (at(x, y).size >= size) return visit(x, y, at(x, y));
    each_quarter(x, y, size, [&](int left, int top) { each_block(left, top, size / 2, visit); });
  }

  template <class Visit>
  void each_root(Visit visit) const {
    for (int y = 0; y < height; y += kRoot)
      for (int x = 0; x < width; x += kRoot) visit(x, y);
  }

  int roots_across() const { return (width + kRoot - 1) / kRoot; }
  int roots_down() const { return (height + kRoot - 1) / kRoot; }

  int width, height, smallest;

 private:
  static constexpr Block kOutside{};
  size_t index(int x, int y) const {
    return static_cast<size_t>(y >> shift_) * (width >> shift_) + (x >> shift_);
  }

  int shift_;
  std::vector<Block> units_;
};

// 0 for the largest block, 3 for one of 4 pixels.
// No square is smaller than 4 pixels, which the compiler cannot tell.
inline int depth_of(int size) { return bit_width(kRoot) - bit_width(size | 4); }

}  // namespace codec
