#include "dsp/intra.h"
#include "dsp/simd.h"

namespace codec {
namespace {

using simd::Quad;

Quad absolute(Quad a) { return a < 0 ? -a : a; }
Quad clamp(Quad a, Quad low, Quad high) {
  a = a < low ? low : a;
  return a > high ? high : a;
}

// Four lines across an edge, which lies just before `after`. The jump there is spread over `Reach`
// samples on each side, or over two where either side is rough.
template <int Reach, bool IsUpright>
void smooth(Sample* after, std::ptrdiff_t pitch, int step) {
  constexpr int kSide = std::max(Reach, 4);
  const auto place = [=](int i) {
    return IsUpright ? after + i % 4 * pitch + i / 4 * 4 - kSide : after + (i - kSide) * pitch;
  };
  Four lines[2 * kSide];
  for (int i = 0; i < 2 * kSide; ++i) std::memcpy(&lines[i], place(i), sizeof(Four));
  for (int i = 0; IsUpright && i < 2 * kSide; i += 4) transpose(&lines[i]);
  const auto p = [&](int i) { return __builtin_convertvector(lines[kSide - 1 - i], Quad); };
  const auto q = [&](int i) { return __builtin_convertvector(lines[kSide + i], Quad); };

  const Quad none{}, gap = (3 * (q(0) - p(0)) - (q(1) - p(1))) >> 1;
  const Quad limit = clamp(3 * step / 2 - absolute(gap), none, none + 3 * step / 8);
  const Quad jump = clamp(gap, -limit, limit);
  const Quad rough = absolute(p(0) - 2 * p(1) + p(2)) + absolute(q(0) - 2 * q(1) + q(2));
  const Quad is_flat = rough * Reach < step;
  const auto clip = [](Four a) { return a < 0 ? 0 : a > kWhite ? kWhite : a; };
#pragma GCC unroll 8
  for (int i = 0; i < Reach; ++i) {
    // In 128ths of the jump.
    const Quad wide = none + 24 * (2 * (Reach - i) - 1) / Reach,
               narrow = none + std::max(24 - 16 * i, 0);
    const Four change = __builtin_convertvector((jump * (is_flat ? wide : narrow) + 64) >> 7, Four);
    lines[kSide - 1 - i] = clip(lines[kSide - 1 - i] + change);
    lines[kSide + i] = clip(lines[kSide + i] - change);
  }
  for (int i = 0; IsUpright && i < 2 * kSide; i += 4) transpose(&lines[i]);
  for (int i = 0; i < 2 * kSide; ++i) std::memcpy(place(i), &lines[i], sizeof(Four));
}

template <bool IsUpright>
void smooth_edges(const Layer& layer, int y) {
  for (int x = 0; x < layer.width;) {
    const int size = layer.tile(x, y).size;
    if (IsUpright ? x > 0 : y > 0 && (y & (size - 1)) == 0) {
      const int smaller = std::min<int>(size, layer.tile(x - IsUpright, y - !IsUpright).size);
      const auto filter = smaller == 4   ? smooth<2, IsUpright>
                          : smaller == 8 ? smooth<4, IsUpright>
                                         : smooth<8, IsUpright>;
      for (int channel = 0; channel < layer.channels; ++channel)
        filter(layer.plane(channel, x, y).data, layer.width, layer.step);
      x += IsUpright ? size : kSmallestTile;
    } else {
      x += size;
    }
  }
}

}  // namespace

void deblock_tiles(const Layer& layer) {
  for (int y = 0; y < layer.height; y += kSmallestTile) smooth_edges<true>(layer, y);
  for (int y = 0; y < layer.height; y += kSmallestTile) smooth_edges<false>(layer, y);
}

}  // namespace codec
