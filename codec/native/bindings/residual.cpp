#include <nanobind/stl/optional.h>

#include "bindings/arrays.h"
#include "dsp/deblock.h"
#include "dsp/loop_filter.h"
#include "dsp/wavelet.h"
#include "search/quantiser.h"
#include "syntax/residual_syntax.h"

namespace codec {
namespace {

using CoefficientArray = Array<int32_t, 2>;

Residual residual_of(const Partition& blocks, const Region& region, const CellArray& levels,
                     const Array<uint8_t, 2>& fineness) {
  require_match(blocks, region);
  return {blocks, region, cells_of<Levels>(levels, region.count), per_cell(fineness, blocks)};
}

Span<uint8_t> flags_of(const Array<uint8_t, 1>& array, const Region& region) {
  require(array.size() == static_cast<size_t>(region.count), "each live cell must have a flag");
  return {array.data(), region.count};
}

// Each of these writes with a Writer and reads with a Reader.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def(
      "code_filter_flags", unlocked([](Coder& coder, ContextArray contexts, const Partition& blocks,
                                       const Region& region, CellArray levels,
                                       Array<uint8_t, 2> fineness, Array<uint8_t, 1> chosen) {
        code_filter_flags(coder, contexts_of(contexts).residual,
                          residual_of(blocks, region, levels, fineness), flags_of(chosen, region));
      }));
  m.def("code_residual",
        unlocked([](Coder& coder, ContextArray contexts, const Partition& blocks,
                    const Region& region, CellArray levels, Array<uint8_t, 2> fineness) {
          code_residual(coder, contexts_of(contexts).residual,
                        residual_of(blocks, region, levels, fineness));
        }));
}

}  // namespace

void bind_residual(nb::module_& m) {
  m.def("analyse", unlocked([](PictureArray target, const Region& region, CellArray prediction,
                               CoefficientArray coefficients, int threads) {
          analyse(picture_of(target, region), region,
                  cells_of<const Cell>(prediction, region.count),
                  cells_of<Coefficients>(coefficients, region.count), threads);
        }));
  m.def("synthesise", unlocked([](const Region& region, CoefficientArray coefficients,
                                  CellArray cells, int threads) {
          synthesise(region, cells_of<Coefficients>(coefficients, region.count),
                     cells_of<Cell>(cells, region.count), threads);
        }));
  m.def("quantise",
        unlocked([](CoefficientArray coefficients, StepPair steps, float bit_price,
                    ContextArray contexts, const Partition& blocks, const Region& region,
                    CellArray levels, Array<uint8_t, 2> fineness, int threads) {
          quantise(cells_of<const Coefficients>(coefficients, region.count), steps_of(steps),
                   bit_price, contexts_of(contexts).residual,
                   residual_of(blocks, region, levels, fineness), threads);
        }));
  m.def("quantise_plainly",
        unlocked([](CoefficientArray coefficients, StepPair steps, float bit_price,
                    const Partition& blocks, const Region& region, CellArray levels,
                    Array<uint8_t, 2> fineness, int threads) {
          quantise_plainly(cells_of<const Coefficients>(coefficients, region.count),
                           steps_of(steps), bit_price,
                           residual_of(blocks, region, levels, fineness), threads);
        }));
  m.def("filter_cells",
        unlocked([](Array<const int8_t, 1> weights, PictureArray around,
                    std::optional<PictureArray> target, StepPair steps, const Partition& blocks,
                    const Region& region, CellArray levels, Array<uint8_t, 2> fineness,
                    Array<uint8_t, 1> chosen, CellArray cells, CellArray spare, int threads) {
          require(weights.size() == sizeof(FilterWeights),
                  "the filter's weights have the wrong size");
          const Residual residual = residual_of(blocks, region, levels, fineness);
          const FilterTask task{*reinterpret_cast<const FilterWeights*>(weights.data()),
                                picture_of(around, region),
                                residual,
                                steps_of(steps),
                                cells_of<Cell>(cells, region.count),
                                cells_of<Cell>(spare, region.count),
                                flags_of(chosen, region)};
          const Picture wanted = picture_of(target.value_or(around), region);
          filter_cells(task, target ? &wanted : nullptr, threads);
        }));
  m.def("deblock",
        unlocked([](PictureArray picture, const Region& region, CellArray before, StepPair pair) {
          const Steps steps = steps_of(pair);
          deblock(picture_of(picture, region), region, cells_of<const Cell>(before, region.count),
                  {steps.of(0, 0), steps.of(1, 0)});
        }));
  m.def("dequantise",
        unlocked([](const Region& region, CellArray levels, Array<const uint8_t, 2> fineness,
                    StepPair steps, CoefficientArray coefficients, int threads) {
          dequantise(region, cells_of<const Levels>(levels, region.count),
                     grid_of(fineness, region.columns, region.rows), steps_of(steps),
                     cells_of<Coefficients>(coefficients, region.count), threads);
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
