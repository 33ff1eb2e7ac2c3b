#include "wavelet.h"

#include <cstring>
#include <memory>

#include "parallel.h"

namespace codec {
namespace {

// The lifting steps of CDF 9/7, and the gains that make it nearly orthonormal, in 4096ths.
constexpr int kPredict1 = -6497, kUpdate1 = -217, kPredict2 = 3616, kUpdate2 = 1817;
constexpr int kLowGain = 4709, kHighGain = 3563;

int32_t times(int32_t value, int factor) { return (value * factor + 2048) >> 12; }

using Quad = int32_t __attribute__((vector_size(16)));

template <int N>
void transpose(const int32_t* from, int from_pitch, int32_t* to, int to_pitch) {
  if constexpr (N < 4) {
    for (int y = 0; y < N; ++y)
      for (int x = 0; x < N; ++x) to[x * to_pitch + y] = from[y * from_pitch + x];
  } else {
    for (int y = 0; y < N; y += 4)
      for (int x = 0; x < N; x += 4) {
        Quad rows[4];
        for (int i = 0; i < 4; ++i) std::memcpy(&rows[i], from + (y + i) * from_pitch + x, 16);
        for (int round = 0; round < 2; ++round) {
          const Quad a = rows[0], b = rows[1], c = rows[2], d = rows[3];
          rows[0] = __builtin_shufflevector(a, c, 0, 4, 1, 5);
          rows[1] = __builtin_shufflevector(a, c, 2, 6, 3, 7);
          rows[2] = __builtin_shufflevector(b, d, 0, 4, 1, 5);
          rows[3] = __builtin_shufflevector(b, d, 2, 6, 3, 7);
        }
        for (int i = 0; i < 4; ++i) std::memcpy(to + (x + i) * to_pitch + y, &rows[i], 16);
      }
  }
}

// One level along one run of cells. The run's lines, N samples wide, lie end to end, the even
// ones in one array and the odd ones in another. So each lifting step is one flat loop.
template <int N, int Pitch, bool Horizontal>
class Run {
 public:
  Run(Span<int32_t* const> cells, int32_t* lines)
      : cells_(cells), size_(cells.size * kHalf), low_(lines), high_(lines + size_ + 2 * N) {}

  void analyse() {
    gather([](int line) { return std::pair(line % 2, line / 2); });
    predict<1>(kPredict1), update<1>(kUpdate1), predict<1>(kPredict2), update<1>(kUpdate2);
    amplify(kLowGain, kHighGain);
    scatter([](int line) { return std::pair(line / (N / 2), line % (N / 2)); });
  }

  void synthesise() {
    gather([](int line) { return std::pair(line / (N / 2), line % (N / 2)); });
    amplify(kHighGain, kLowGain);
    update<-1>(kUpdate2), predict<-1>(kPredict2), update<-1>(kUpdate1), predict<-1>(kPredict1);
    scatter([](int line) { return std::pair(line % 2, line / 2); });
  }

 private:
  static constexpr int kHalf = N * N / 2;
  static constexpr int kLinePitch = Horizontal ? N : Pitch;

  // `place` says of each of a cell's lines whether it is high, and which of those it is.
  template <class Place>
  int32_t* line(int cell, int index, Place place) const {
    const auto [high, position] = place(index);
    return (high ? high_ : low_) + cell * kHalf + position * N;
  }

  template <class Place>
  void gather(Place place) {
    for (int cell = 0; cell < cells_.size; ++cell) {
      int32_t turned[N * N];
      if (Horizontal) transpose<N>(cells_[cell], Pitch, turned, N);
      const int32_t* lines = Horizontal ? turned : cells_[cell];
      for (int i = 0; i < N; ++i) std::memcpy(line(cell, i, place), lines + i * kLinePitch, 4 * N);
    }
  }

  template <class Place>
  void scatter(Place place) {
    for (int cell = 0; cell < cells_.size; ++cell) {
      int32_t turned[N * N];
      int32_t* lines = Horizontal ? turned : cells_[cell];
      for (int i = 0; i < N; ++i) std::memcpy(lines + i * kLinePitch, line(cell, i, place), 4 * N);
      if (Horizontal) transpose<N>(turned, N, cells_[cell], Pitch);
    }
  }

  template <int Sign>
  static void lift(int32_t* __restrict to, const int32_t* __restrict from, int size, int factor) {
    for (std::ptrdiff_t i = 0; i < size; ++i) to[i] += Sign * times(from[i] + from[i + N], factor);
  }

  template <int Sign>
  void predict(int factor) {
    std::memcpy(low_ + size_, low_ + size_ - N, 4 * N);
    lift<Sign>(high_, low_, size_, factor);
  }

  template <int Sign>
  void update(int factor) {
    std::memcpy(high_ - N, high_, 4 * N);
    lift<Sign>(low_, high_ - N, size_, factor);
  }

  void amplify(int low_gain, int high_gain) {
    std::transform(low_, low_ + size_, low_, [=](int32_t v) { return times(v, low_gain); });
    std::transform(high_, high_ + size_, high_, [=](int32_t v) { return times(v, high_gain); });
  }

  Span<int32_t* const> cells_;
  int size_;
  int32_t *low_, *high_;
};

struct Scratch {
  explicit Scratch(int length) : cells(length), lines(new int32_t[(length + 1) * kCell * kCell]) {}
  std::vector<int32_t*> cells;
  std::unique_ptr<int32_t[]> lines;
};

// One level of every plane, along every row or every column of cells.
template <int Level, bool Horizontal, bool Forward>
void filter_runs(const Region& region, Span<Coefficients> coefficients, int threads) {
  const int length = Horizontal ? region.columns : region.rows;
  const auto filter_line = [&](Scratch& scratch, int line) {
    int count = 0;
    const auto filter = [&](auto run, int next_plane) {
      Forward ? run.analyse() : run.synthesise();
      for (int i = 0; i < count; ++i) scratch.cells[i] += next_plane;
    };
    for (int i = 0; i <= length; ++i) {
      const int slot = Horizontal ? region.slot(i, line) : region.slot(line, i);
      if (slot >= 0) {
        scratch.cells[count++] = coefficients[slot].data();
      } else if (count) {
        const Span<int32_t* const> run{scratch.cells.data(), count};
        filter(Run<(16 >> Level), 16, Horizontal>(run, scratch.lines.get()), 256);
        if constexpr (Level < 3)
          for (int plane = 1; plane < 3; ++plane)
            filter(Run<(8 >> Level), 8, Horizontal>(run, scratch.lines.get()), 64);
        count = 0;
      }
    }
  };
  parallel_for(threads, Horizontal ? region.rows : region.columns, [=] { return Scratch(length); }, filter_line);
}

template <int Level, bool Forward>
void filter_level(const Region& region, Span<Coefficients> coefficients, int threads) {
  if (Level > 1) threads = 1;  // Too little work to pay for starting a thread.
  filter_runs<Level, Forward, Forward>(region, coefficients, threads);
  filter_runs<Level, !Forward, Forward>(region, coefficients, threads);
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
  parallel_for(threads, region.rows, [&](int line) {
    region.each_in_row(line, [&](int column, int row, int slot) {
      subtract(target, column, row, prediction[slot], coefficients[slot]);
    });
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
  parallel_for(threads, region.rows, [&](int line) {
    region.each_in_row(line, [&](int, int, int slot) { add(coefficients[slot], cells[slot]); });
  });
}

}  // namespace codec
