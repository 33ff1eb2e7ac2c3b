// How the levels of one channel of a tile are written: where the last one lies, and then all of
// them backwards from there, in groups of 4x4.
#pragma once

#include "dsp/intra.h"
#include "dsp/levels.h"
#include "syntax/contexts.h"

namespace codec {

struct Spot {
  uint8_t x, y;
};

// The places of a tile, from coarse to fine: groups along their diagonals, and the same within
// each.
inline const Spot* scan_of(int size) {
  static constexpr auto kScans = [] {
    const auto diagonal = [](int side, int index) {
      for (int sum = 0;; ++sum)
        for (int x = 0; x <= sum; ++x)
          if (x < side && sum - x < side && !index--) return Spot{uint8_t(x), uint8_t(sum - x)};
    };
    std::array<std::array<Spot, kRoot * kRoot>, 4> scans{};
    for (int depth = 0; depth < 4; ++depth) {
      const int side = kRoot / kGroup >> depth;
      for (int group = 0; group < side * side; ++group) {
        const Spot corner = diagonal(side, group);
        for (int i = 0; i < 16; ++i) {
          const Spot within = diagonal(kGroup, i);
          scans[depth][16 * group + i] = {uint8_t(kGroup * corner.x + within.x),
                                          uint8_t(kGroup * corner.y + within.y)};
        }
      }
    }
    return scans;
  }();
  return kScans[depth_of(size)].data();
}

// Of a tile whose levels' sizes add up to `total`: about the log of how densely they lie.
inline int loudness_of(int total, int size) {
  return std::min(bit_width(total << 2 * depth_of(size)), kLoudnesses - 1);
}

// Chooses the contexts of a tile's levels, given those that it has been told of.
class TileModel {
 public:
  // `blue` has the levels of U if these are V's, in rows that lie kRoot apart.
  TileModel(TileContexts& contexts, const Layer& layer, int channel, int x, int y, Tile tile,
            const int16_t* blue)
      : size(tile.size),
        scan(scan_of(size)),
        contexts_(contexts.levels[layer.luma != nullptr]),
        blue_(channel ? blue : nullptr),
        depth_(depth_of(size)),
        lean_(lean_of(tile.mode)),
        around_(
            (layer.near(x - 1, y).loudness[channel] + layer.near(x, y - 1).loudness[channel] + 1) /
            2),
        before_(channel ? 1 + tile.loudness[0] : 0) {}

  // Whether a group is in the quarter that is finest both ways, which is polyadic.
  bool is_finest_hh(Spot group) const { return 2 * std::min(group.x, group.y) >= size; }

  // Whether the number of levels up to the last one has more than `bits` bits.
  auto longer(int bits) const {
    auto& by = contexts_.longer[depth_][bits];
    return mix<kRate>(by.around[around_], by.lean[lean_], by.before[before_]);
  }
  // One of the next two bits of that number, after the bits `known`.
  auto digit(int bits, int known) const { return mix<kRate>(contexts_.digit[depth_][bits][known]); }

  // Makes ready for levels, of which there are `count` up to the last.
  void open(int count) {
    length_ = bit_width(count);
    for (int y = 0; y < size + 2; ++y) clear<sizeof sizes_[y]>(sizes_[y]);
    std::memset(groups_, 0, sizeof groups_);
  }
  auto group(Spot at) const {
    const int x = at.x / kGroup, y = at.y / kGroup;
    auto& by = contexts_.group;
    return mix<kRate>(by.beside[is_finest_hh(at)][groups_[y][x + 1]][groups_[y + 1][x]],
                      by.place[std::min(x, 3)][std::min(y, 3)][lean_], by.length[depth_][length_]);
  }
  // `found` is the sum of the sizes so far in its group.
  auto nonzero(Spot at, int found) const {
    auto& by = contexts_.nonzero;
    const int band = band_of(at);
    return mix<kRate>(by.near[depth_][band][std::min(near(at), 7)], by.length[band][length_],
                      by.lean[lean_][side_of(at)][std::min(found, 3)],
                      by.around[around_][blue_size(at)]);
  }
  // Whether its size is above `least`, which is 1 or 2.
  auto above(int least, Spot at) const {
    auto& by = contexts_.above[least - 1];
    return mix<kRate>(by.near[band_of(at)][degree(at)], by.length[depth_][length_],
                      by.around[around_][blue_size(at)]);
  }
  auto& rest(Spot at) const { return contexts_.rest[degree(at)]; }
  auto sign(Spot at) const {
    const int blue = blue_ ? blue_[at.y * kRoot + at.x] : 0;
    return mix<kRate>(contexts_.sign[(blue > 0) + 2 * (blue < 0)]);
  }

  void note_level(Spot at, int level_size) { sizes_[at.y][at.x] = std::min(level_size, 50); }
  void note_group(Spot at, int found) {
    groups_[at.y / kGroup][at.x / kGroup] = (found > 0) + (found > 2);
  }

  const int size;
  const Spot* const scan;

 private:
  static constexpr int kRate = 100;

  // 0 to 2 for the modes that are no angle, and then sideways, slanting and upright.
  static int lean_of(int mode) {
    if (mode < kFirstAngle) return mode;
    return std::abs(mode - kLeftward) < 3 ? 3 : std::abs(mode - kUpward) < 3 ? 5 : 4;
  }
  static int band_of(Spot at) {
    static constexpr uint8_t kBands[] = {0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5, 6};
    return kBands[std::min(at.x + at.y, 12)];
  }
  static int side_of(Spot at) { return (at.x > 0) + (at.x > 1) + 3 * ((at.y > 0) + (at.y > 1)); }

  int near(Spot at) const {
    const auto size_at = [&](int right, int down) { return sizes_[at.y + down][at.x + right]; };
    return size_at(1, 0) + size_at(0, 1) + size_at(1, 1) + size_at(2, 0) + size_at(0, 2);
  }
  int degree(Spot at) const {
    const int sum = near(at);
    return sum < 6 ? sum : 3 + bit_width(sum);
  }
  int blue_size(Spot at) const {
    return blue_ ? 1 + std::min(std::abs(blue_[at.y * kRoot + at.x]), 2) : 0;
  }

  TileLevelContexts& contexts_;
  const int16_t* blue_;
  int depth_, lean_, around_, before_, length_ = 0;
  alignas(32) uint8_t sizes_[kRoot + 2][2 * kRoot];
  uint8_t groups_[kRoot / kGroup + 1][kRoot / kGroup + 1];
};

// The number of places up to the last level, which is 0 if there is none.
template <class Coder>
int code_count(Coder& coder, const TileModel& model, int wanted) {
  const int all = model.size * model.size;
  int bits = 0;
  while (bits < bit_width(all) && coder.bit(model.longer(bits), bit_width(wanted) > bits)) ++bits;
  if (bits == 0 || bits == bit_width(all)) return bits ? all : 0;
  int count = 1, rest = bits - 1;
  for (; rest && count < 4; --rest)
    count = 2 * count + coder.bit(model.digit(bits, count), wanted >> (rest - 1) & 1);
  return rest ? count << rest | coder.uniform(wanted % (1 << rest), 1 << rest) : count;
}

// The size of a level that is not zero.
template <class Coder>
int code_size(Coder& coder, const TileModel& model, Spot at, int wanted) {
  if (!coder.bit(model.above(1, at), wanted > 1)) return 1;
  if (!coder.bit(model.above(2, at), wanted > 2)) return 2;
  return std::min(3 + code_unsigned(coder, model.rest(at), wanted - 3), kMaxLevel);
}

}  // namespace codec
