#include "legacy/wide_wavelet.h"

#include <cstring>
#include <utility>

#include "dsp/parallel.h"
#include "dsp/simd.h"

namespace codec::legacy {
namespace {

// The lifting steps of CDF 9/7, and the gains that make it nearly orthonormal, in 4096ths.
constexpr int kPredict1 = -6497, kUpdate1 = -217, kPredict2 = 3616, kUpdate2 = 1817;
constexpr int kLowGain = 4709, kHighGain = 3563;

template <int Count>
struct Lanes {
  typedef int32_t Type __attribute__((vector_size(4 * Count)));
};

template <class T>
T times(T value, int factor) {
  return (value * factor + 2048) >> 12;
}

template <class T>
T load(const int32_t* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class T>
void store(int32_t* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

// Mirrors a square of a cell in its diagonal, so that rows can be filtered as columns are.
template <int N, int Pitch>
void transpose(int32_t* square) {
  using simd::Quad;
  if constexpr (N == 2) {
    std::swap(square[1], square[Pitch]);
  } else {
    const auto turned = [](const int32_t* corner) {
      std::array<Quad, 4> rows;
      for (int i = 0; i < 4; ++i) rows[i] = load<Quad>(corner + i * Pitch);
      for (int round = 0; round < 2; ++round)
        rows = {simd::shuffle<0, 4, 1, 5>(rows[0], rows[2]),
                simd::shuffle<2, 6, 3, 7>(rows[0], rows[2]),
                simd::shuffle<0, 4, 1, 5>(rows[1], rows[3]),
                simd::shuffle<2, 6, 3, 7>(rows[1], rows[3])};
      return rows;
    };
    for (int y = 0; y < N; y += 4)
      for (int x = y; x < N; x += 4) {
        int32_t *upper = square + y * Pitch + x, *lower = square + x * Pitch + y;
        const auto a = turned(upper), b = turned(lower);
        for (int i = 0; i < 4; ++i) store(lower + i * Pitch, a[i]), store(upper + i * Pitch, b[i]);
      }
  }
}

// One level down the columns of one strip of cells, a vector of columns at a time. All four lifting
// steps ride along together, each a line behind the one before, so a sample is loaded once.
template <int N, int Pitch>
class Strip {
 public:
  Strip(Span<int32_t* const> cells, int offset) : cells_(cells), offset_(offset) {}

  // From each cell's low lines and then its high ones, to lines in their natural order.
  void synthesise() const {
    Line high2{}, low1{}, high1{}, even{}, out[N];
    const int count = cells_.size * kPairs;
    // Finishes the even line of the pair before `index`, and the odd line before that.
    const auto advance = [&](Line low, int index, int place) {
      const Line high = high2 - times(low1 + low, kPredict2);
      const Line next_even = low1 - times((index > 1 ? high1 : high) + high, kUpdate1);
      if (index > 1)
        out[2 * place] = even, out[2 * place + 1] = high1 - times(even + next_even, kPredict1);
      high1 = high, even = next_even;
    };
    const auto after = [&](int index, int place) {
      if (index > 1 && place == kPairs - 1) write((index - 2) / kPairs, out);
    };
    for (int cell = 0; cell < cells_.size; ++cell) {
#pragma GCC unroll 8
      for (int pair = 0; pair < kPairs; ++pair) {
        const int index = cell * kPairs + pair, place = (pair + 2 * kPairs - 2) % kPairs;
        const Line high = times(line(cell, kPairs + pair), kLowGain);
        const Line low =
            times(line(cell, pair), kHighGain) - times((index ? high2 : high) + high, kUpdate2);
        if (index) advance(low, index, place);
        after(index, place);
        high2 = high, low1 = low;
      }
    }
    advance(low1, count, (2 * kPairs - 2) % kPairs);
    after(count, (2 * kPairs - 2) % kPairs);
    out[N - 2] = even, out[N - 1] = high1 - times(even + even, kPredict1);
    write(cells_.size - 1, out);
  }

  static constexpr int kWidth = std::min(N, simd::kBytes / 4);

 private:
  using Line = typename Lanes<kWidth>::Type;
  static constexpr int kPairs = N / 2;

  Line line(int cell, int index) const {
    return load<Line>(cells_[cell] + offset_ + index * Pitch);
  }

  void write(int cell, const Line (&lines)[N]) const {
    for (int i = 0; i < N; ++i) store(cells_[cell] + offset_ + i * Pitch, lines[i]);
  }

  Span<int32_t* const> cells_;
  int offset_;
};

template <int N, int Pitch>
bool is_blank(Span<int32_t* const> cells, int start) {
  for (int i = 0; i < cells.size; ++i) {
    int32_t any = cells[i][start];  // LL is the likeliest to be there.
    for (int y = 0; y < N && !any; ++y)
      for (int x = 0; x < N; ++x) any |= cells[i][start + y * Pitch + x];
    if (any) return false;
  }
  return true;
}

// One level of one plane of a strip, which starts at `start` in each cell.
template <int N, int Pitch, bool Horizontal>
void filter_strip(Span<int32_t* const> cells, int start) {
  if (is_blank<N, Pitch>(cells, start)) return;
  const auto turn = [&] {
    for (int i = 0; Horizontal && i < cells.size; ++i) transpose<N, Pitch>(cells[i] + start);
  };
  turn();
  for (int x = 0; x < N; x += Strip<N, Pitch>::kWidth)
    Strip<N, Pitch>(cells, start + x).synthesise();
  turn();
}

// One level of every plane, along every row or every column of cells.
template <int Level, bool Horizontal>
void filter_strips(const Region& region, Span<WideCoefficients> coefficients, int threads) {
  const int length = Horizontal ? region.columns : region.rows;
  const auto filter_line = [&](std::vector<int32_t*>& cells, int line) {
    for (int i = 0, count = 0; i <= length; ++i) {
      const int slot = Horizontal ? region.slot(i, line) : region.slot(line, i);
      if (slot >= 0) {
        cells[count++] = coefficients[slot].data();
      } else if (count) {
        const Span<int32_t* const> strip{cells.data(), std::exchange(count, 0)};
        filter_strip<(16 >> Level), 16, Horizontal>(strip, 0);
        if constexpr (Level < 3)
          for (int start : {kPlaneStart[1], kPlaneStart[2]})
            filter_strip<(8 >> Level), 8, Horizontal>(strip, start);
      }
    }
  };
  parallel_for(
      threads, Horizontal ? region.rows : region.columns,
      [=] { return std::vector<int32_t*>(length); }, filter_line);
}

template <int Level>
void filter_level(const Region& region, Span<WideCoefficients> coefficients, int threads) {
  filter_strips<Level, false>(region, coefficients, threads);
  filter_strips<Level, true>(region, coefficients, threads);
}

template <int Side, int Full>
void dequantise(const int16_t* levels, int step, int32_t* coefficients) {
  for (int orientation = Side == 1 ? kLL : kHL; orientation <= kHH; ++orientation) {
    const int16_t* from = levels + orientation * Side * Side;
    int32_t* to = coefficients + orientation / 2 * Side * Full + orientation % 2 * Side;
    for (int y = 0; y < Side; ++y)
      for (int x = 0; x < Side; ++x) to[y * Full + x] = from[y * Side + x] * step;
  }
  if constexpr (2 * Side < Full) dequantise<2 * Side, Full>(levels, step, coefficients);
}

void add(const WideCoefficients& residual, Cell& cell) {
  for (int y = 0; y < kCell; ++y)
    for (int x = 0; x < kCell; ++x) cell[y][x] = clamp_sample(cell[y][x] + residual[y * kCell + x]);
  for (int y = 0; y < 8; ++y) {
    auto& line = cell[kCell + y];
    for (int x = 0; x < 8; ++x) {
      line[2 * x] = clamp_sample(line[2 * x] + residual[kPlaneStart[1] + y * 8 + x]);
      line[2 * x + 1] = clamp_sample(line[2 * x + 1] + residual[kPlaneStart[2] + y * 8 + x]);
    }
  }
}

}  // namespace

void synthesise_wide(const Residual& residual, Span<WideCoefficients> coefficients,
                     Span<Cell> cells, int threads) {
  const Region& region = residual.region;
  const Steps steps = residual.steps;
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    const int degree = residual.fineness.at(column, row);
    const Levels& levels = residual.levels[slot];
    dequantise<1, 16>(&levels[0], steps.of(0, degree), &coefficients[slot][0]);
    for (int start : {kPlaneStart[1], kPlaneStart[2]})
      dequantise<1, 8>(&levels[start], steps.of(1, degree), &coefficients[slot][start]);
  });
  filter_level<3>(region, coefficients, threads);
  filter_level<2>(region, coefficients, threads);
  filter_level<1>(region, coefficients, threads);
  filter_level<0>(region, coefficients, threads);
  parallel_cells(threads, region,
                 [&](int, int, int slot) { add(coefficients[slot], cells[slot]); });
}

}  // namespace codec::legacy
