// A base as square tiles. Each is predicted from the fractal picture, or from the finished samples
// to its left and above, carried along an edge. Luma has one quadtree of tiles, and chroma another.
#pragma once

#include <memory>

#include "dsp/dct.h"

namespace codec {

// The angles turn from down-left, through left, up-left and up, to up-right.
enum TileMode : uint8_t { kFromFractal, kPlanar, kFromLuma, kFirstAngle };
constexpr int kAngles = 32;
constexpr int kLeftward = kFirstAngle + 7, kCornerward = kLeftward + 8, kUpward = kCornerward + 8;
constexpr int kTileModes = kFirstAngle + kAngles;

struct Tile {
  uint8_t size = kRoot, mode = kFromFractal;
  uint8_t loudness[2] = {};  // Of each channel's levels: see loudness_of.
};

// Luma, or U and V, while they are being made. Positions are in their own samples.
class Layer {
 public:
  // Chroma is given the finished `luma`.
  Layer(const Picture& fractal, int step, const Layer* luma);

  Grid<Sample> plane(int channel, int x = 0, int y = 0) const {
    return {&samples_[(size_t(channel) * height + y) * width + x], width, height};
  }
  const Tile& tile(int x, int y) const { return tiles_[index(x, y)]; }
  const Tile& near(int x, int y) const { return (x | y) < 0 ? kOutside : tile(x, y); }
  void place(int x, int y, Tile tile);

  // Whether a square lies wholly in the layer. One that does not is always split.
  bool holds(int x, int y, int size) const { return x + size <= width && y + size <= height; }
  // Calls visit(x, y) for each quarter of a square that begins inside the layer.
  template <class Visit>
  void each_quarter(int x, int y, int size, Visit visit) const {
    for (int i = 0; i < 4; ++i) {
      const int left = x + i % 2 * size / 2, top = y + i / 2 * size / 2;
      if (left < width && top < height) visit(left, top);
    }
  }
  template <class Visit>
  void each_root(Visit visit) const {
    for (int y = 0; y < height; y += kRoot)
      for (int x = 0; x < width; x += kRoot) visit(x, y);
  }

  // This layer's part of a picture.
  Channel channel_of(const Picture& picture, int channel) const {
    return {picture, channels - 1 + channel};
  }
  void store(const Picture& picture) const;

  const Picture fractal;
  const Layer* const luma;
  const int channels, width, height, step;

 private:
  static constexpr Tile kOutside{};
  size_t index(int x, int y) const {
    return size_t(y / kSmallestTile) * (width / kSmallestTile) + x / kSmallestTile;
  }

  std::unique_ptr<Sample[]> samples_;
  std::vector<Tile> tiles_;
};

// The levels of the tiles of one root, each in its place.
struct RootLevels {
  TileOf<int16_t> channels[2];
  int16_t overrun[16];  // A Row may be read from the last place.

  int16_t* at(int channel, int x, int y) { return &channels[channel][y % kRoot][x % kRoot]; }
};

void read_tile(const Channel& from, int x, int y, int size, TileOf<Sample>& out);
void transpose(const TileOf<Sample>& from, int size, TileOf<Sample>& out);

// Predicts one channel of one tile, in any mode.
class TilePredictor {
 public:
  TilePredictor(const Layer& layer, int channel, int x, int y, int size);

  void predict(int mode, TileOf<Sample>& out) const;
  // The same but quicker: for a mode that is_sideways, the result is transposed.
  void predict_upright(int mode, TileOf<Sample>& out) const;
  static bool is_sideways(int mode) { return mode >= kFirstAngle && mode < kCornerward; }

 private:
  // From the corner outwards, twice as long as the tile, with room for a Row past the end.
  using Edge = std::array<Sample, 1 + 2 * kRoot + 17>;

  void from_fractal(TileOf<Sample>& out) const;
  void from_luma(TileOf<Sample>& out) const;
  void along(const Edge& main, const Edge& side, int turn, TileOf<Sample>& out) const;

  const Layer& layer_;
  int channel_, x_, y_, size_;
  Edge above_[2], left_[2];  // As they are, and smoothed.
};

// Smooths the edges between the tiles.
void deblock_tiles(const Layer& layer);

}  // namespace codec
