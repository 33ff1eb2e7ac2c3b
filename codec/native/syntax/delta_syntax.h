// How a plane's delta code is written: block by block, its predictor and then its residuals.
#pragma once

#include "dsp/delta.h"
#include "syntax/range_coder.h"

namespace codec {

constexpr int kDeltaDegrees = 20;  // Of the size of the residuals nearby.
constexpr int kDeltaUnary = 4;

struct DeltaContexts {
  struct Residuals {
    SteadyContext nonzero[kDeltaDegrees]
                         [25];  // By degree, then the residuals to the left and above.
    SteadyContext sign[kDeltaDegrees / 4][25];
    SteadyContext magnitude[kDeltaDegrees][4][kDeltaUnary];  // By how far those share its sign.
    Context rest[kDeltaDegrees][6];
  };
  Context predictor[kDeltaPredictors][kDeltaPredictors];  // By the last one.
  Context mean[8], empty[2];
  Residuals residuals[4];  // For the first three predictors, and the rest.
};

// The residual at (x, y) of a block whose last column is `right`.
template <class Coder>
void code_delta_residual(Coder& coder, DeltaContexts::Residuals& contexts, Grid<int16_t> plane,
                         int x, int y, int right) {
  const auto near = [&](int i, int j) { return i < 0 || j < 0 ? 0 : plane.at(i, j); };
  const int west = near(x - 1, y), north = near(x, y - 1);
  const int around = std::abs(near(x - 1, y - 1)) + std::abs(near(std::min(x + 1, right), y - 1)) +
                     std::abs(near(x - 2, y)) + std::abs(near(x, y - 2));
  const int activity = 2 * (std::abs(west) + std::abs(north)) + around;
  // Three degrees to an octave.
  const int degree = std::min(3 * log_cost(activity + 2) / kBit - 3, kDeltaDegrees - 1);
  const int trend = std::clamp(west, -2, 2) * 5 + std::clamp(north, -2, 2) + 12;

  const int value = plane.at(x, y), wanted = std::abs(value);
  if (!coder.bit(contexts.nonzero[degree][trend], value)) return;
  const bool negative = coder.bit(contexts.sign[degree / 4][trend], value < 0);
  const int lean = negative ? -(west + north) : west + north;
  auto& sizes = contexts.magnitude[degree][(lean > 0) + (lean > 2) + (lean >= 0)];
  int magnitude = 1 + code_unary(coder, sizes, wanted - 1, kDeltaUnary);
  if (magnitude > kDeltaUnary)
    magnitude += code_unsigned(coder, contexts.rest[degree], wanted - magnitude);
  plane.at(x, y) = negative ? -magnitude : magnitude;
}

// A reader is given residuals that are all zero, and knows which blocks are skipped.
template <class Coder>
void code_delta(Coder& coder, DeltaContexts& contexts, const DeltaCode& code) {
  int last = 0;
  bool was_empty = false;
  for (int row = 0; row < code.predictors.height; ++row)
    for (int column = 0; column < code.predictors.width; ++column) {
      Delta& predictor = code.predictors.at(column, row);
      if (predictor == Delta::kSkipped) continue;
      last = code_unary(coder, contexts.predictor[last], static_cast<int>(predictor),
                        kDeltaPredictors - 1);
      predictor = Delta(last);
      int16_t& mean = code.means.at(column, row);
      if (predictor == Delta::kBlockMean) mean = code_signed(coder, contexts.mean, mean);

      const int left = column * code.block, top = row * code.block;
      bool empty = true;
      for (int y = top; y < top + code.block; ++y)
        for (int x = left; x < left + code.block; ++x) empty &= !code.residuals.at(x, y);
      if ((was_empty = coder.bit(contexts.empty[was_empty], empty))) continue;
      for (int y = top; y < top + code.block; ++y)
        for (int x = left; x < left + code.block; ++x)
          code_delta_residual(coder, contexts.residuals[std::min(last, 3)], code.residuals, x, y,
                              y == top ? code.residuals.width - 1 : left + code.block - 1);
    }
  coder.charge(Account::kDelta);
}

}  // namespace codec
