// What is known of a level before it is coded: the contexts that its neighbours, its parent and
// its siblings select.
#pragma once

#include "dsp/levels.h"
#include "legacy/contexts.h"

namespace codec::legacy {

// How much a magnitude at the same place in another band says about this one.
constexpr int kParentWeight = 3;
constexpr int kSiblingWeight = 2;
constexpr int kLumaWeight = 1;    // For U and V.
constexpr int kChromaWeight = 4;  // Of U, for V.

struct Band {
  int plane, side, orientation;

  int start() const { return kPlaneStart[plane] + orientation * side * side; }
  int scale() const { return bit_width(side) - 1; }
  unsigned bit() const { return 1u << (3 * scale() + orientation); }
  int kind() const { return orientation == kLL ? 7 + (plane > 0) : (plane ? 4 : 0) + scale(); }
  bool polyadic() const { return orientation == kHH && 2 * side == kPlaneSide[plane]; }
  Band parent() const { return {plane, side / 2, orientation}; }
};

// For each plane of a cell, the bits of the bands that hold a nonzero level.
using BandMasks = std::array<uint16_t, 3>;

// A cell's levels, as far as they are known. A zero cell has none.
struct CellLevels {
  const int16_t* levels = nullptr;
  BandMasks masks{};

  bool has(Band band) const { return masks[band.plane] & band.bit(); }
  bool reaches(int plane, int side) const { return masks[plane] >= Band{plane, side, kHL}.bit(); }
  const int16_t* of(Band band) const { return levels + band.start(); }
  int at(Band band, int x, int y) const { return has(band) ? of(band)[y * band.side + x] : 0; }
};

class CellModel {
 public:
  CellModel(ResidualContexts& contexts, const Residual& residual,
            const std::vector<BandMasks>& done, int column, int row)
      : contexts_(contexts) {
    const auto neighbour = [&](int slot) {
      return slot < 0 ? CellLevels{} : CellLevels{residual.levels[slot].data(), done[slot]};
    };
    left = neighbour(residual.region.slot(column - 1, row));
    above = neighbour(residual.region.slot(column, row - 1));
    own.levels = residual.levels[residual.region.slot(column, row)].data();
    in_base_ = residual.in_base();
    rests = residual.rests(column, row), block_kind_ = kind_of_cell(residual, column, row);
  }

  void set_fineness(int fineness) { fine_ = in_base_ ? 2 : fineness > 0; }
  BandContexts& contexts(Band band) const { return contexts_.bands[fine_][band.kind()]; }

  Context& plane_flag(int plane, int earlier_planes) const {
    const int near = (left.masks[plane] != 0) + (above.masks[plane] != 0);
    return contexts_.plane[plane][block_kind_][near][earlier_planes];
  }

  // Whether any band of this side or a finer one is nonzero.
  Context& finer_flag(int plane, int side) const {
    const Band first{plane, side, kHL};
    const int before = __builtin_popcount(own.masks[plane] >> (3 * first.scale() - 2) & 7);
    const int near = left.reaches(plane, side) + above.reaches(plane, side);
    return contexts(first).finer[near][std::min(before, 2)];
  }

  Context& band_flag(Band band) const {
    const int siblings = __builtin_popcount(own.masks[band.plane] >> (3 * band.scale() + 1) & 3);
    return contexts(band).band[band.orientation - 1][left.has(band) + above.has(band)]
                              [own.has(band.parent())][siblings];
  }

  int guess_ll(int plane) const {
    const Band band{plane, 1, kLL};
    return predict_ll(left.at(band, 0, 0), above.at(band, 0, 0));
  }

  CellLevels own, left, above;
  bool rests;

 private:
  ResidualContexts& contexts_;
  int block_kind_, fine_ = 0;
  bool in_base_;
};

// The magnitude expected at each place of a band, as a weighted sum of known magnitudes. A level
// adds itself to the places after it, so a zero, which most are, costs nothing to record.
template <int N>
class BandModel {
 public:
  BandModel(const CellModel& cell, Band band)
      : contexts_(cell.contexts(band)), orientation_(band.orientation) {
    along_x_ = band.orientation == kLH ? 8 : band.orientation == kHL ? 4 : 6;
    along_y_ = 12 - along_x_;
    if (cell.left.has(band))
      for (int y = 0; y < N; ++y)
        for (int x = std::max(0, N - 2); x < N; ++x)
          record(x - N, y, cell.left.of(band)[y * N + x]);
    if (cell.above.has(band))
      for (int y = std::max(0, N - 2); y < N; ++y)
        for (int x = 0; x < N; ++x) record(x, y - N, cell.above.of(band)[y * N + x]);
    if constexpr (N > 1) add<N / 2>(cell.own, band.parent(), kParentWeight);
    for (int sibling = kHL; sibling < band.orientation; ++sibling)
      add<N>(cell.own, {band.plane, N, sibling}, kSiblingWeight);
    if (band.plane > 0) add<N>(cell.own, {0, N, band.orientation}, kLumaWeight);
    if (band.plane > 1) add<N>(cell.own, {1, N, band.orientation}, kChromaWeight);
  }

