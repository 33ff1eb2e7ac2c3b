#include "dsp/dct.h"

#include "dsp/simd.h"

namespace codec {
namespace {

// By series, so that no machine's libm has a say.
constexpr double cosine_of_turns(int part, int whole) {
  const double angle = 6.283185307179586 * ((part + whole / 2) % whole - whole / 2) / whole;
  double sum = 1, term = 1;
  for (int i = 2; i < 40; i += 2) sum += term *= -angle * angle / (i * (i - 1));
  return sum;
}

constexpr double root_of(double square) {
  double root = 1;
  for (int i = 0; i < 20; ++i) root = (root + square / root) / 2;
  return root;
}

template <int N>
struct alignas(32) Bases {
  int32_t exact[N][N] = {};  // By frequency, then position.
  float by_frequency[N][N] = {}, by_position[N][N] = {};

  constexpr Bases() {
    for (int u = 0; u < N; ++u)
      for (int x = 0; x < N; ++x) {
        const double value =
            N == 4 ? 2 * cosine_of_turns(2 * (2 * u + 1) * (x + 1) + 27, 36) / 3
                   : root_of((u ? 2. : 1.) / N) * cosine_of_turns((2 * x + 1) * u, 4 * N);
        exact[u][x] = static_cast<int>(value * (1 << kBasisBits) + (value < 0 ? -0.5 : 0.5));
        by_frequency[u][x] = by_position[x][u] = static_cast<float>(value);
      }
  }
};

template <int N>
constexpr Bases<N> kBases;

// A line of a tile, in as few registers as will hold it.
template <class T, int N>
struct Line {
  static constexpr int kLanes = std::min<int>(N, simd::kBytes / sizeof(T)), kParts = N / kLanes;
  typedef T Lanes __attribute__((vector_size(kLanes * sizeof(T)), aligned(sizeof(T))));
  Lanes parts[kParts] = {};

  void add(T factor, const T* line) {
    for (int i = 0; i < kParts; ++i) parts[i] += factor * reinterpret_cast<const Lanes*>(line)[i];
  }
  void store(T* line) const { std::memcpy(line, parts, sizeof parts); }
};

// Rows of `out` are sums of the rows of `right`, weighted by a row of `left`. Four are made at
// once, since each sum must wait for the last.
template <int N, int Terms, class Left, class Right, class Out>
void multiply(int count, Left left, Right right, Out out) {
  constexpr int kAtOnce = N > 16 ? 2 : 4;
  for (int row = 0; row < count; row += kAtOnce) {
    Line<float, N> sums[kAtOnce];
#pragma GCC unroll 4
    for (int term = 0; term < Terms; ++term)
      for (int i = 0; i < kAtOnce; ++i) sums[i].add(left(row + i)[term], right(term));
    for (int i = 0; i < kAtOnce; ++i) sums[i].store(out(row + i));
  }
}

template <int N>
void forward(const TileOf<Sample>& target, const TileOf<Sample>& prediction, float per_step,
             TileOf<float>& out) {
  alignas(32) float errors[N][N], columns[N][N];
  for (int y = 0; y < N; ++y)
    for (int x = 0; x < N; ++x) errors[y][x] = (target[y][x] - prediction[y][x]) * per_step;
  const auto rows_of = [](auto& lines, int first = 0, int apart = 1) {
    return [&lines, first, apart](int i) { return &lines[first + apart * i][0]; };
  };
  if constexpr (N == 4) {
    multiply<N, N>(N, rows_of(kBases<N>.by_frequency), rows_of(errors), rows_of(columns));
  } else {
    // The even bases are symmetric and the odd ones antisymmetric, which halves the work.
    for (int y = 0; y < N / 2; ++y)
      for (int x = 0; x < N; ++x) {
        const float upper = errors[y][x], lower = errors[N - 1 - y][x];
        errors[y][x] = upper + lower, errors[N - 1 - y][x] = upper - lower;
      }
    for (int odd = 0; odd < 2; ++odd)
      multiply<N, N / 2>(N / 2, rows_of(kBases<N>.by_frequency, odd, 2),
                         rows_of(errors, odd * (N - 1), 1 - 2 * odd), rows_of(columns, odd, 2));
  }
  // The fine rows of a large tile are mostly too faint for any level, and then need no more work.
  int count = N;
  for (; N > 8 && count; count -= 4) {
    Line<float, N> squares;
    for (int y = count - 4; y < count; ++y)
      for (int i = 0; i < squares.kParts; ++i) {
        const auto lanes = reinterpret_cast<const typename Line<float, N>::Lanes*>(columns[y])[i];
        squares.parts[i] += lanes * lanes;
      }
    float sums[N];
    squares.store(sums);
    if (std::accumulate(sums, sums + N, 0.f) > 0.4f) break;
    for (int y = count - 4; y < count; ++y) std::copy_n(columns[y], N, out[y]);
  }
  multiply<N, N>(count, rows_of(columns), rows_of(kBases<N>.by_position), rows_of(out.rows));
}

template <int N>
void inverse(const TileOf<Sample>& prediction, const int16_t* levels, int step, Grid<Sample> out) {
  constexpr int kHalf = 1 << (kBasisBits - 1);
  alignas(32) int32_t lines[N][N];
  int frequencies[N], count = 0;  // Of the rows that have a level.
  for (int v = 0; v < N; ++v, levels += kRoot) {
    uint32_t places = 0;
    for (int x = 0; x < N; x += 16)
      places |= (bits_of(Row::load(levels + x) == Row::all(0)) ^ 0xffff) << x;
    if (!(places &= ~0u >> (32 - N))) continue;
    Line<int32_t, N> sum;
    for (; places; places &= places - 1) {
      const int u = __builtin_ctz(places);
      sum.add(levels[u] * step, kBases<N>.exact[u]);
    }
    for (auto& lanes : sum.parts) lanes = (lanes + kHalf) >> kBasisBits;
    sum.store(lines[count]);
    frequencies[count++] = v;
  }
  for (int y = 0; y < N; ++y) {
    Line<int32_t, N> sum;
    for (int i = 0; i < count; ++i) sum.add(kBases<N>.exact[frequencies[i]][y], lines[i]);
    int32_t residual[N];
    Sample line[N];
    sum.store(residual);
    for (int x = 0; x < N; ++x)
      line[x] = clamp_sample(prediction[y][x] + ((residual[x] + kHalf) >> kBasisBits));
    std::memcpy(out.row(y), line, sizeof line);
  }
}

}  // namespace

void transform(const TileOf<Sample>& target, const TileOf<Sample>& prediction, int size, int step,
               TileOf<float>& coefficients) {
  with_size(size, [&](auto n) { forward<n>(target, prediction, 1.f / step, coefficients); });
}

void add_inverse(const TileOf<Sample>& prediction, const int16_t* levels, int size, int step,
                 Grid<Sample> out) {
  with_size(size, [&](auto n) { inverse<n>(prediction, levels, step, out); });
}

}  // namespace codec
