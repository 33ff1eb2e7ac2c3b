#include "dsp/deblock.h"

#include "dsp/simd.h"

namespace codec {
namespace {

// The share of the step that each sample gives up, from the edge on, in 16ths.
constexpr int kLumaRamp[] = {7, 5, 3, 1}, kChromaRamp[] = {7, 4, 1};

struct Strength {
  int limit, flatness;
};

// Sixteen lines across an edge. Each pair is the sample beside the edge, and the next one out.
struct Lines {
  Row live[2], zero[2], old[2];

  Row step(Strength strength) const {
    const auto [limit, flatness] = strength;
    const Row inner = live[0] - zero[0];
    const Row jump = (inner + inner + inner - (live[1] - zero[1])) >> 1;
    const Row made = (live[0] - old[0] + live[1] - old[1]) >> 1;
    const Row both = min(max(Row::all(0), min(jump, made)), max(jump, made));
    // A faint step between flat sides is no detail, whichever frame made it.
    const Row rough = min(abs(live[1] - live[0]) + abs(zero[1] - zero[0]), Row::all(kWhite));
    const Row is_seam = (abs(jump) > rough * Row::all(flatness)) & (Row::all(limit) > abs(jump));
    return clamp(both + ((jump - both) & is_seam), -limit, limit);
  }
};

void add(Sample* line, Row change) { clamp(Row::load(line) + change, 0, kWhite).store(line); }

// `live` and `old` are the live cell's rows beside the edge, and `inwards` is 1 or -1.
template <int Reach>
void smooth_rows(Sample* live, std::ptrdiff_t pitch, const Sample* old, int inwards,
                 Strength strength, const int (&ramp)[Reach]) {
  Lines lines;
  pitch *= inwards;
  for (int i = 0; i < 2; ++i) {
    lines.live[i] = Row::load(live + i * pitch), lines.zero[i] = Row::load(live - (i + 1) * pitch);
    lines.old[i] = Row::load(old + i * inwards * kCell);
  }
  const Row step = lines.step(strength);
  for (int i = 0; i < Reach; ++i) {
    const Row change = scale(step, Row::all(2048 * ramp[i]));
    add(live + i * pitch, Row::all(0) - change), add(live - (i + 1) * pitch, change);
  }
}

// For the 16 samples about an edge, in which `Spacing` channels alternate: a share of the step for
// those of one channel, below zero to the right of the edge.
template <int Spacing, int Reach>
constexpr std::array<int16_t, kCell> shares(const int (&ramp)[Reach], int channel) {
  std::array<int16_t, kCell> row{};
  for (int i = 0; i < Reach; ++i) {
    row[8 - (i + 1) * Spacing + channel] = 2048 * ramp[i];
    row[8 + i * Spacing + channel] = -2048 * ramp[i];
  }
  return row;
}

// `edge` is at the first sample to the right of the edge, and `old` at the live cell's first.
template <int Spacing, int Reach>
void smooth_columns(Sample* edge, std::ptrdiff_t pitch, const Sample* old, int inwards,
                    Strength strength, const int (&ramp)[Reach]) {
  const int first = inwards > 0 ? 0 : -Spacing, next = inwards * Spacing;
  Sample columns[3][2][kCell], steps[kCell];
  for (int line = 0; line < kCell; ++line) {
    const Sample* live = edge + line / Spacing * pitch + first + line % Spacing;
    const Sample* before = old + line / Spacing * kCell + (first & 15) + line % Spacing;
    for (int i = 0; i < 2; ++i) {
      columns[0][i][line] = live[i * next], columns[1][i][line] = live[-(i + 1) * next];
      columns[2][i][line] = before[i * next];
    }
  }
  const auto row = [&](int side, int i) { return Row::load(columns[side][i]); };
  Lines{{row(0, 0), row(0, 1)}, {row(1, 0), row(1, 1)}, {row(2, 0), row(2, 1)}}
      .step(strength)
      .store(steps);
  for (int channel = 0; channel < Spacing; ++channel) {
    const Row signs = Row::load(shares<Spacing>(ramp, channel).data());
    const Row size = abs(signs),
              sign = ((signs > Row::all(0)) & Row::all(2 * inwards)) - Row::all(inwards);
    for (int y = 0; y < kCell / Spacing; ++y)
      add(edge + y * pitch - 8, scale(Row::all(steps[y * Spacing + channel]), size) * sign);
  }
}

}  // namespace

void mark_reached(const Region& region, Grid<bool> reached) {
  std::fill_n(reached.data, reached.width * reached.height, false);
  region.each([&](int column, int row, int) {
    for (int i : {-1, 0, 1})
      reached.nearest(column + i, row) = reached.nearest(column, row + i) = true;
  });
}

void deblock(const Picture& picture, const Region& region, Span<const Cell> before,
             std::array<int, 2> steps, int flatness) {
  const int pitch = picture.luma.width;
  const Strength luma{std::min(steps[0] * 3 / 8, kWhite), flatness},
      chroma{std::min(steps[1] * 3 / 8, kWhite), flatness};
  region.each([&](int column, int row, int slot) {
    for (int inwards : {1, -1}) {
      const int other = column - inwards, right = std::max(column, other);
      if (other < 0 || other == region.columns || region.slot(other, row) >= 0) continue;
      const Cell& old = before[slot];
      smooth_columns<1>(picture.cell_row(right, row, 0), pitch, old[0].data(), inwards, luma,
                        kLumaRamp);
      smooth_columns<2>(picture.cell_row(right, row, kCell), pitch, old[kCell].data(), inwards,
                        chroma, kChromaRamp);
    }
  });
  region.each([&](int column, int row, int slot) {
    for (int inwards : {1, -1}) {
      const int other = row - inwards;
      if (other < 0 || other == region.rows || region.slot(column, other) >= 0) continue;
      const int y = inwards > 0 ? 0 : kCell - 1, c = inwards > 0 ? kCell : kCellRows - 1;
      smooth_rows(picture.cell_row(column, row, y), pitch, before[slot][y].data(), inwards, luma,
                  kLumaRamp);
      smooth_rows(picture.cell_row(column, row, c), pitch, before[slot][c].data(), inwards, chroma,
                  kChromaRamp);
    }
  });
}

}  // namespace codec
