#include "dsp/picture.h"

#include "dsp/parallel.h"
#include "dsp/simd.h"

namespace codec {
namespace {

// A new frame is in no cache, and the processor does not look past the end of a page by itself.
void ask_ahead(const uint8_t* row, int count) {
  constexpr int kPage = 4096;
  for (int x = 0; x < count; x += 64) __builtin_prefetch(row + x + kPage);
}

void load_luma_row(const uint8_t* __restrict y, int count, Sample* __restrict to, int width) {
  ask_ahead(y, count);
  for (int x = 0; x < count; ++x) to[x] = y[x] * kLevel;
  std::fill(to + count, to + width, to[count - 1]);
}

void load_chroma_row(const uint8_t* __restrict u, const uint8_t* __restrict v, int count,
                     Sample* __restrict to, int width) {
  ask_ahead(u, count), ask_ahead(v, count);
  for (std::ptrdiff_t x = 0; x < count; ++x) {
    to[2 * x] = u[x] * kLevel;
    to[2 * x + 1] = v[x] * kLevel;
  }
  for (int x = 2 * count; x < width; ++x) to[x] = to[x - 2];
}

uint8_t to_byte(Sample sample) {
  return static_cast<uint8_t>(static_cast<uint16_t>(sample + kLevel / 2) >> kFractionBits);
}

void store_luma_row(const Sample* __restrict from, uint8_t* __restrict y, int count) {
  for (int x = 0; x < count; ++x) y[x] = to_byte(from[x]);
}

void store_chroma_row(const Sample* __restrict from, uint8_t* __restrict u, uint8_t* __restrict v,
                      int count) {
  for (std::ptrdiff_t x = 0; x < count; ++x) {
    u[x] = to_byte(from[2 * x]);
    v[x] = to_byte(from[2 * x + 1]);
  }
}

}  // namespace

void load_picture(const Planes<const uint8_t>& planes, const Picture& picture, int threads) {
  const int width = picture.luma.width;
  parallel_for(threads, picture.rows(), [&](int row) {
    for (int y = row * kCell; y < (row + 1) * kCell; ++y)
      load_luma_row(&planes.y.nearest(0, y), planes.y.width, picture.luma.row(y), width);
    for (int y = row * kCell / 2; y < (row + 1) * kCell / 2; ++y)
      load_chroma_row(&planes.u.nearest(0, y), &planes.v.nearest(0, y), planes.u.width,
                      picture.chroma.row(y), width);
  });
}

void store_picture(const Picture& picture, const Planes<uint8_t>& planes) {
  for (int y = 0; y < planes.y.height; ++y)
    store_luma_row(picture.luma.row(y), planes.y.row(y), planes.y.width);
  for (int y = 0; y < planes.u.height; ++y)
    store_chroma_row(picture.chroma.row(y), planes.u.row(y), planes.v.row(y), planes.u.width);
}

void read_cells(const Picture& picture, const Region& region, Span<Cell> cells) {
  region.each([&](int column, int row, int slot) {
    each_row(picture, column, row, [&cell = cells[slot]](int i, const Sample* line) {
      Row::load(line).store(cell[i].data());
    });
  });
}

void swap_cells(const Picture& picture, const Region& region, Span<Cell> cells, int threads) {
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    prefetch(picture, region.ahead(slot));
    each_row(picture, column, row, [&cell = cells[slot]](int i, Sample* line) {
      const Row old = Row::load(line);
      Row::load(cell[i].data()).store(line), old.store(cell[i].data());
    });
  });
}

uint32_t digest_cells(Span<const Cell> cells) {
  static constexpr auto kWeights = [] {
    std::array<int16_t, kCellSamples> weights{};
    for (int i = 0; i < kCellSamples; ++i) weights[i] = ((i + 1u) * (i + 1u) * 40503u & 0x7fff) | 1;
    return weights;
  }();
  uint32_t digest = 0;
  for (int slot = 0; slot < cells.size; ++slot) {
    Sums sums;
    for (int i = 0; i < kCellRows; ++i)
      sums.add(Row::load(cells[slot][i].data()), Row::load(&kWeights[i * kCell]));
    digest = digest * 2654435761u + static_cast<uint32_t>(sums.total());
  }
  return digest;
}

}  // namespace codec
