// The quantised residual: its steps, and the order of its levels.
#pragma once

#include "dsp/partition.h"
#include "dsp/simd.h"

namespace codec {

enum Orientation { kLL, kHL, kLH, kHH };  // HL is high-pass along x.

constexpr int kMaxStepIndex = 175;     // Sixteen indices make an octave.
constexpr int kMaxFineness = 5;        // Each degree takes half an octave off a cell's step.
constexpr uint8_t kFaintFineness = 3;  // The encoder gives this to a cell that holds a faint thing.

// In samples: index 0 is half an 8-bit level.
inline int step_of(int index) {
  constexpr int kOctave[16] = {256, 267, 279, 292, 304, 318, 332, 347,
                               362, 378, 395, 412, 431, 450, 470, 490};
  index = std::clamp(index, 0, kMaxStepIndex);
  return kOctave[index & 15] << (index >> 4) >> 5;
}

struct Steps {
  int luma, chroma;  // Indices.
  int of(int plane, int fineness) const { return step_of((plane ? chroma : luma) - 8 * fineness); }
};

constexpr int kMaxLevel = 32767;
constexpr int kGroup = 4;  // Side of a group.
constexpr int kGroups = kCellSamples / 16;

// Where a plane's level with this index lies. Quads and groups are numbered in the same way.
struct Place {
  int side = 1, orientation = 0, x = 0, y = 0;

  constexpr Place() = default;
  constexpr explicit Place(int index) {
    while (4 * side * side <= index) side *= 2;
    orientation = index / (side * side);
    for (int bit = 0; 1 << bit < side; ++bit)
      x |= (index >> 2 * bit & 1) << bit, y |= (index >> (2 * bit + 1) & 1) << bit;
  }
  // The index of the place at (across, down) of the same band, which wraps round.
  constexpr int index(int across, int down) const {
    int sum = orientation * side * side;
    for (int bit = 0; 1 << bit < side; ++bit)
      sum |= (across >> bit & 1) << 2 * bit | (down >> bit & 1) << (2 * bit + 1);
    return sum;
  }
};

inline constexpr auto kPlaces = [] {
  std::array<Place, kPlaneStart[1]> places{};
  for (int i = 0; i < kPlaneStart[1]; ++i) places[i] = Place(i);
  return places;
}();

constexpr int plane_of(int level) { return (level >= kPlaneStart[1]) + (level >= kPlaneStart[2]); }

// A bit for each group of a cell that has a level.
inline unsigned coded_groups(const int16_t* levels) {
  unsigned groups = 0;
  for (int i = 0; i < kGroups; ++i) groups |= any(Row::load(levels + 16 * i)) << i;
  return groups;
}

// LL is predicted by the smaller of its neighbours, if they agree in sign.
inline int predict_ll(int left, int above) {
  return std::clamp(0, std::min(left, above), std::max(left, above));
}

// A frame's quantised residual. A cell's levels lie plane by plane, and within a plane band by
// band from coarse to fine: the band of side n and orientation o starts at o * n * n. A band is in
// Z order, so four levels in turn are a *quad* of 2x2, and sixteen a *group* of 4x4, or a Row.
struct Residual {
  const Partition& blocks;
  const Region& region;
  Span<Levels> levels;
  Grid<uint8_t> fineness;
  Steps steps;
  // The syntax notes here, for each live cell, 1 if it codes luma, plus 2 if it codes chroma.
  mutable std::vector<uint8_t> planes;

  bool in_base() const { return blocks.smallest < kCell / 2; }
  int finest() const {
    uint8_t most = 0;
    for (int i = 0; i < fineness.width * fineness.height; ++i)
      most = std::max(most, fineness.data[i]);
    return std::min<int>(most, kMaxFineness);
  }
  // The bits of `planes`, for those that may be restored. At the rim of what moves, each frame
  // copies a little of the thing's colour into its wake. That is too faint for levels to take out.
  int restorable(int column, int row, int slot) const {
    const Block& block = blocks.at(column * kCell, row * kCell);
    if (!block.moves() || block.vector == Vector{}) return planes[slot];
    const auto is_zero = [&](int x, int y) {
      return region.slot(std::clamp(x, 0, region.columns - 1), std::clamp(y, 0, region.rows - 1)) <
             0;
    };
    const bool is_rim = is_zero(column - 1, row) || is_zero(column + 1, row) ||
                        is_zero(column, row - 1) || is_zero(column, row + 1);
    return planes[slot] | 2 * is_rim;
  }
  // Whether the cell is predicted by the previous picture as it stands.
  bool rests(int column, int row) const {
    const Block& block = blocks.at(column * kCell, row * kCell);
    return block.mode == Mode::kMotion && block.vector == Vector{} && !block.lit();
  }
};

}  // namespace codec
