// The kernels that only streams without Tool.MIX need.
#include "bindings/contexts.h"
#include "legacy/syntax.h"
#include "legacy/wide_wavelet.h"
#include "syntax/map_syntax.h"

namespace codec {
namespace {

using legacy::OlderContexts;
using legacy::QuadContexts;

template <class Tail>
bool ends_in(const ContextArray& array) {
  return array.nbytes() == sizeof(legacy::Contexts) + sizeof(Tail);
}

legacy::Contexts& head_of(const ContextArray& array) {
  require(ends_in<QuadContexts>(array) || ends_in<OlderContexts>(array),
          "the array of contexts has the wrong size");
  return *reinterpret_cast<legacy::Contexts*>(data_of(array));
}

template <class Tail>
Tail& tail_of(const ContextArray& array) {
  require(ends_in<Tail>(array), "the array of contexts is for other tools");
  return *reinterpret_cast<Tail*>(&head_of(array) + 1);
}

// Each of these writes with a Writer and reads with a Reader. The contexts say in which syntax.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def("code_legacy_map",
        [](Coder& coder, ContextArray contexts, Terms light, Terms warp, Terms last) {
          light_of(light), warp_of(warp), warp_of(last);
          return code_frame_map(coder, head_of(contexts).frame_map, light, warp, last);
        });
  m.def("code_legacy_blocks",
        unlocked([](Coder& coder, ContextArray contexts, Partition& blocks, VectorArray motion,
                    Array<const uint8_t, 2> still, Terms drift, bool has_mean, int step) {
          const Grid<Vector> vectors = vectors_of(motion, blocks);
          legacy::code_blocks(coder, head_of(contexts), blocks,
                              past_of(still, drift, has_mean, blocks),
                              {vectors.data, vectors.width, vectors.height}, step_of(step));
        }));
  m.def("code_legacy_levels",
        unlocked([](Coder& coder, ContextArray contexts, const Residual& residual) {
          if (ends_in<QuadContexts>(contexts))
            return legacy::code_quads(coder, tail_of<QuadContexts>(contexts), residual);
          legacy::code_bands(coder, tail_of<OlderContexts>(contexts).residual, residual);
        }));
  m.def(
      "code_filter_flags",
      unlocked([](Coder& coder, ContextArray contexts, const Residual& residual, FlagArray chosen) {
        const auto code = [&](auto& own) {
          legacy::code_filter_flags(coder, own.filter, residual, flags_of(chosen, residual.region));
        };
        if (ends_in<QuadContexts>(contexts)) return code(tail_of<QuadContexts>(contexts));
        code(tail_of<OlderContexts>(contexts).residual);
      }));
}

}  // namespace

DeltaContexts& delta_contexts_of(const ContextArray& array, bool is_chroma) {
  return tail_of<OlderContexts>(array).delta[is_chroma];
}

void bind_legacy(nb::module_& m) {
  m.def("synthesise_wide", unlocked([](const Residual& residual, Array<int32_t, 2> room,
                                       CellArray cells, int threads) {
          const int count = residual.region.count;
          legacy::synthesise_wide(residual, cells_of<legacy::WideCoefficients>(room, count),
                                  cells_of<Cell>(cells, count), threads);
        }));
  m.def("filter_cells",
        unlocked([](Array<const int8_t, 1> weights, PictureArray around,
                    std::optional<PictureArray> target, const Residual& residual, FlagArray chosen,
                    CellArray cells, CellArray spare, int threads) {
          require(weights.size() == sizeof(legacy::FilterWeights),
                  "the filter's weights have the wrong size");
          const Region& region = residual.region;
          const legacy::FilterTask task{
              *reinterpret_cast<const legacy::FilterWeights*>(weights.data()),
              picture_of(around, region),
              residual,
              cells_of<Cell>(cells, region.count),
              cells_of<Cell>(spare, region.count),
              flags_of(chosen, region)};
          const Picture wanted = picture_of(target.value_or(around), region);
          legacy::filter_cells(task, target ? &wanted : nullptr, threads);
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
