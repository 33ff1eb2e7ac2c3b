#include "dsp/dequantiser.h"

#include "dsp/parallel.h"

namespace codec {
namespace {

template <int Side, int Full>
void dequantise_bands(const int16_t* levels, int step, int32_t* coefficients) {
  for (int orientation = Side == 1 ? kLL : kHL; orientation <= kHH; ++orientation) {
    const int16_t* from = levels + orientation * Side * Side;
    int32_t* to = coefficients + orientation / 2 * Side * Full + orientation % 2 * Side;
    for (int y = 0; y < Side; ++y)
      for (int x = 0; x < Side; ++x) to[y * Full + x] = from[y * Side + x] * step;
  }
  if constexpr (2 * Side < Full) dequantise_bands<2 * Side, Full>(levels, step, coefficients);
}

}  // namespace

void dequantise(const Region& region, Span<const Levels> levels, Grid<const uint8_t> fineness,
                Steps steps, Span<Coefficients> coefficients, int threads) {
  parallel_cells(threads, region, [&](int column, int row, int slot) {
    const int degree = fineness.at(column, row);
    dequantise_bands<1, 16>(&levels[slot][0], steps.of(0, degree), &coefficients[slot][0]);
    for (int start : {kPlaneStart[1], kPlaneStart[2]})
      dequantise_bands<1, 8>(&levels[slot][start], steps.of(1, degree), &coefficients[slot][start]);
  });
}

}  // namespace codec
