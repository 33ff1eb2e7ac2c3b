#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>

#include "bindings/contexts.h"
#include "search/map_search.h"
#include "syntax/map_syntax.h"

namespace codec {
namespace {

template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def("code_frame_map",
        [](Coder& coder, ContextArray contexts, Terms light, Terms warp, Terms last) {
          light_of(light), warp_of(warp), warp_of(last);
          return code_frame_map(coder, contexts_of(contexts).frame_map, light, warp, last);
        });
}

}  // namespace

void bind_frame_map(nb::module_& m) {
  m.def("relight", unlocked([](PictureArray array, Terms light, PictureArray to, int threads) {
          const Picture from = picture_of(array);
          relight(from, light_of(light), picture_of(to, from.columns(), from.rows()), threads);
        }));
  m.def("learn", unlocked([](PictureArray picture, Terms warp, PictureArray memory, int weight,
                             const Region& region, int threads) {
          require(weight >= 0 && weight <= 16, "a weight is from 0 to 16");
          learn(picture_of(picture, region), warp_of(warp), picture_of(memory, region), weight,
                region, threads);
        }));
  m.def("fit_light", unlocked([](PictureArray array, PictureArray previous, int step) {
          const Picture target = picture_of(array);
          const auto [l, saved, share] = fit_light(
              target, picture_of(previous, target.columns(), target.rows()), step_of(step));
          return std::tuple{Terms{l.offset, l.gain, l.bend, l.saturation, l.tint[0], l.tint[1]},
                            saved, share};
        }));
  m.def("fit_warp",
        unlocked([](PictureArray array, PictureArray memory, Terms last, bool widely, int step) {
          const Picture target = picture_of(array);
          const auto [warp, agreement, saved] =
              fit_warp(target, picture_of(memory, target.columns(), target.rows()), warp_of(last),
                       widely, step_of(step));
          return std::tuple{warp.terms, agreement, saved};
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
