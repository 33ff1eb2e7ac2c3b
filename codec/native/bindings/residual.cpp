#include <nanobind/stl/optional.h>

#include "bindings/arrays.h"
#include "dsp/deblock.h"
#include "dsp/loop_filter.h"
#include "dsp/wavelet.h"
#include "dsp/wide_wavelet.h"
#include "search/quantiser.h"
#include "syntax/residual_syntax.h"

namespace codec {
namespace {

using FlagArray = Array<uint8_t, 1>;

Span<uint8_t> flags_of(const FlagArray& array, const Region& region) {
  require(array.size() == static_cast<size_t>(region.count), "each live cell must have a flag");
  return {array.data(), region.count};
}

// Each of these writes with a Writer and reads with a Reader. The contexts say in which syntax.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def(
      "code_filter_flags",
      unlocked([](Coder& coder, ContextArray contexts, const Residual& residual, FlagArray chosen) {
        const Span<uint8_t> flags = flags_of(chosen, residual.region);
        if (ends_in<QuadContexts>(contexts))
          return code_filter_flags(coder, tail_of<QuadContexts>(contexts).filter, residual, flags);
        code_filter_flags(coder, tail_of<OlderContexts>(contexts).residual.filter, residual, flags);
      }));
  m.def("code_residual",
        unlocked([](Coder& coder, ContextArray contexts, const Residual& residual) {
          if (ends_in<QuadContexts>(contexts))
            return code_quads(coder, tail_of<QuadContexts>(contexts), residual);
          code_bands(coder, tail_of<OlderContexts>(contexts).residual, residual);
        }));
}

void bind_types(nb::module_& m) {
  nb::class_<Residual>(m, "Residual")
      .def(
          "__init__",
          [](Residual* self, const Partition& blocks, const Region& region, CellArray levels,
             Array<uint8_t, 2> fineness, StepPair steps) {
            require_match(blocks, region);
            new (self) Residual{blocks, region, cells_of<Levels>(levels, region.count),
                                per_cell(fineness, blocks), steps_of(steps)};
          },
          // A converted array would be a copy, and gone after the call.
          nb::arg(), nb::arg(), nb::arg().noconvert(), nb::arg().noconvert(), nb::arg(),
          nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(),
          nb::keep_alive<1, 5>());
}

}  // namespace

void bind_residual(nb::module_& m) {
  bind_types(m);
  m.def("analyse", unlocked([](PictureArray target, CellArray prediction, const Residual& residual,
                               int threads) {
          const Region& region = residual.region;
          analyse(picture_of(target, region), cells_of<const Cell>(prediction, region.count),
                  residual, threads);
        }));
  m.def("quantise", unlocked([](const Residual& residual, float bit_price, int threads) {
          require(bit_price >= 0 && bit_price <= 1, "a price is out of range");
          quantise(residual, bit_price, threads);
        }));
  m.def("synthesise", unlocked([](const Residual& residual, CellArray cells, int threads) {
          const Region& region = residual.region;
          synthesise(residual, cells_of<Cell>(cells, region.count), threads);
        }));
  m.def("synthesise_wide", unlocked([](const Residual& residual, Array<int32_t, 2> room,
                                       CellArray cells, int threads) {
          const int count = residual.region.count;
          synthesise_wide(residual, cells_of<WideCoefficients>(room, count),
                          cells_of<Cell>(cells, count), threads);
        }));
  m.def("filter_cells",
        unlocked([](Array<const int8_t, 1> weights, PictureArray around,
                    std::optional<PictureArray> target, const Residual& residual, FlagArray chosen,
                    CellArray cells, CellArray spare, int threads) {
          require(weights.size() == sizeof(FilterWeights),
                  "the filter's weights have the wrong size");
          const Region& region = residual.region;
          const FilterTask task{*reinterpret_cast<const FilterWeights*>(weights.data()),
                                picture_of(around, region),
                                residual,
                                cells_of<Cell>(cells, region.count),
                                cells_of<Cell>(spare, region.count),
                                flags_of(chosen, region)};
          const Picture wanted = picture_of(target.value_or(around), region);
          filter_cells(task, target ? &wanted : nullptr, threads);
        }));
  m.def("mark_reached", [](const Region& region, Array<bool, 2> reached) {
    mark_reached(region, grid_of(reached, region.columns, region.rows));
  });
  m.def("deblock",
        unlocked([](PictureArray picture, const Region& region, CellArray before, StepPair pair) {
          const Steps steps = steps_of(pair);
          deblock(picture_of(picture, region), region, cells_of<const Cell>(before, region.count),
                  {steps.of(0, 0), steps.of(1, 0)});
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
