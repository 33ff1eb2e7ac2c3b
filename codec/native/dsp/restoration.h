// The restoration filter: a small gated network, in the loop, on luma and on chroma. Each of its
// units is a linear filter, and a gate that lets more or less of it through. The gates look at how
// the picture varies in each direction, so that units smooth along an edge and not across it.
#pragma once

#include "dsp/levels.h"

namespace codec {

constexpr int kFilterInputs = 8, kGateInputs = 10;
constexpr int kLumaUnits = 8, kChromaUnits = 4;

// No weight is past 64 either way: see dot_bytes.
struct RestorationUnit {
  int8_t filter[kFilterInputs], gate[kGateInputs];
  int16_t bias;
};

struct Network {
  RestorationUnit luma[kLumaUnits], chroma[kChromaUnits];
};

struct RestorationTask {
  const Network &plain, &refined;  // For cells with no fineness, and for those with some.
  Picture around;                  // Supplies the neighbours that lie in zero cells.
  const Residual& residual;
  Span<Cell> cells;
  Span<Cell>
      earlier;  // The cells before their residual, or a base's before deblocking. It is spoilt.
  Span<uint8_t> chosen;  // For each live cell: 1 if its luma is filtered, plus 2 if its chroma is.
};

// With a target, it first chooses the restorable planes that the filter brings nearer to that.
void restore_cells(const RestorationTask& task, const Picture* target, int threads);

}  // namespace codec
