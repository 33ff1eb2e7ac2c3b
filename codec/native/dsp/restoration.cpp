#include "dsp/restoration.h"

#include "dsp/parallel.h"

namespace codec {
namespace {

constexpr int kMargin = 3, kPitch = 3 * kCell;
constexpr int kStepUnits = 48;  // The network sees samples in these parts of a step.
constexpr int kFinestStep = 16;
constexpr int kOpenGate = 1023;
// In squared steps: what the filter must save to be worth its flag, in a plane with no levels.
constexpr float kLeastGain = 0.07f;
// Each stands for a neighbour and the one opposite. Those kMargin away make a seventh input.
constexpr int kPairs[6][2] = {{1, 0}, {0, 1}, {1, 1}, {1, -1}, {2, 0}, {0, 2}};

// A unit's weights, in every lane.
struct Unit {
  Row filter[kFilterInputs / 2], gate[kGateInputs / 2], offset, bias;

  Unit() = default;
  explicit Unit(const RestorationUnit& unit) {
    const auto pair = [](const int8_t* two) { return Row::all(two[1] * 256 + uint8_t(two[0])); };
    for (int i = 0; i < kFilterInputs / 2; ++i) filter[i] = pair(unit.filter + 2 * i);
    for (int i = 0; i < kGateInputs / 2; ++i) gate[i] = pair(unit.gate + 2 * i);
    offset = Row::all(-128 * std::accumulate(unit.filter, unit.filter + kFilterInputs, 0));
    bias = Row::all(unit.bias);
  }
};

// The luma of cells, or their chroma, in which U and V alternate.
template <bool Chroma>
class PlaneFilter {
 public:
  static constexpr int kUnits = Chroma ? kChromaUnits : kLumaUnits;
  static constexpr int kSpacing = 1 + Chroma, kRows = kCell / kSpacing, kFirst = kCell * Chroma;

  explicit PlaneFilter(const RestorationTask& task) : task_(task) {
    for (int is_refined = 0; is_refined < 2; ++is_refined) {
      const Network& network = is_refined ? task.refined : task.plain;
      const RestorationUnit* units = Chroma ? network.chroma : network.luma;
      for (int i = 0; i < kUnits; ++i) units_[is_refined][i] = Unit(units[i]);
    }
  }

  // Leaves its result in `earlier`, since the cells' neighbours have yet to read them.
  void run(int column, int row, int slot, const Picture* target) const {
    const Residual& residual = task_.residual;
    const int wanted = !target  ? task_.chosen[slot]
                       : Chroma ? residual.restorable(column, row, slot)
                                : residual.planes[slot];
    if (!(wanted >> Chroma & 1)) return;
    // Only a cell with levels has told the decoder its fineness.
    const int fineness = residual.planes[slot] ? residual.fineness.at(column, row) : 0;
    const int step = std::clamp(residual.steps.of(Chroma, fineness), kFinestStep, kWhite);
    filter(column, row, slot, step, units_[fineness > 0]);
    if (!target) return;
    const float least = residual.planes[slot] >> Chroma & 1 ? 0 : kLeastGain * step * step / 4;
    task_.chosen[slot] |= (gain(*target, column, row, slot) > least) << Chroma;
  }

  void keep(int slot) const {
    if (!(task_.chosen[slot] >> Chroma & 1)) return;
    for (int y = kFirst; y < kFirst + kRows; ++y) task_.cells[slot][y] = task_.earlier[slot][y];
  }

 private:
  using Window = Sample[kRows + 2 * kMargin][kPitch];

  // A cell and its margin, times `per_sample`. The picture's edge repeats outwards.
  void gather(int column, int row, Row per_sample, Window& window) const {
    const Region& region = task_.residual.region;
    const auto cell = [&](int x, int y) -> Grid<Sample> {
      const int slot = region.slot(x, y);
      if (slot >= 0) return {task_.cells[slot][kFirst].data(), kCell, kRows};
      return {task_.around.cell_row(x, y, kFirst), task_.around.luma.width, kRows};
    };
    const bool first = column == 0, last = column == region.columns - 1;
#pragma GCC unroll 3
    for (int side = -1; side <= 1; ++side) {
      const int y = std::clamp(row + side, 0, region.rows - 1);
      const Grid<Sample> parts[3] = {cell(column - !first, y), cell(column, y),
                                     cell(column + !last, y)};
      const int begin = side < 0 ? -kMargin : side * kRows,
                end = side > 0 ? kRows + kMargin : (side + 1) * kRows;
      for (int i = begin; i < end; ++i) {
        const int from = side ? std::clamp(i + (row - y) * kRows, 0, kRows - 1) : i;
        for (int part = 0; part < 3; ++part)
          scale(Row::load(parts[part].row(from)) << 2, per_sample)
              .store(&window[i + kMargin][part * kCell]);
      }
    }
    for (int i = 0; (first || last) && i < kRows + 2 * kMargin; ++i)
      for (int x = 0; x < kMargin * kSpacing; ++x) {
        Sample* line = &window[i][kCell];
        if (first) line[-1 - x] = line[-1 - x + kSpacing];
        if (last) line[kCell + x] = line[kCell + x - kSpacing];
      }
  }