  void record(int x, int y, int level) {
    if (level) spread(x, y, std::min(std::abs(level), kLoudest), level > 0 ? 1 : 2);
  }

  int bucket(int x, int y) const { return bucket_of(expected_[index(x, y)]); }

  Context& group_flag(int left, int top, bool any_before) const {
    int sum = 0;
    for (int y = top; y < top + kGroup; ++y)
      for (int x = left; x < left + kGroup; ++x) sum += expected_[index(x, y)];
    return contexts_.group[bucket_of((sum + 3) / 4)][any_before];
  }

  // `urgency` is 0 once the group has a nonzero level. Until then it is 1, and 2 in the group's
  // second half.
  Context& nonzero_flag(int x, int y, int urgency) const {
    return contexts_.levels.nonzero[bucket(x, y)][urgency];
  }

  // The magnitude and sign of a level that is not zero.
  template <class Coder>
  int nonzero_level(Coder& coder, int x, int y, int level) const {
    LevelContexts& contexts = contexts_.levels;
    const int wanted = std::abs(level), which = bucket(x, y);
    int magnitude = 1;
    if (coder.bit(contexts.above_one[which], wanted > 1)) {
      magnitude = 2;
      if (coder.bit(contexts.above_two[which], wanted > 2))
        magnitude = 3 + code_unsigned(coder, contexts.rest[which], wanted - 3);
    }
    Context& sign = contexts_.sign[orientation_][signs_[index(x - 1, y)]][signs_[index(x, y - 1)]];
    return coder.bit(sign, level < 0) ? -magnitude : magnitude;
  }

 private:
  static constexpr int kLoudest = 24, kPitch = N + 4;
  static int index(int x, int y) { return (y + 2) * kPitch + x + 2; }

  static int bucket_of(int expected) {
    static constexpr auto kTable = [] {
      constexpr int kStarts[kBuckets] = {0,  1,  3,  5,  7,  9,  12,  15,  19,
                                         24, 30, 38, 49, 65, 90, 130, 190, 290};
      std::array<uint8_t, kStarts[kBuckets - 1] + 1> table{};
      for (int bucket = 0; bucket < kBuckets; ++bucket)
        for (size_t i = kStarts[bucket]; i < table.size(); ++i) table[i] = bucket;
      return table;
    }();
    return kTable[std::min<size_t>(expected, kTable.size() - 1)];
  }

  void spread(int x, int y, int magnitude, int sign) {
    int16_t* here = &expected_[index(x, y)];
    here[1] += along_x_ * magnitude;
    here[2] += along_x_ / 2 * magnitude;
    here[kPitch] += along_y_ * magnitude;
    here[2 * kPitch] += along_y_ / 2 * magnitude;
    here[kPitch - 1] += 3 * magnitude;
    here[kPitch + 1] += 3 * magnitude;
    signs_[index(x, y)] = sign;
  }

  // Adds a band of the same cell, of the same side or of half of it.
  template <int Side>
  void add(const CellLevels& cell, Band band, int weight) {
    if (!cell.has(band)) return;
    const int16_t* levels = cell.of(band);
    for (int y = 0; y < N; ++y)
      for (int x = 0; x < N; ++x) {
        const int level = levels[y * Side / N * Side + x * Side / N];
        expected_[index(x, y)] += weight * std::min(std::abs(level), kLoudest);
      }
  }

  BandContexts& contexts_;
  int orientation_, along_x_, along_y_;
  int16_t expected_[kPitch * kPitch] = {};
  int16_t signs_[kPitch * kPitch] = {};
};

// Calls visit(std::integral_constant<int, side>) for a side of 2, 4 or 8.
template <class Visit>
auto with_side(int side, Visit visit) {
  return side == 2   ? visit(std::integral_constant<int, 2>{})
         : side == 4 ? visit(std::integral_constant<int, 4>{})
                     : visit(std::integral_constant<int, 8>{});
}

}  // namespace codec::legacy
