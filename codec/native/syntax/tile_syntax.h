// How the tiles of a base are written.
#pragma once

#include "syntax/tile_levels.h"

namespace codec {

// The syntax of the square of `size` at (x, y), given the tiles before it.
class TileSyntax {
 public:
  TileSyntax(TileContexts& contexts, const Layer& layer, int x, int y, int size)
      : left(layer.near(x - 1, y + size / 2)),
        above(layer.near(x + size / 2, y - 1)),
        under(layer.luma ? layer.luma->tile(2 * x + size, 2 * y + size) : layer.near(x - 1, y - 1)),
        contexts_(contexts.modes[layer.luma != nullptr]),
        depth_(depth_of(size)),
        is_chroma_(layer.luma) {}

  template <class Coder>
  bool split(Coder& coder, bool value) const {
    if (kRoot >> depth_ == kSmallestTile) return false;
    auto& by = contexts_.split[depth_];
    return coder.bit(mix<kRate>(by.beside[depth_of(left.size)][depth_of(above.size)],
                                by.loudness[(left.loudness[0] + above.loudness[0] + 1) / 2],
                                by.under[depth_of(under.size)][under.loudness[0]]),
                     value);
  }

  template <class Coder>
  int mode(Coder& coder, int wanted) const {
    const auto ask = [&](int question, bool value) {
      const auto kind = [](Tile tile) { return std::min<int>(tile.mode, kFirstAngle); };
      auto& by = contexts_.kind[question];
      return coder.bit(
          mix<kRate>(by.beside[kind(left)][kind(above)], by.under[depth_][kind(under)]), value);
    };
    if (ask(0, wanted >= kFirstAngle)) return angle(coder, wanted);
    if (is_chroma_ && ask(1, wanted == kFromLuma)) return kFromLuma;
    return ask(2, wanted == kPlanar) ? kPlanar : kFromFractal;
  }

  // The third is the tile of luma at its middle, or for luma the tile at its top left corner.
  const Tile left, above, under;

 private:
  static constexpr int kRate = 128;

  // The angles are halved five times, and each neighbour's own says which half is likelier.
  template <class Coder>
  int angle(Coder& coder, int wanted) const {
    int first = kFirstAngle;
    for (int round = 0, half = kAngles / 2; half; ++round, half /= 2) {
      const int middle = first + half;
      const auto place = [&](Tile tile) {
        if (tile.mode < kFirstAngle) return 0;
        const bool is_past = tile.mode >= middle;
        const int distance = is_past ? tile.mode - middle : middle - 1 - tile.mode;
        return 1 + 5 * is_past +
               (distance < half ? std::min(distance, 2) : 3 + (distance > half + 1));
      };
      auto& by = contexts_.angle[round];
      first += half * coder.bit(mix<kRate>(contexts_.halves[middle - kFirstAngle][depth_],
                                           by.left[place(left)], by.above[place(above)],
                                           by.under[place(under)]),
                                wanted >= middle);
    }
    return first;
  }

  TileModeContexts& contexts_;
  int depth_;
  bool is_chroma_;
};

// Writes a root whose tiles are in the layer, or reads it and makes its samples.
template <class Coder>
void code_root(Coder& coder, TileContexts& contexts, PolyadicCoder& polyadic, Layer& layer,
               RootLevels& levels, int x, int y);

}  // namespace codec
