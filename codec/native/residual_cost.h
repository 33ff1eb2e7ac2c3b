// A quick estimate of what a prediction error will come to, in distortion and bits, once it has
// been through the wavelet and the quantiser. An 8x8 Hadamard transform stands in for the wavelet.
#pragma once

#include "simd.h"
#include "views.h"

namespace codec {

// Costs are squared errors in 256ths of a squared step. Bits are converted to the same unit.
constexpr int kStepCost = 256;

// A coefficient in the dead zone costs its square. Past that, its bits grow like a logarithm,
// which two straight lines stand in for. Sizes are in 16ths of a step.
constexpr int kDeadZone = 14;
constexpr int kSlope = 4;
constexpr int kKnee = 70;

class CostModel {
 public:
  explicit CostModel(int step) : per_step_(Row::all(std::min(32767, (16 << 15) / step))) {}

  // Of the two 8x8 blocks of luma in eight rows, or of the U and V in them. `coded` counts what
  // the residual would leave and cost. `uncoded`, if given, counts the error with no residual.
  template <bool Chroma>
  void add(const Row* target, const Row* prediction, Sums& coded, Sums* uncoded = nullptr) const {
    Row rows[8];
    for (int i = 0; i < 8; ++i) rows[i] = (target[i] - prediction[i] + Row::all(4)) >> 3;
    for (int distance : {1, 2, 4})
      for (int i = 0; i < 8; ++i)
        if (!(i & distance)) {
          const Row a = rows[i], b = rows[i + distance];
          rows[i] = a + b, rows[i + distance] = a - b;
        }
    Row sum = Row::all(0);
    for (Row row : rows) {
      row = butterfly<Chroma ? 8 : 1>(butterfly<2>(butterfly<4>(row)));
      const Row size = min(scale(abs(row), per_step_), Row::all(2047));
      const Row dropped = min(size, Row::all(kDeadZone)), beyond = size - dropped;
      sum = sum + dropped * dropped + min(beyond * Row::all(kSlope), beyond + Row::all(kKnee));
      if (uncoded) uncoded->add(size, size);
    }
    coded.add(sum);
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

  Row per_step_;
};

}  // namespace codec
