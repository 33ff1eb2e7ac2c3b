#include "dsp/frame_map.h"

#include "dsp/parallel.h"

namespace codec {

void relight(const Picture& from, const Light& light, const Picture& to, int threads) {
  const Row grey = Row::all(kGrey), offset = Row::all(4 * light.offset);
  const Row gain = Row::all(64 * light.gain), bend = Row::all(64 * light.bend);
  const Row saturation = Row::all(64 * light.saturation);
  Sample tints[kCell];
  for (int i = 0; i < kCell; ++i) tints[i] = 4 * light.tint[i % 2];
  const Row tint = Row::load(tints);
  const int count = from.luma.width * kCell;
  parallel_for(threads, from.rows(), [&](int row) {
    const Sample *luma = from.luma.row(row * kCell), *chroma = from.chroma.row(row * kCell / 2);
    Sample *new_luma = to.luma.row(row * kCell), *new_chroma = to.chroma.row(row * kCell / 2);
    for (int i = 0; i < count; i += kCell) {
      const Row old = Row::load(luma + i), level = old - grey;
      const Row change = scale(level, gain) + scale(scale(level << 2, level << 2), bend);
      clamp(old + change + offset, 0, kWhite).store(new_luma + i);
    }
    for (int i = 0; i < count / 2; i += kCell) {
      const Row old = Row::load(chroma + i);
      clamp(old + scale(old - grey, saturation) + tint, 0, kWhite).store(new_chroma + i);
    }
  });
}

void learn(const Picture& picture, const Warp& warp, const Picture& memory, int weight,
           const Region& region, Span<Cell> cells, int threads) {
  const Row share = Row::all(weight * 1024);
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    const int x = column * kCell, y = row * kCell;
    const Vector there = warp.at(picture, x, y), back = make_vector(-there.x, -there.y);
    Row seen[kCellRows];
    warp_luma(picture, x, y, back, kCell, seen);
    warp_chroma(picture, x, y / 2, back, kCell / 2, seen + kCell);
    for (int i = 0; i < kCellRows; ++i) {
      const Row old = Row::load(memory.cell_row(column, row, i));
      (old + scale((clamp(seen[i], 0, kWhite) - old) << 1, share)).store(cells[slot][i].data());
    }
  });
}

}  // namespace codec
