// One scale of the 9/7 wavelet, down the columns and along the lines of a row of cells.
#pragma once

#include "dsp/parallel.h"
#include "dsp/subbands.h"

namespace codec {

// The lifting steps of CDF 9/7, in 32768ths. Even steps change the high half, and odd ones the
// low. The first is this much past minus one.
constexpr int kLifts[4] = {-19207, -1736, 28931, 14533};
// Between two scales, LL is brought back to the range of samples: by this, and one plus that.
constexpr int kShrink = 21654, kGrow = 16819;

template <int Step, bool Forward>
[[gnu::always_inline]] inline Row lift(Row value, Row before, Row after) {
  const Row sum = add_saturated(before, after);
  if (Step == 0) value = add_saturated(value, Forward ? Row::all(0) - sum : sum);
  return add_saturated(value, scale(sum, Row::all(Forward ? kLifts[Step] : -kLifts[Step])));
}

// Sixteen columns of one row of cells, with the two pairs of lines that reach it from either side.
template <int Scale>
class Columns {
 public:
  static constexpr int kPairs = 1 << Scale;

  // The pairs of lines are those of LL and LH, or if `half` is 1 of HL and HH.
  Columns(const Subbands<Scale>& bands, int row, int plane, int half) : pitch_(bands.pitch) {
    for (int i = 2 - reach_at(Scale); i <= 2 + reach_at(Scale); ++i) {
      live_[i] = bands.live(row + i - 2);
      for (int high = 0; high < 2; ++high)
        bands_[high][i] = bands.band(row + i - 2, plane, 2 * high + half);
    }
  }

  void load(int x) {
    x_ = x;
#pragma GCC unroll 12
    for (int i = -2; i < kPairs + 2; ++i) {
      const int cell = 2 + (i >> Scale), y = i & (kPairs - 1);
      low(i) = Row::load(bands_[0][cell] + y * pitch_ + x);
      high(i) = Row::load(bands_[1][cell] + y * pitch_ + x);
    }
  }
  Row& low(int pair) { return lines_[0][pair + 2]; }
  Row& high(int pair) { return lines_[1][pair + 2]; }

  void analyse() {
    step<0, true>(-2, kPairs), step<1, true>(-1, kPairs);
    step<2, true>(-1, kPairs - 1), step<3, true>(0, kPairs - 1);
  }
  void synthesise() {
    step<3, false>(-1, kPairs + 1), step<2, false>(-1, kPairs);
    step<1, false>(0, kPairs), step<0, false>(0, kPairs - 1);
  }

 private:
  // What lies across the edge before a pair, seen from this row: `near` if a zero cell is there.
  [[gnu::always_inline]] Row across(int edge, int outwards, Row far, Row near) const {
    if (edge % kPairs || (edge > 0) != (outwards > 0)) return far;
    return select(Row::load(live_[2 + edge / kPairs - (edge <= 0)] + x_), far, near);
  }

  template <int Step, bool Forward>
  [[gnu::always_inline]] void step(int first, int last) {
#pragma GCC unroll 12
    for (int i = first; i <= last; ++i)
      if constexpr (Step % 2) {
        low(i) = lift<Step, Forward>(low(i), across(i, -1, high(i - 1), high(i)), high(i));
      } else {
        high(i) = lift<Step, Forward>(high(i), low(i), across(i + 1, 1, low(i + 1), low(i)));
      }
  }

  Row lines_[2][kPairs + 4];
  const int16_t *live_[5], *bands_[2][5];
  std::ptrdiff_t pitch_;
  int x_;
};

// The lines of one row of cells, each as a low half and a high half.
template <int Scale>
struct Lines {
  int16_t* starts[2][2];  // Of the even lines and of the odd ones, by half.
  std::ptrdiff_t pitch;   // From one of those to the next.
  const int16_t* live;
  Span<const int> chunks;

  int16_t* at(int half, int x, int y) const { return starts[y % 2][half] + y / 2 * pitch + x; }

  void analyse() const { step<0, true>(), step<1, true>(), step<2, true>(), step<3, true>(); }
  void synthesise() const {
    step<3, false>(), step<2, false>(), step<1, false>(), step<0, false>();
  }

 private:
  template <int Step, bool Forward>
  void step() const {
    constexpr int kOutwards = Step % 2 ? -1 : 1;
    const Lines own = *this;  // A copy that no store can change.
    for (int i = 0; i < own.chunks.size; ++i) {
      const int x = own.chunks[i];
      const Row is_linked = Row::load(own.live + x + kOutwards);
#pragma GCC unroll 4
      for (int y = 0; y < 2 << Scale; ++y) {
        int16_t *to = own.at(1 - Step % 2, x, y), *from = own.at(Step % 2, x, y);
        const Row near = Row::load(from), far = Row::load(from + kOutwards);
        lift<Step, Forward>(Row::load(to), near, select(is_linked, far, near)).store(to);
      }
    }
  }
};

// LL of the top scale is chroma's residual itself, and has no gain.
constexpr bool is_residual(int plane, int scale) { return plane > 0 && scale == kTopScale; }

// Calls job(first, end) for a stripe of rows for each thread, all with about as many live cells.
template <class Job>
void each_stripe(int threads, const Region& region, Job job) {
  const int stripes = std::clamp(threads, 1, region.rows + 1);
  parallel_for(threads, stripes, [&](int stripe) {
    const int first = region.row_of(static_cast<int>(int64_t{region.count} * stripe / stripes));
    const int end = region.row_of(static_cast<int>(int64_t{region.count} * (stripe + 1) / stripes));
    if (first < end) job(first, end);
  });
}

}  // namespace codec
