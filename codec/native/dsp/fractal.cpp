#include "dsp/fractal.h"

#include <memory>

#include "dsp/parallel.h"
#include "dsp/simd.h"

namespace codec {
namespace {

constexpr int kSofteningBits = 5;  // The blur is 32 luma pixels wide.

// Means of 2x2 pixels, for the square of `side` at (left, top) of the shrunk channel.
void shrink(const Channel& channel, int left, int top, int side, Sample* out) {
  const int last_x = channel.width / 2 - 1, zero_region = channel.height / 2;
  const bool inside = left >= 0 && left + side - 1 <= last_x;
  for (int y = 0; y < side; ++y, out += side) {
    if (top + y >= zero_region) {
      std::fill_n(out, side, 0);
      continue;
    }
    const int row = 2 * std::max(top + y, 0);
    if (inside && !channel.shift) {
      const Sample *a = &channel.at(2 * left, row), *b = &channel.at(2 * left, row + 1);
      for (std::ptrdiff_t x = 0; x < side; ++x)
        out[x] = static_cast<Sample>(a[2 * x] + a[2 * x + 1] + b[2 * x] + b[2 * x + 1] + 2) >> 2;
      continue;
    }
    for (int x = 0; x < side; ++x) {
      const int column = 2 * std::clamp(left + x, 0, last_x);
      const int upper = channel.at(column, row) + channel.at(column + 1, row);
      out[x] = (upper + channel.at(column, row + 1) + channel.at(column + 1, row + 1) + 2) >> 2;
    }
  }
}

template <int Spacing>
void paint(const Sample* __restrict from, int count, bool add, Sample* __restrict to) {
  const Sample kept = add ? -1 : 0;
  for (std::ptrdiff_t i = 0; i < count; ++i)
    to[i * Spacing] = std::clamp<Sample>(from[i] + (to[i * Spacing] & kept), 0, kWhite);
}

// Most of a base is such ranges, of whole cells and with no contrast.
void paint_flat(const Block& block, int left, int top, const Picture& out) {
  const auto level = [&](int plane) { return Row::all(clamp_sample(block.offset[plane])); };
  const Row luma = level(0), chroma = zip(level(1), level(2))[0];
  for (int y = top; y < std::min(top + block.size, out.luma.height); y += kCell)
    for (int x = left; x < std::min(left + block.size, out.luma.width); x += kCell)
      each_row(out, x / kCell, y / kCell,
               [&](int i, Sample* line) { (i < kCell ? luma : chroma).store(line); });
}

// Means of 2^bits lines, of which `lead` lie before the centre.
void blur_columns(Grid<Sample> from, int bits, int lead, Grid<Sample> to) {
  std::vector<int32_t> totals(from.width, 1 << bits >> 1);
  int32_t* __restrict sums = totals.data();
  const int taps = 1 << bits, width = from.width;
  for (int y = 0; y < taps - 1; ++y) {
    const Sample* entering = &from.nearest(0, y - lead);
    for (int x = 0; x < width; ++x) sums[x] += entering[x];
  }
  for (int y = 0; y < from.height; ++y) {
    const Sample *entering = &from.nearest(0, y - lead + taps - 1),
                 *leaving = &from.nearest(0, y - lead);
    Sample* __restrict line = to.row(y);
    for (int x = 0; x < width; ++x) {
      line[x] = (sums[x] + entering[x]) >> bits;
      sums[x] += entering[x] - leaving[x];
    }
  }
}

// The same along each line, in which `spacing` channels alternate. Sums of 2, 4, 8 and 16 samples
// are made in turn, each from two of the one before, and still fit 16 bits.
void blur_lines(Grid<Sample> from, int spacing, int bits, int lead, Grid<Sample> to) {
  constexpr int kMargin = 1 << kSofteningBits;
  const int width = from.width, before = lead * spacing;
  std::vector<Sample> room(width + kMargin + 2 * kCell);
  Sample* sums = room.data();
  for (int y = 0; y < from.height; ++y) {
    for (int x = 0; x < before; ++x) sums[x] = from.at(x & (spacing - 1), y);
    std::copy_n(from.row(y), width, sums + before);
    for (int x = width + before; x < width + kMargin; ++x) sums[x] = sums[x - spacing];
    for (int apart = spacing; apart < kMargin / 2; apart *= 2)
      for (int x = 0; x < width + kMargin; x += kCell)
        (Row::load(sums + x) + Row::load(sums + x + apart)).store(sums + x);
    Sample* __restrict line = to.row(y);
    for (int x = 0; x < width; ++x)
      line[x] = (uint16_t(sums[x]) + uint16_t(sums[x + kMargin / 2]) + (1 << bits >> 1)) >> bits;
  }
}

}  // namespace

int Patch::mean() const {
  int sum = 0;
  for (int y = 0; y < side; ++y)
    for (int x = 0; x < side; ++x) sum += row(y)[x];
  return divide_rounded(sum, side * side);
}

void fetch_domain(const Picture& domains, const Block& block, int index, int margin, Patch& out) {
  const Channel channel(domains, index);
  out.side = block.size >> channel.shift;
  out.margin = margin >> channel.shift;
  const int side = out.pitch();
  Patch upright;
  shrink(channel, (block.vector.x >> channel.shift) - out.margin,
         (block.vector.y >> channel.shift) - out.margin, side, upright.samples);

  const Sample* corner = upright.samples;
  int across = 1, down = side;
  if (block.symmetry & 1) corner += side - 1, across = -across;
  if (block.symmetry & 2) corner += (side - 1) * side, down = -down;
  if (block.symmetry & 4) std::swap(across, down);
  for (int y = 0; y < side; ++y)
    for (int x = 0; x < side; ++x) out.samples[y * side + x] = corner[y * down + x * across];
}

void render_map(const Picture& domains, const Block& block, int channel, int margin, Patch& out) {
  const int shift = channel ? 1 : 0;
  const int contrast = block.contrast[shift], brightness = block.offset[channel];
  if (!contrast) {
    out.side = block.size >> shift, out.margin = margin >> shift;
    std::fill_n(out.samples, out.pitch() * out.pitch(), brightness);
    return;
  }
  fetch_domain(domains, block, channel, margin, out);
  const int mean = out.mean(), count = out.pitch() * out.pitch();
  for (int i = 0; i < count; ++i)
    out.samples[i] = ((contrast * (out.samples[i] - mean) + 8) >> 4) + brightness;
}

void apply_maps(const Partition& ranges, const Picture& domains, const Picture& out, bool add,
                int threads) {
  const auto apply = [&](int x, int y, const Block& block) {
    if (block.mode == Mode::kZero) return;  // The zero domain adds nothing.
    if (!add && block.size >= kCell && !block.contrast[0] && !block.contrast[1])
      return paint_flat(block, x, y, out);
    for (int index = 0; index < 3; ++index) {
      Patch patch;
      render_map(domains, block, index, 0, patch);
      const Channel channel(out, index);
      const int left = x >> channel.shift, top = y >> channel.shift;
      const int across = std::min(patch.side, channel.width - left);
      for (int row = 0; row < std::min(patch.side, channel.height - top); ++row) {
        Sample* to = &channel.at(left, top + row);
        index ? paint<2>(patch.row(row), across, add, to)
              : paint<1>(patch.row(row), across, add, to);
      }
    }
  };
  parallel_for(threads, ranges.roots_down(), [&](int row) {
    for (int x = 0; x < ranges.width; x += kRoot) ranges.each_block(x, row * kRoot, kRoot, apply);
  });
}

void soften(const Picture& picture, int rounds) {
  const std::unique_ptr<Sample[]> room(
      new Sample[size_t{1} * picture.luma.width * picture.luma.height]);
  for (int spacing = 1; spacing <= 2; ++spacing) {
    const Grid<Sample> plane = spacing == 1 ? picture.luma : picture.chroma;
    const Grid<Sample> between{room.get(), plane.width, plane.height};
    const int bits = kSofteningBits + 1 - spacing;
    // An even window is off centre by half a pixel, so two rounds lean opposite ways.
    for (int round = 0; round < rounds; ++round) {
      const int lead = (1 << bits >> 1) - round % 2;
      blur_lines(plane, spacing, bits, lead, between);
      blur_columns(between, bits, lead, plane);
    }
  }
}

}  // namespace codec
