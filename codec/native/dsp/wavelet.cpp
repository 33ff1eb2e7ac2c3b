#include "dsp/wavelet.h"

#include <cstring>
#include <utility>

#include "dsp/parallel.h"
#include "dsp/simd.h"

namespace codec {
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

  // From lines in their natural order, to each cell's low lines and then its high ones.
  void analyse() const {
    Line odd = line(0, 1), even = line(0, 0), high1{}, low1{}, high2{}, out[N];
    // Takes the even line after pair `index`, and finishes the pair before.
    const auto advance = [&](Line next_even, int index, int place) {
      const Line high = odd + times(even + next_even, kPredict1);
      const Line low = even + times((index ? high1 : high) + high, kUpdate1);
      if (index) finish(low, index == 1, place, high1, low1, high2, out);
      high1 = high, low1 = low, even = next_even;
    };
    for (int cell = 0; cell < cells_.size; ++cell) {
      const bool last = cell == cells_.size - 1;
#pragma GCC unroll 8
      for (int pair = 0; pair < kPairs; ++pair) {
        const bool inner = pair + 1 < kPairs;
        advance(inner  ? line(cell, 2 * pair + 2)
                : last ? even
                       : line(cell + 1, 0),
                cell * kPairs + pair, (pair + kPairs - 1) % kPairs);
        if (inner || !last) odd = inner ? line(cell, 2 * pair + 3) : line(cell + 1, 1);
        if (pair == 0 && cell > 0) write(cell - 1, out);
      }
    }
    finish(low1, cells_.size * kPairs == 1, kPairs - 1, high1, low1, high2, out);
    write(cells_.size - 1, out);
  }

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

  // The second two steps of analysis for one pair, given the next pair's low line after the first.
  static void finish(Line next_low, bool first, int place, Line high1, Line low1, Line& high2,
                     Line (&out)[N]) {
    const Line high = high1 + times(low1 + next_low, kPredict2);
    out[place] = times(low1 + times((first ? high : high2) + high, kUpdate2), kLowGain);
    out[kPairs + place] = times(high, kHighGain);
    high2 = high;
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
template <int N, int Pitch, bool Horizontal, bool Forward>
void filter_strip(Span<int32_t* const> cells, int start) {
  if (!Forward && is_blank<N, Pitch>(cells, start)) return;
  const auto turn = [&] {
    for (int i = 0; Horizontal && i < cells.size; ++i) transpose<N, Pitch>(cells[i] + start);
  };
  turn();
  for (int x = 0; x < N; x += Strip<N, Pitch>::kWidth) {
    const Strip<N, Pitch> strip(cells, start + x);
    Forward ? strip.analyse() : strip.synthesise();
  }
  turn();
}

// One level of every plane, along every row or every column of cells.
template <int Level, bool Horizontal, bool Forward>
void filter_strips(const Region& region, Span<Coefficients> coefficients, int threads) {
  const int length = Horizontal ? region.columns : region.rows;
  const auto filter_line = [&](std::vector<int32_t*>& cells, int line) {
    for (int i = 0, count = 0; i <= length; ++i) {
      const int slot = Horizontal ? region.slot(i, line) : region.slot(line, i);
      if (slot >= 0) {
        cells[count++] = coefficients[slot].data();
      } else if (count) {
        const Span<int32_t* const> strip{cells.data(), std::exchange(count, 0)};
        filter_strip<(16 >> Level), 16, Horizontal, Forward>(strip, 0);
        if constexpr (Level < 3)
          for (int start : {kPlaneStart[1], kPlaneStart[2]})
            filter_strip<(8 >> Level), 8, Horizontal, Forward>(strip, start);
      }
    }
  };
  parallel_for(
      threads, Horizontal ? region.rows : region.columns,
      [=] { return std::vector<int32_t*>(length); }, filter_line);
}

template <int Level, bool Forward>
void filter_level(const Region& region, Span<Coefficients> coefficients, int threads) {
  filter_strips<Level, Forward, Forward>(region, coefficients, threads);
  filter_strips<Level, !Forward, Forward>(region, coefficients, threads);
}

void subtract(const Picture& target, int column, int row, const Cell& prediction,
              Coefficients& residual) {
  for (int y = 0; y < kCell; ++y) {
    const Sample* wanted = target.cell_row(column, row, y);
    for (int x = 0; x < kCell; ++x) residual[y * kCell + x] = wanted[x] - prediction[y][x];
  }
  for (int y = 0; y < 8; ++y) {
    const Sample* wanted = target.cell_row(column, row, kCell + y);
    const auto& predicted = prediction[kCell + y];
    for (int x = 0; x < 8; ++x) {
      residual[kPlaneStart[1] + y * 8 + x] = wanted[2 * x] - predicted[2 * x];
      residual[kPlaneStart[2] + y * 8 + x] = wanted[2 * x + 1] - predicted[2 * x + 1];
    }
  }
}

void add(const Coefficients& residual, Cell& cell) {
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

void analyse(const Picture& target, const Region& region, Span<const Cell> prediction,
             Span<Coefficients> coefficients, int threads) {
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    subtract(target, column, row, prediction[slot], coefficients[slot]);
  });
  filter_level<0, true>(region, coefficients, threads);
  filter_level<1, true>(region, coefficients, threads);
  filter_level<2, true>(region, coefficients, threads);
  filter_level<3, true>(region, coefficients, threads);
}

void synthesise(const Region& region, Span<Coefficients> coefficients, Span<Cell> cells,
                int threads) {
  filter_level<3, false>(region, coefficients, threads);
  filter_level<2, false>(region, coefficients, threads);
  filter_level<1, false>(region, coefficients, threads);
  filter_level<0, false>(region, coefficients, threads);
  parallel_cells(threads, region,
                 [&](int, int, int slot) { add(coefficients[slot], cells[slot]); });
}

}  // namespace codec
