#include "dsp/overlap.h"

#include "dsp/fractal.h"
#include "dsp/motion.h"
#include "dsp/parallel.h"

namespace codec {
namespace {

constexpr int kReach = kUnit / 2;

// A unit's weight as it fades in across its edge, in 64ths.
constexpr int kLumaRamp[8] = {3, 9, 17, 27, 37, 47, 55, 61};
constexpr int kChromaRamp[4] = {6, 22, 42, 58};

// Four units touch a cell along each direction: its own two and one on either side. For each set of
// them along a row, as a bit mask, and each height on the ramp, this is their joint weight at each
// of the cell's samples, in 16384ths.
template <int Unit>
struct alignas(64) Windows {
  int16_t weights[16][Unit][kCell] = {};

  constexpr explicit Windows(const int (&ramp)[Unit]) {
    for (int mask = 0; mask < 16; ++mask)
      for (int unit = 0; unit < 4; ++unit)
        for (int i = 0; i < kCell; ++i) {
          const int along = i * Unit / kUnit - (unit - 1) * Unit + Unit / 2;
          for (int y = 0; mask >> unit & 1 && along >= 0 && along < 2 * Unit && y < Unit; ++y)
            weights[mask][y][i] += 4 * ramp[y] * ramp[along < Unit ? along : 2 * Unit - 1 - along];
        }
  }
};

constexpr Windows<8> kLumaWindows(kLumaRamp);
constexpr Windows<4> kChromaWindows(kChromaRamp);

// Adds the part of a map that falls on rows `first` to `end` of a cell.
void add_map(const Picture& base, const Predictor& map, int channel, int left, int top, int first,
             int end, Row* rows) {
  Patch patch;
  render_map(base, map.block, channel, kReach, patch);
  const int shift = channel ? 1 : 0, across = (left - map.x) >> shift,
            down = (top - map.y) >> shift;
  const int begin = std::max(0, -patch.margin - across);
  const int stop = std::min(kCell >> shift, patch.side + patch.margin - across);
  end = std::min(end, patch.side + patch.margin - down);
  for (int y = std::max(first, -patch.margin - down); y < end; ++y) {
    Sample line[kCell] = {};
    for (int x = begin; x < stop; ++x)
      line[(x << shift) + (channel == 2)] = patch.row(y + down)[x + across];
    rows[y] = rows[y] + Row::load(line);
  }
}

// The 4x4 units that touch a cell.
class Units {
 public:
  Units(const Partition& blocks, bool is_deblocked, int left, int top) {
    for (int i = 0; i < 4; ++i) {
      xs_[i] = std::clamp(left + (i - 1) * kUnit, 0, blocks.width - 1);
      ys_[i] = std::clamp(top + (i - 1) * kUnit, 0, blocks.height - 1);
    }
    for (int y = 0; y < 4; ++y) {
      const Block* row = &blocks.at(0, ys_[y]);
      for (int x = 0; x < 4; ++x) blocks_[4 * y + x] = row + xs_[x] / kUnit;
    }
#pragma GCC unroll 16
    for (int i = 0; i < 16; ++i) {
      // Beside the base, the previous picture would leave a rim of the thing that has gone.
      // With deblocking, no block needs to fade into a zero one.
      const Block* own = blocks_[(i < 8 ? 4 : 8) + (i % 4 < 2 ? 1 : 2)];
      const bool spreads =
          is_deblocked ? own->mode != Mode::kFractal : own->mode == Mode::kBackground;
      blocks_[i] = ((blocks_[i]->mode == Mode::kZero) & spreads) ? own : blocks_[i];
      keys_[i] = key_of(i);
    }
  }

  Predictor predictor(int i) const {
    return {*blocks_[i], xs_[i % 4] & -blocks_[i]->size, ys_[i / 4] & -blocks_[i]->size};
  }
  // A bit for each unit with the same predictor as this one.
  unsigned alike(int i) const {
    unsigned units = 0;
#pragma GCC unroll 16
    for (int other = 0; other < 16; ++other) units |= unsigned{keys_[other] == keys_[i]} << other;
    return units;
  }

 private:
  // A fractal predictor is known by its block's corner, and a zero block predicts as a still one.
  uint64_t key_of(int i) const {
    const Block& block = *blocks_[i];
    uint32_t vector;
    std::memcpy(&vector, &block.vector, sizeof vector);
    if (__builtin_expect(block.mode == Mode::kFractal, false))
      vector = predictor(i).x << 16 | predictor(i).y;
    const auto mode = static_cast<uint8_t>(std::max(block.mode, Mode::kMotion));
    return uint64_t{vector} << 32 | uint32_t(block.offset[0]) << 16 | uint8_t(block.gain) << 8 |
           mode;
  }

