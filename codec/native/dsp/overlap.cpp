#include "dsp/overlap.h"

#include "dsp/fractal.h"
#include "dsp/motion.h"
#include "dsp/parallel.h"

namespace codec {
namespace {

constexpr int kReach = kUnit / 2;
constexpr int kFull = 64;  // A whole weight, along one direction.

// A unit's weight as it fades in across its edge.
constexpr int kLumaRamp[8] = {3, 9, 17, 27, 37, 47, 55, 61};
constexpr int kChromaRamp[4] = {6, 22, 42, 58};

// Four units touch a cell along each direction: its own two and one on either side. For each set of
// them, as a bit mask, this is their joint weight at each of the cell's samples.
using Windows = std::array<std::array<int16_t, kCell>, 16>;

template <int Unit>
constexpr Windows make_windows(const int (&ramp)[Unit], int repeat) {
  Windows windows{};
  for (int mask = 0; mask < 16; ++mask)
    for (int unit = 0; unit < 4; ++unit)
      for (int i = 0; i < 2 * Unit * repeat; ++i) {
        const int along = i / repeat - (unit - 1) * Unit + Unit / 2;
        if (mask >> unit & 1 && along >= 0 && along < 2 * Unit)
          windows[mask][i] += ramp[along < Unit ? along : 2 * Unit - 1 - along];
      }
  return windows;
}

constexpr Windows kLumaWindows = make_windows(kLumaRamp, 1);
constexpr Windows kChromaAcross = make_windows(kChromaRamp, 2);
constexpr Windows kChromaDown = make_windows(kChromaRamp, 1);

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

// A predictor, and which of the 4x4 units that touch the cell use it.
struct Share {
  Predictor predictor;
  unsigned units;
};

int find_shares(const Partition& blocks, bool is_deblocked, int left, int top,
                Share (&shares)[16]) {
  int count = 0;
  for (int i = 0; i < 16; ++i) {
    const int x = std::clamp(left + (i % 4 - 1) * kUnit, 0, blocks.width - 1);
    const int y = std::clamp(top + (i / 4 - 1) * kUnit, 0, blocks.height - 1);
    Predictor predictor{blocks.at(x, y), 0, 0};
    if (predictor.block.mode == Mode::kZero) {
      // Beside the base, the previous picture would leave a rim of the thing that has gone.
      // With deblocking, no block needs to fade into a zero one.
      const Block& own =
          blocks.at(std::clamp(x, left, left + kUnit), std::clamp(y, top, top + kUnit));
      predictor.block.mode = Mode::kMotion;
      if (own.mode == Mode::kBackground ||
          (is_deblocked && own.mode != Mode::kFractal && own.mode != Mode::kZero))
        predictor.block = own;
    }
    if (predictor.block.mode == Mode::kFractal)
      predictor.x = x & -predictor.block.size, predictor.y = y & -predictor.block.size;
    int found = 0;
    for (; found < count; ++found) {
      const Predictor& other = shares[found].predictor;
      if (other.block.predicts_like(predictor.block) && other.x == predictor.x &&
          other.y == predictor.y)
        break;
    }
    if (found == count) shares[count++] = {predictor, 0};
    shares[found].units |= 1u << i;
  }
  return count;
}

// Adds rows `first` to `end` of one share to the sum, which carries two more fraction bits.
void blend(unsigned units, const Windows& across, const Windows& down, int side, int first, int end,
           const Row* rows, Row* sum) {
  for (int y = first; y < end; ++y) {
    const int upper = (y + side / 4) / (side / 2);
    const auto weight = [&](int unit) {
      return Row::load(across[units >> 4 * unit & 15].data()) * Row::all(down[1 << unit][y]);
    };
    // Weights reach 2^12, and samples are clamped to 12 bits, so both shifts fit.
    sum[y] =
        sum[y] + scale(clamp(rows[y], 0, kWhite) << 3, (weight(upper) + weight(upper + 1)) << 2);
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

void predict_cell(const References& from, const Partition& blocks, int column, int row,
                  CellRows& out) {
  static_assert(kFull * kFull == 1 << 12);
  const int left = column * kCell, top = row * kCell;
  Share shares[16];
  const int count = find_shares(blocks, from.is_deblocked, left, top, shares);
  if (count == 1) {
    shares[0].predictor.luma(from, left, top, 0, kCell, &out[0]);
    shares[0].predictor.chroma(from, left, top, 0, kCell / 2, &out[kCell]);
    for (Row& line : out) line = clamp(line, 0, kWhite);
    return;
  }
  out.fill(Row::all(0));
  for (int i = 0; i < count; ++i) {
    const auto& [predictor, units] = shares[i];
    const int first = std::max(0, __builtin_ctz(units) / 4 * kUnit - kUnit - kReach);
    const int end = std::min(kCell, (bit_width(units) - 1) / 4 * kUnit + kReach);
    CellRows rows;
    predictor.luma(from, left, top, first, end, &rows[0]);
    predictor.chroma(from, left, top, first / 2, end / 2, &rows[kCell]);
    blend(units, kLumaWindows, kLumaWindows, kCell, first, end, &rows[0], &out[0]);
    blend(units, kChromaAcross, kChromaDown, kCell / 2, first / 2, end / 2, &rows[kCell],
          &out[kCell]);
  }
  for (Row& line : out) line = min((line + Row::all(2)) >> 2, Row::all(kWhite));
}

void predict(const References& from, const Partition& blocks, const Region& region,
             Span<Cell> cells, int threads) {
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    CellRows rows;
    predict_cell(from, blocks, column, row, rows);
    for (int i = 0; i < kCellRows; ++i) rows[i].store(cells[slot][i].data());
  });
}

}  // namespace codec
