#include "dsp/motion.h"

namespace codec {
namespace {

// Interpolation filters for each fractional position, in 64ths.
constexpr int kLumaTaps[3][8] = {{-1, 4, -10, 58, 17, -5, 1, 0},
                                 {-1, 4, -11, 40, 40, -11, 4, -1},
                                 {0, 1, -5, 17, 58, -10, 4, -1}};
constexpr int kChromaTaps[7][4] = {{-2, 58, 10, -2}, {-4, 54, 16, -2}, {-6, 46, 28, -4},
                                   {-4, 36, 36, -4}, {-4, 28, 46, -6}, {-2, 16, 54, -4},
                                   {-2, 10, 58, -2}};
// The same for a warp, in 128ths.
constexpr int kWarpTaps[15][8] = {
    {-1, 2, -6, 127, 8, -4, 2, 0},     {-1, 4, -12, 124, 18, -7, 3, -1},
    {-2, 6, -16, 119, 28, -11, 5, -1}, {-2, 7, -19, 114, 38, -14, 6, -2},
    {-2, 8, -22, 107, 49, -17, 7, -2}, {-3, 9, -23, 99, 59, -19, 8, -2},
    {-3, 9, -23, 90, 70, -21, 9, -3},  {-2, 9, -23, 80, 80, -23, 9, -2},
    {-3, 9, -21, 70, 90, -23, 9, -3},  {-2, 8, -19, 59, 99, -23, 9, -3},
    {-2, 7, -17, 49, 107, -22, 8, -2}, {-2, 6, -14, 38, 114, -19, 7, -2},
    {-1, 5, -11, 28, 119, -16, 6, -2}, {-1, 3, -7, 18, 124, -12, 4, -1},
    {0, 2, -4, 8, 127, -6, 2, -1}};

// Filters `count` rows. Taps lie `spacing` samples apart, and `from` is under the first.
template <int Taps>
void filter(const Sample* from, std::ptrdiff_t pitch, std::ptrdiff_t spacing,
            const int (&taps)[Taps], int unit, int count, Row* __restrict out) {
  Row weights[Taps];
  for (int i = 0; i < Taps; ++i) weights[i] = Row::all(taps[i] * unit);
  for (int y = 0; y < count; ++y, from += pitch) {
    Row sum = scale(Row::load(from), weights[0]);
    for (int i = 1; i < Taps; ++i) sum = sum + scale(Row::load(from + i * spacing), weights[i]);
    out[y] = sum;
  }
}

constexpr int kPaddedPitch = 3 * kCell;  // Two Rows, and room for what spills over either end.

// Copies `height` lines of two Rows each, from where they cross the plane's edge. `Spacing`
// channels alternate along a row.
template <int Spacing>
[[gnu::noinline]] void copy_padded(Grid<Sample> plane, int left, int top, int height, Sample* to) {
  const auto pixel = [](const Sample* at) {
    return Spacing == 1 ? Row::all(at[0]) : zip(Row::all(at[0]), Row::all(at[Spacing - 1]))[0];
  };
  for (int x = 0; x < 2 * kCell; x += kCell) {
    // Each Row is read from inside the plane, and stored where it belongs, over the edge's pixel.
    const int inside = std::clamp(left + x, 0, plane.width - kCell);
    const int place = std::clamp(inside - left, x - kCell, x + kCell);
    for (int y = 0; y < height; ++y) {
      const Sample* from = plane.row(std::clamp(top + y, 0, plane.height - 1)) + inside;
      Sample* line = to + y * kPaddedPitch;
      if (place != x) pixel(place > x ? from : from + kCell - Spacing).store(line + x);
      if (std::abs(place - x) < kCell) Row::load(from).store(line + place);
    }
  }
}

template <int Spacing, int Phases, int Taps>
void shift(Grid<Sample> plane, int x, int y, Vector vector, const int (&taps)[Phases][Taps],
           int count, Row* out) {
  constexpr int kBefore = Taps / 2 - 1, kBits = bit_width(Phases), kUnit = Phases == 15 ? 256 : 512;
  const int across = vector.x & Phases, down = vector.y & Phases;
  const int left = x + ((vector.x >> kBits) - (across ? kBefore : 0)) * Spacing;
  const int top = y + (vector.y >> kBits) - (down ? kBefore : 0);
  const int width = kCell + (across ? Taps - 1 : 0) * Spacing;
  const int height = count + (down ? Taps - 1 : 0);

  alignas(32) Sample padded[kCell + (kCell + Taps) * kPaddedPitch];
  const Sample* from = padded + kCell;
  int pitch = kPaddedPitch;
  if (left < 0 || top < 0 || left + width > plane.width || top + height > plane.height) {
    copy_padded<Spacing>(plane, left, top, height, padded + kCell);
  } else {
    from = &plane.at(left, top), pitch = plane.width;
  }

  if (across && down) {
    Row wide[kCell + Taps];
    filter(from, pitch, Spacing, taps[across - 1], kUnit, height, wide);
    filter(reinterpret_cast<const Sample*>(wide), kCell, kCell, taps[down - 1], kUnit, count, out);
  } else if (across) {
    filter(from, pitch, Spacing, taps[across - 1], kUnit, count, out);
  } else if (down) {
    filter(from, pitch, pitch, taps[down - 1], kUnit, count, out);
  } else {
    for (int i = 0; i < count; ++i, from += pitch) out[i] = Row::load(from);
  }
}

}  // namespace

void shift_luma(const Picture& from, int x, int y, Vector vector, int count, Row* out) {
  shift<1>(from.luma, x, y, vector, kLumaTaps, count, out);
}

void shift_chroma(const Picture& from, int x, int y, Vector vector, int count, Row* out) {
  shift<2>(from.chroma, x, y, vector, kChromaTaps, count, out);
}

void warp_luma(const Picture& from, int x, int y, Vector vector, int count, Row* out) {
  shift<1>(from.luma, x, y, vector, kWarpTaps, count, out);
}

void warp_chroma(const Picture& from, int x, int y, Vector vector, int count, Row* out) {
  shift_chroma(from, x, y, make_vector((vector.x + 2) >> 2, (vector.y + 2) >> 2), count, out);
}

}  // namespace codec
