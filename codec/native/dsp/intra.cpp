#include "dsp/intra.h"

#include "dsp/simd.h"

namespace codec {
namespace {

// How far a line moves along the edge for each row, in 32nds, by its turn from the upright.
constexpr int kSlopes[9] = {0, 2, 5, 9, 13, 17, 21, 26, 32};

constexpr int kRidge =
    1024;  // Added to the variance of luma, so that its noise is not carried over.

// Catmull-Rom, in 16384ths, for each 32nd of a sample.
constexpr auto kCubic = [] {
  std::array<std::array<int16_t, 4>, 32> taps{};
  for (int t = 0; t < 32; ++t) {
    const int s = 32 - t;
    taps[t][0] = -((t * s * s + 256) >> 9), taps[t][3] = -((t * t * s + 256) >> 9);
    taps[t][2] = 4 * t - 2 * taps[t][3] + taps[t][0];
    taps[t][1] = 128 - taps[t][0] - taps[t][2] - taps[t][3];
    for (int16_t& tap : taps[t]) tap *= 128;
  }
  return taps;
}();

// Squares are finished in the order of this number.
int order_of(int x, int y, int width) {
  const auto spread = [](int v) { return (v >> 2 & 1) | (v >> 1 & 4) | (v & 16); };
  return (y / kRoot * (width / kRoot + 1) + x / kRoot) * 64 + spread(x) + 2 * spread(y);
}

// For each of a tile's columns, or rows: how much the edge beside it still counts there, in
// 32768ths.
const int16_t* fading(int size) {
  static constexpr auto kWeights = [] {
    std::array<std::array<int16_t, kRoot>, 2> weights{};
    for (int i = 0; i < 6; ++i)
      weights[0][i] = i < 3 ? 16384 >> 2 * i : 0, weights[1][i] = 16384 >> i;
    return weights;
  }();
  return kWeights[size > 4].data();
}

// Calls visit(x, y, out) for each Row of a tile, and stores what that gives.
template <class Visit>
void fill(int size, TileOf<Sample>& out, Visit visit) {
  for (int y = 0; y < size; ++y)
    for (int x = 0; x < size; x += 16) visit(x, y).store(out[y] + x);
}

// The mean of two ramps: from the row above to `bottom`, and from the column left to `right`. Near
// those edges it then leans towards them.
void planar(const Sample* above, const Sample* left, int right, int bottom, int size,
            TileOf<Sample>& out) {
  static constexpr auto kCounts = [] {
    std::array<int16_t, kRoot> counts{};
    for (int i = 0; i < kRoot; ++i) counts[i] = i + 1;
    return counts;
  }();
  const int unit = 16384 / size;
  const int16_t* weights = fading(size);
  fill(size, out, [&](int x, int y) {
    const Row top = Row::load(above + x), side = Row::all(left[y]);
    const Row across = min(Row::load(&kCounts[x]), Row::all(size)) * Row::all(unit);
    const Row mean = ((top + side) >> 1) + scale(Row::all(right) - side, across) +
                     scale(Row::all(bottom) - top, Row::all((y + 1) * unit));
    return mean + scale(side - mean, Row::load(weights + x)) +
           scale(top - mean, Row::all(weights[y]));
  });
}

}  // namespace

Layer::Layer(const Picture& fractal, int step, const Layer* luma)
    : fractal(fractal),
      luma(luma),
      channels(luma ? 2 : 1),
      width(fractal.luma.width / channels),
      height(fractal.luma.height / channels),
      step(step),
      samples_(new Sample[size_t(channels) * width * height + kRoot]),
      tiles_(index(0, height)) {}

void Layer::place(int x, int y, Tile tile) {
  for (int row = y; row < y + tile.size; row += kSmallestTile)
    std::fill_n(&tiles_[index(x, row)], tile.size / kSmallestTile, tile);
}

void Layer::store(const Picture& picture) const {
  if (!luma) return void(std::copy_n(plane(0).data, size_t(width) * height, picture.luma.data));
  const Sample *us = plane(0).data, *vs = plane(1).data;
  for (size_t i = 0; i < size_t(width) * height; ++i)
    picture.chroma.data[2 * i] = us[i], picture.chroma.data[2 * i + 1] = vs[i];
}

void read_tile(const Channel& from, int x, int y, int size, TileOf<Sample>& out) {
  with_size(size, [&](auto n) {
    for (int row = 0; row < n; ++row) {
      const Sample* line = &from.at(x, y + row);
      if (n < 16) Row::all(0).store(out[row]);
      if (!from.shift) std::memcpy(out[row], line, n * sizeof(Sample));
      for (int i = 0; from.shift && i < n; ++i) out[row][i] = line[2 * i];
    }
  });
}

void transpose(const TileOf<Sample>& from, int size, TileOf<Sample>& out) {
  for (int y = 0; y < size; y += 4)
    for (int x = 0; x < size; x += 4) {
      Four in[4];
      for (int i = 0; i < 4; ++i) std::memcpy(&in[i], from[y + i] + x, sizeof(Four));
      transpose(in);
      for (int i = 0; i < 4; ++i) std::memcpy(out[x + i] + y, &in[i], sizeof(Four));
    }
}

TilePredictor::TilePredictor(const Layer& layer, int channel, int x, int y, int size)
    : layer_(layer), channel_(channel), x_(x), y_(y), size_(size), above_{}, left_{} {
  const Grid<Sample> plane = layer.plane(channel);
  const auto is_finished = [&](int across, int down) {
    return order_of(across, down, layer.width) < order_of(x, y, layer.width);
  };
  const int across = !y ? 0 : std::min(size << is_finished(x + size, y - 1), layer.width - x);
  const int down = !x ? 0 : std::min(size << is_finished(x - 1, y + size), layer.height - y);
  Edge &above = above_[0], &left = left_[0];
  above[0] = left[0] = x || y ? plane.at(x - (x > 0), y - (y > 0)) : kGrey;
  for (int i = 0; i < across; i += 4) std::memcpy(&above[1 + i], &plane.at(x + i, y - 1), 8);
  for (int i = 0; i < down; ++i) left[1 + i] = plane.at(x - 1, y + i);
  for (int i = across; i < 2 * size + 2; i += 16) Row::all(above[across]).store(&above[1 + i]);
  for (int i = down; i < 2 * size + 2; i += 16) Row::all(left[down]).store(&left[1 + i]);
  if (size == kSmallestTile) return;
  for (Edge* edge : {above_, left_}) {
    const Sample* line = edge[0].data();
    for (int i = 1; i <= 2 * size + 1; i += 16) {
      const Row middle = Row::load(line + i);
      const Row sum = Row::load(line + i - 1) + middle + middle + Row::load(line + i + 1);
      scale(sum, Row::all(1 << 13)).store(&edge[1][i]);
    }
    edge[1][0] = (above[1] + 2 * above[0] + left[1] + 2) >> 2;
  }
}

void TilePredictor::predict(int mode, TileOf<Sample>& out) const {
  if (!is_sideways(mode)) return predict_upright(mode, out);
  TileOf<Sample> upright;
  predict_upright(mode, upright);
  transpose(upright, size_, out);
}

void TilePredictor::predict_upright(int mode, TileOf<Sample>& out) const {
  if (mode == kFromFractal) return from_fractal(out);
  if (mode == kFromLuma) return from_luma(out);
  const bool smooth = size_ > kSmallestTile && mode != kLeftward && mode != kUpward;
  const Edge &above = above_[smooth], &left = left_[smooth];
  if (mode == kPlanar)
    return planar(&above[1], &left[1], above[1 + size_], left[1 + size_], size_, out);
  if (is_sideways(mode)) return along(left, above, kLeftward - mode, out);
  along(above, left, mode - kUpward, out);
}

void TilePredictor::along(const Edge& main, const Edge& side, int turn, TileOf<Sample>& out) const {
  const int slope = turn < 0 ? -kSlopes[-turn] : kSlopes[turn];
  if (!slope)  // The side edge still says how the light changes on the way down.
    return fill(size_, out, [&, weights = fading(size_)](int x, int y) {
      return Row::load(&main[1 + x]) +
             scale(Row::all(side[1 + y] - side[0]), Row::load(weights + x));
    });
  // A line that leans back runs into the side edge, so that is laid out before the corner.
  Sample room[kRoot + 1 + sizeof main / sizeof(Sample)], *edge = room + kRoot + 1;
  std::memcpy(edge, main.data(), sizeof main);
  for (int i = 1, each = 8192 / std::abs(slope); i <= -(size_ * slope >> 5); ++i)
    edge[-i] = side[std::min((i * each + 128) >> 8, size_)];
  fill(size_, out, [&](int x, int y) {
    const int shift = (y + 1) * slope;
    const Sample* line = edge + x + (shift >> 5);
    Row sum = Row::all(0);
    for (int i = 0; i < 4; ++i)
      sum = sum + scale(Row::load(line + i) << 1, Row::all(kCubic[shift & 31][i]));
    return sum;
  });
}

// The fractal picture, bent to meet the finished samples.
void TilePredictor::from_fractal(TileOf<Sample>& out) const {
  const Channel fractal = layer_.channel_of(layer_.fractal, channel_);
  Sample above[kRoot] = {}, left[kRoot] = {};
  for (int i = 0; y_ && i < size_; ++i) above[i] = above_[0][1 + i] - fractal.at(x_ + i, y_ - 1);
  for (int i = 0; x_ && i < size_; ++i) left[i] = left_[0][1 + i] - fractal.at(x_ - 1, y_ + i);
  const int far =
      (std::accumulate(above, above + size_, 0) + std::accumulate(left, left + size_, 0)) >>
      (bit_width(size_) + 1);
  TileOf<Sample> own;
  read_tile(fractal, x_, y_, size_, own);
  planar(above, left, far, far, size_, out);
  fill(size_, out, [&](int x, int y) { return Row::load(out[y] + x) + Row::load(own[y] + x); });
}

// A straight line is fitted to luma and chroma along the edges, and carried over the tile.
void TilePredictor::from_luma(TileOf<Sample>& out) const {
  const Grid<Sample> luma = layer_.luma->plane(0);
  const auto at = [&](int x, int y) {
    const Sample *upper = &luma.at(2 * x, 2 * y), *lower = upper + luma.width;
    return (upper[0] + upper[1] + lower[0] + lower[1]) >> 2;
  };
  int64_t lumas = 0, chromas = 0, squares = 0, products = 0;
  const auto note = [&](int bright, int colour) {
    lumas += bright, chromas += colour, squares += bright * bright, products += bright * colour;
  };
  for (int i = 0; i < size_; ++i) {
    note(at(x_ + i, y_ - (y_ > 0)), above_[0][1 + i]);
    note(at(x_ - (x_ > 0), y_ + i), left_[0][1 + i]);
  }
  const int count = 2 * size_;
  const int64_t spread = count * squares - lumas * lumas + kRidge * count * count;
  const int gain = std::clamp<int64_t>(
      divide_rounded(256 * (count * products - lumas * chromas), spread), -512, 512);
  const int bright = lumas / count, colour = chromas / count;
  fill(size_, out, [&](int x, int y) {
    const Sample *upper = &luma.at(2 * (x_ + x), 2 * (y_ + y)), *lower = upper + luma.width;
    const auto [even, odd] =
        unzip(Row::load(upper) + Row::load(lower), Row::load(upper + 16) + Row::load(lower + 16));
    const Row change = scale((((even + odd) >> 2) - Row::all(bright)) << 2, Row::all(32 * gain));
    return clamp(Row::all(colour) + change, 0, kWhite);
  });
}

}  // namespace codec
