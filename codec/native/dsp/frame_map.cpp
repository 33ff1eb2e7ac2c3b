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
           const Region& region, int threads) {
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    prefetch(memory, region.ahead(slot));
    const auto learn_from = [&, share = Row::all(weight * 1024)](auto seen) {
      each_row(memory, column, row, [=](int i, Sample* line) {
        const Row old = Row::load(line);
        (old + scale((clamp(seen(i, line), 0, kWhite) - old) << 1, share)).store(line);
      });
    };
    const int x = column * kCell, y = row * kCell;
    const Vector there = warp.at(picture, x, y), back = make_vector(-there.x, -there.y);
    if (there == Vector{})
      return learn_from([from = picture.luma.data, own = memory.luma.data](int, Sample* line) {
        return Row::load(from + (line - own));
      });
    Row seen[kCellRows];
    warp_luma(picture, x, y, back, kCell, seen);
    warp_chroma(picture, x, y / 2, back, kCell / 2, seen + kCell);
    learn_from([&](int i, Sample*) { return seen[i]; });
  });
}

}  // namespace codec