  void filter(int column, int row, int slot, int step, const Unit (&units)[kUnits]) const {
    const Row per_sample = Row::all(kStepUnits * 8192 / step);
    const Row per_unit = Row::all(step * 256 / kStepUnits);
    alignas(64) Window window;
    gather(column, row, per_sample, window);
    for (int y = 0; y < kRows; ++y) {
      Sample* out = task_.earlier[slot][kFirst + y].data();
      const Row earlier = scale(Row::load(out) << 2, per_sample);
      const Row change = scale(network(&window[y + kMargin][kCell], earlier, units), per_unit);
      clamp(Row::load(task_.cells[slot][kFirst + y].data()) + change, 0, kWhite).store(out);
    }
  }

  // The change to a row, in 128ths of a unit.
  [[gnu::always_inline]] static Row network(const Sample* line, Row earlier,
                                            const Unit (&units)[kUnits]) {
    const Row centre = Row::load(line);
    const auto at = [&](int x, int y) {
      return Row::load(line + y * kPitch + x * kSpacing) - centre;
    };
    Row sums[kFilterInputs], sizes[kGateInputs];
#pragma GCC unroll 6
    for (int i = 0; i < 6; ++i) {
      const Row one = at(kPairs[i][0], kPairs[i][1]), other = at(-kPairs[i][0], -kPairs[i][1]);
      sums[i] = one + other, sizes[i] = abs(one) + abs(other);
    }
    const Row across = at(kMargin, 0) + at(-kMargin, 0), down = at(0, kMargin) + at(0, -kMargin);
    sums[6] = (across >> 1) + (down >> 1), sizes[6] = (abs(across) >> 1) + (abs(down) >> 1);
    sums[7] = (earlier - centre) << 1, sizes[7] = abs(sums[7]);
    sizes[8] = abs(sums[0]), sizes[9] = abs(sums[1]);

    Row inputs[kFilterInputs / 2], gates[kGateInputs / 2];
    const auto as_byte = [](Row sum) { return clamp(sum + Row::all(128), 0, 255); };
    const Row most = Row::all(255);
    for (int i = 0; i < kFilterInputs / 2; ++i)
      inputs[i] = as_byte(sums[2 * i]) | as_byte(sums[2 * i + 1]) << 8;
    for (int i = 0; i < kGateInputs / 2; ++i)
      gates[i] = min(sizes[2 * i], most) | min(sizes[2 * i + 1], most) << 8;
    Row total = Row::all(0);
#pragma GCC unroll 2
    for (const Unit& unit : units) {
      Row value = unit.offset, gate = unit.bias;
      for (int i = 0; i < kFilterInputs / 2; ++i)
        value = value + dot_bytes(inputs[i], unit.filter[i]);
      for (int i = 0; i < kGateInputs / 2; ++i)
        gate = add_saturated(gate, dot_bytes(gates[i], unit.gate[i]));
      total = total + scale(value, clamp(gate, 0, kOpenGate) << 5);
    }
    return total;
  }

  // A quarter of the squared error that the filter takes away.
  int gain(const Picture& target, int column, int row, int slot) const {
    Sums difference;
    for (int y = kFirst; y < kFirst + kRows; ++y) {
      const Row wanted = Row::load(target.cell_row(column, row, y));
      const Row before = Row::load(task_.cells[slot][y].data()) - wanted,
                after = Row::load(task_.earlier[slot][y].data()) - wanted;
      difference.add(before - after, (before + after) >> 2);
    }
    return difference.total();
  }

  const RestorationTask& task_;
  Unit units_[2][kUnits];
};

}  // namespace

void restore_cells(const RestorationTask& task, const Picture* target, int threads) {
  const PlaneFilter<false> luma(task);
  const PlaneFilter<true> chroma(task);
  const Region& region = task.residual.region;
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    luma.run(column, row, slot, target), chroma.run(column, row, slot, target);
  });
  parallel_cells(threads, region, [&](int, int, int slot) { luma.keep(slot), chroma.keep(slot); });
}

}  // namespace codec