  int xs_[4], ys_[4];
  const Block* blocks_[16];
  uint64_t keys_[16];
};

// Adds the rows of one predictor to the sum, which carries two more fraction bits. Between the
// middles of two rows of units, the upper fades out as the lower fades in.
template <int Unit>
void blend(unsigned units, const Windows<Unit>& windows, const Row* __restrict rows,
           Row* __restrict sum) {
#pragma GCC unroll 3
  for (int zone = 0; zone < 3; ++zone, units >>= 4) {
    if (!(units & 255)) continue;
    const auto &upper = windows.weights[units & 15], &lower = windows.weights[units >> 4 & 15];
    for (int i = zone ? 0 : Unit / 2; i < (zone < 2 ? Unit : Unit / 2); ++i) {
      const int y = zone * Unit - Unit / 2 + i;
      const Row weight = Row::load(upper[Unit - 1 - i]) + Row::load(lower[i]);
      sum[y] = sum[y] + scale(clamp(rows[y], 0, kWhite) << 3, weight);
    }
  }
}

}  // namespace

// Rows of a block's prediction, before any lighting or map. `moved` and `warped` each read rows.
template <class Moved, class Warped>
void fetch(const References& from, const Block& block, int count, Moved moved, Warped warped,
           Row* out) {
  if (block.mode == Mode::kBackground) return warped(from.base, out);
  if (block.mode == Mode::kMean) return warped(from.mean, out);
  moved(block.moves() ? block.vector : Vector{}, out);
  if (block.mode < Mode::kWithMean) return;
  Row other[kCell];
  warped(block.mode == Mode::kWithMean ? from.mean : from.base, other);
  for (int i = 0; i < count; ++i) out[i] = scale(out[i] + other[i], Row::all(1 << 14));
}

void Predictor::luma(const References& from, int left, int top, int first, int end,
                     Row* out) const {
  const int y = top + first, count = end - first;
  fetch(
      from, block, count,
      [&](Vector vector, Row* rows) { shift_luma(from.previous, left, y, vector, count, rows); },
      [&](const Picture& memory, Row* rows) {
        warp_luma(memory, left, y, from.warp.at(memory, left, top), count, rows);
      },
      &out[first]);
  if (block.mode == Mode::kFractal) {
    add_map(from.base, *this, 0, left, top, first, end, out);
  } else if (block.lit()) {
    relight(block, count, &out[first]);
  }
}

void Predictor::chroma(const References& from, int left, int top, int first, int end,
                       Row* out) const {
  const int y = top / 2 + first, count = end - first;
  fetch(
      from, block, count,
      [&](Vector vector, Row* rows) { shift_chroma(from.previous, left, y, vector, count, rows); },
      [&](const Picture& memory, Row* rows) {
        warp_chroma(memory, left, y, from.warp.at(memory, left, top), count, rows);
      },
      &out[first]);
  if (block.mode == Mode::kFractal)
    for (int channel : {1, 2}) add_map(from.base, *this, channel, left, top, first, end, out);
}

static void predict_cell(const References& from, const Partition& blocks, int column, int row,
                         Cell& out) {
  const int left = column * kCell, top = row * kCell;
  const Units units(blocks, from.is_deblocked, left, top);
  CellRows rows, sum;
  const auto fetch_rows = [&](const Predictor& predictor, int first, int end) {
    predictor.luma(from, left, top, first, end, &rows[0]);
    predictor.chroma(from, left, top, first / 2, end / 2, &rows[kCell]);
  };
  if (units.alike(0) == 0xffff) {
    fetch_rows(units.predictor(0), 0, kCell);
    for (int i = 0; i < kCellRows; ++i) clamp(rows[i], 0, kWhite).store(out[i].data());
    return;
  }
  sum.fill(Row::all(2));  // For rounding.
  for (unsigned rest = 0xffff, share; rest; rest &= ~share) {
    const int unit = __builtin_ctz(rest);
    share = units.alike(unit);
    fetch_rows(units.predictor(unit), std::max(0, unit / 4 * kUnit - kUnit - kReach),
               std::min(kCell, (bit_width(share) - 1) / 4 * kUnit + kReach));
    blend(share, kLumaWindows, &rows[0], &sum[0]);
    blend(share, kChromaWindows, &rows[kCell], &sum[kCell]);
  }
  for (int i = 0; i < kCellRows; ++i) min(sum[i] >> 2, Row::all(kWhite)).store(out[i].data());
}

void predict(const References& from, const Partition& blocks, const Region& region,
             Span<Cell> cells, int threads) {
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    const Region::Position next = region.ahead(slot);
    const Mode mode = blocks.at(next.column * kCell, next.row * kCell).mode;
    if (mode != Mode::kBackground && mode != Mode::kMean) prefetch(from.previous, next);
    if (mode == Mode::kBackground || mode == Mode::kWithBase) prefetch(from.base, next);
    if (mode == Mode::kMean || mode == Mode::kWithMean) prefetch(from.mean, next);
    predict_cell(from, blocks, column, row, cells[slot]);
  });
}

}  // namespace codec
