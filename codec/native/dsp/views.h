// The shapes of the data that kernels share. Views do not own what they show.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <vector>

namespace codec {

// Pictures keep four bits below the 8-bit level, so rounding does not pile up from frame to frame.
using Sample = int16_t;
constexpr int kFractionBits = 4;
constexpr int kLevel = 1 << kFractionBits;
constexpr int kGrey = 128 * kLevel;
constexpr int kWhite = 255 * kLevel;

constexpr int kCell = 16;                 // Side of a cell, in luma pixels.
constexpr int kCellRows = kCell * 3 / 2;  // Its luma rows, then its chroma rows.
constexpr int kCellSamples = kCell * kCellRows;

template <class T>
struct Span {
  T* data;
  int size;
  T& operator[](int index) const { return data[index]; }
};

template <class T>
struct Grid {
  T* data;
  int width, height;
  T* row(int y) const { return data + std::ptrdiff_t{y} * width; }
  T& at(int x, int y) const { return row(y)[x]; }
  T& nearest(int x, int y) const {
    return at(std::clamp(x, 0, width - 1), std::clamp(y, 0, height - 1));
  }
};

// A whole number of cells. U and V alternate along a chroma row, so it is as wide as a luma row.
struct Picture {
  Grid<Sample> luma, chroma;
  int columns() const { return luma.width / kCell; }
  int rows() const { return luma.height / kCell; }
  Sample* cell_row(int column, int row, int index) const {
    return index < kCell ? &luma.at(column * kCell, row * kCell + index)
                         : &chroma.at(column * kCell, row * kCell / 2 + index - kCell);
  }
};

// One of Y, U and V, addressed in its own pixels.
struct Channel {
  Channel(const Picture& picture, int index)
      : plane(index ? picture.chroma : picture.luma),
        shift(index ? 1 : 0),
        first(index == 2 ? 1 : 0),
        width(plane.width >> shift),
        height(plane.height) {}
  Sample& at(int x, int y) const { return plane.at((x << shift) + first, y); }

  Grid<Sample> plane;
  int shift, first, width, height;
};

using Cell = std::array<std::array<Sample, kCell>, kCellRows>;

// A cell's share of every subband, as coefficients or as levels: 16x16 of Y, then 8x8 each of U and
// V. dsp/levels.h has their order.
using Levels = std::array<int16_t, kCellSamples>;
constexpr int kPlaneSide[3] = {16, 8, 8};
constexpr int kPlaneStart[3] = {0, 256, 320};

// The live cells of a frame. Arrays of cells hold these only, in raster order; a slot is an index
// into such an array.
class Region {
 public:
  struct Position {
    int16_t column, row;
  };

  explicit Region(Grid<const bool> live)
      : columns(live.width), rows(live.height), slots_((columns + 2) * (rows + 2), -1) {
    positions_.resize(columns * rows + 1), starts_.resize(rows + 1);
    int next = 0;
    for (int row = 0; row < rows; starts_[++row] = next) {
      const auto* flags = reinterpret_cast<const uint8_t*>(live.row(row));
      if (!std::accumulate(flags, flags + columns, uint8_t{0}, std::bit_or())) continue;
      int* slots = &slots_[index(0, row)];
      for (int column = 0, end = columns; column < end; ++column) {
        const int is_live = flags[column] != 0;
        positions_[next] = {static_cast<int16_t>(column), static_cast<int16_t>(row)};
        slots[column] = next | (is_live - 1), next += is_live;
      }
    }
    count = next;
  }

  // -1 for a zero cell, and for one just outside the picture.
  int slot(int column, int row) const { return slots_[index(column, row)]; }
  // The row of a slot, and `rows` for the one past the last.
  int row_of(int slot) const { return slot < count ? positions_[slot].row : rows; }
  // Of the cell a few slots on, which is the one to have fetched from memory.
  Position ahead(int slot) const { return positions_[std::min(slot + 3, count - 1)]; }

  // Calls visit(column, row, slot).
  template <class Visit>
  void each_in_row(int row, Visit visit) const {
    for (int slot = starts_[row], end = starts_[row + 1]; slot < end; ++slot)
      visit(positions_[slot].column, row, slot);
  }

  template <class Visit>
  void each(Visit visit) const {
    for (int slot = 0; slot < count; ++slot)
      visit(positions_[slot].column, positions_[slot].row, slot);
  }

  int columns, rows, count;

 private:
  int index(int column, int row) const { return (row + 1) * (columns + 2) + column + 1; }

  std::vector<int> slots_, starts_;
  std::vector<Position> positions_;
};

// Calls visit(index, samples) for each row of a cell.
template <class Visit>
void each_row(const Picture& picture, int column, int row, Visit visit) {
  const std::ptrdiff_t pitch = picture.luma.width;
  Sample *luma = picture.cell_row(column, row, 0), *chroma = picture.cell_row(column, row, kCell);
  for (int i = 0; i < kCell; ++i) visit(i, luma + i * pitch);
  for (int i = 0; i < kCell / 2; ++i) visit(kCell + i, chroma + i * pitch);
}

// A cell's rows lie too far apart for the processor to foresee that they will be needed.
inline void prefetch(const Picture& picture, Region::Position cell) {
  each_row(picture, cell.column, cell.row,
           [](int, Sample* line) { __builtin_prefetch(line + 15); });
}

inline Sample clamp_sample(int value) { return static_cast<Sample>(std::clamp(value, 0, kWhite)); }

// Rounds to nearest, halves away from zero. The divisor is positive.
template <class T>
constexpr T divide_rounded(T value, T divisor) {
  return (value + (value < 0 ? -(divisor / 2) : divisor / 2)) / divisor;
}

// The number of bits that `value` needs: 0 for 0.
constexpr int bit_width(uint32_t value) { return value ? 32 - __builtin_clz(value) : 0; }

constexpr int kBit = 256;  // Costs are counted in 256ths of a bit.

// kBit * log2(1 + i / 256), by repeated squaring, so that no machine's libm has a say.
inline constexpr auto kLogFraction = [] {
  std::array<uint8_t, 256> table{};
  for (int i = 0; i < 256; ++i) {
    uint64_t x = uint64_t(256 + i) << 22;
    for (int bit = 7; bit >= 0; --bit) {
      x = x * x >> 30;
      if (x >> 31) table[i] |= 1 << bit, x >>= 1;
    }
  }
  return table;
}();

// kBit * log2(value), for a value above zero.
constexpr int log_cost(uint32_t value) {
  const int zeros = __builtin_clz(value);
  return (31 - zeros) * kBit + kLogFraction[value << zeros >> 23 & 255];
}

}  // namespace codec
