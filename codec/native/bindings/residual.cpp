#include <nanobind/stl/optional.h>

#include "bindings/contexts.h"
#include "dsp/deblock.h"
#include "dsp/restoration.h"
#include "dsp/wavelet.h"
#include "search/quantiser.h"
#include "syntax/level_syntax.h"

namespace codec {
namespace {

const Network& network_of(const Array<const int16_t, 1>& weights) {
  require(weights.nbytes() == sizeof(Network), "the filter's weights have the wrong size");
  return *reinterpret_cast<const Network*>(data_of(weights));
}

// Each of these writes with a Writer and reads with a Reader.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def("code_levels", unlocked([](Coder& coder, ContextArray contexts, const Residual& residual) {
          code_levels(coder, contexts_of(contexts).levels, recall_of(contexts, residual.blocks),
                      residual);
        }));
  m.def("code_restored", unlocked([](Coder& coder, ContextArray contexts, const Residual& residual,
                                     FlagArray chosen) {
          code_restored(coder, contexts_of(contexts).levels, recall_of(contexts, residual.blocks),
                        residual, flags_of(chosen, residual.region));
        }));
}

// Contexts in which everything is equally likely, for training to start from.
Owned<uint16_t> even_contexts() {
  std::vector<uint16_t> words(sizeof(Contexts) / 2, kEvenOdds);
  LevelContexts& levels = reinterpret_cast<Contexts*>(words.data())->levels;
  Distribution even;
  for (int i = 0; i < 16; ++i) even.before[i] = 2048 * i;
  std::fill_n(reinterpret_cast<Distribution*>(levels.pattern), sizeof levels.pattern / sizeof even,
              even);
  std::fill_n(levels.magnitude, kDegrees, even);
  return to_numpy(std::move(words), {sizeof(Contexts) / 2});
}

void bind_types(nb::module_& m) {
  nb::class_<Residual>(m, "Residual")
      .def(
          "__init__",
          [](Residual* self, const Partition& blocks, const Region& region, CellArray levels,
             Array<uint8_t, 2> fineness, StepPair steps) {
            require_match(blocks, region);
            new (self) Residual{blocks,
                                region,
                                cells_of<Levels>(levels, region.count),
                                per_cell(fineness, blocks),
                                steps_of(steps),
                                std::vector<uint8_t>(region.count)};
          },
          // A converted array would be a copy, and gone after the call.
          nb::arg(), nb::arg(), nb::arg().noconvert(), nb::arg().noconvert(), nb::arg(),
          nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(),
          nb::keep_alive<1, 5>());
}

}  // namespace

void bind_residual(nb::module_& m) {
  bind_types(m);
  m.def("even_contexts", even_contexts);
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
  m.def("restore_cells", unlocked([](Array<const int16_t, 1> plain, Array<const int16_t, 1> refined,
                                     PictureArray around, std::optional<PictureArray> target,
                                     const Residual& residual, FlagArray chosen, CellArray cells,
                                     CellArray earlier, int threads) {
          const Region& region = residual.region;
          const RestorationTask task{network_of(plain),
                                     network_of(refined),
                                     picture_of(around, region),
                                     residual,
                                     cells_of<Cell>(cells, region.count),
                                     cells_of<Cell>(earlier, region.count),
                                     flags_of(chosen, region)};
          const Picture wanted = picture_of(target.value_or(around), region);
          restore_cells(task, target ? &wanted : nullptr, threads);
        }));
  m.def("mark_reached", [](const Region& region, Array<bool, 2> reached) {
    mark_reached(region, grid_of(reached, region.columns, region.rows));
  });
  m.def("deblock", unlocked([](PictureArray picture, const Region& region, CellArray before,
                               StepPair pair, int flatness) {
          require(flatness >= 1 && flatness <= 8, "a flatness is out of range");
          const Steps steps = steps_of(pair);
          deblock(picture_of(picture, region), region, cells_of<const Cell>(before, region.count),
                  {steps.of(0, 0), steps.of(1, 0)}, flatness);
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
