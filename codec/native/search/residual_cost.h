// A quick estimate of what a prediction error will come to, in distortion and bits, once it has
// been through the wavelet and the quantiser. An 8x8 Hadamard transform stands in for the wavelet.
#pragma once

#include "dsp/simd.h"
#include "dsp/views.h"

namespace codec {

// Costs are squared errors in 256ths of a squared step. Bits are converted to the same unit.
constexpr int kStepCost = 256;
constexpr int kMostError = 1 << 26;  // So that the costs of four cells can be added.

// A coefficient in the dead zone costs its square. Past that, its bits grow like a logarithm,
// which two straight lines stand in for. Sizes are in 16ths of a step.
constexpr int kDeadZone = 13;
constexpr int kSlope = 7;
constexpr int kKnee = 240;

class CostModel {
 public:
  explicit CostModel(int step) {
    const float per_step = 1.0f / step;
    per_step_ = static_cast<int>(std::min(32767.0f, (16 << 15) * per_step));
    per_square_ = kStepCost * per_step * per_step;
  }

  // Of an error that is left as it is, given its sum of squares.
  float of_squares(float squares) const { return squares * per_square_; }

  // Of the two 8x8 blocks of luma in eight rows, or of the U and V in them.
  template <bool Chroma>
  Sums of_rows(const Row* target, const Row* prediction) const {
    Row rows[8];
    for (int i = 0; i < 8; ++i) rows[i] = scale(target[i] - prediction[i], Row::all(1 << 12));
    for (int distance : {1, 2, 4})
      for (int i = 0; i < 8; ++i)
        if (!(i & distance)) {
          const Row a = rows[i], b = rows[i + distance];
          rows[i] = a + b, rows[i + distance] = a - b;
        }
    Row sum = Row::all(0);
    for (Row row : rows) {
      row = butterfly<Chroma ? 8 : 1>(butterfly<2>(butterfly<4>(row)));
      const Row size = min(scale(abs(row), Row::all(per_step_)), Row::all(2047));
      const Row dropped = min(size, Row::all(kDeadZone)), beyond = size - dropped;
      sum = sum + dropped * dropped + min(beyond * Row::all(kSlope), beyond + Row::all(kKnee));
    }
    Sums sums;
    sums.add(sum);
    return sums;
  }

 private:
  template <int Distance>
  static Row butterfly(Row row) {
    static constexpr auto kSigns = [] {
      std::array<int16_t, 16> signs{};
      for (int i = 0; i < 16; ++i) signs[i] = i & Distance ? -1 : 1;
      return signs;
    }();
    return exchange<Distance>(row) + row * Row::load(kSigns.data());
  }

  int per_step_;
  float per_square_;
};

}  // namespace codec
