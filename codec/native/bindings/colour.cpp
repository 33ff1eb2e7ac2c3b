#include "dsp/colour.h"

#include <nanobind/stl/array.h>

#include "bindings/arrays.h"

namespace codec {
namespace {

template <class Byte, class Pixel>
Planes<Byte> planes_like(const Array<Pixel, 3>& pixels, const Array<Byte, 2>& y,
                         const Array<Byte, 2>& u, const Array<Byte, 2>& v) {
  require(pixels.shape(0) == y.shape(0) && pixels.shape(1) == y.shape(1) && pixels.shape(2) == 3,
          "the pixels do not match the planes");
  return planes_of(y, u, v);
}

}  // namespace

void bind_colour(nb::module_& m) {
  using In = Array<const uint8_t, 2>;
  using Out = Array<uint8_t, 2>;
  m.def("split_colours",
        unlocked([](Array<const uint8_t, 3> pixels, ColourMatrix matrix, Out y, Out u, Out v) {
          split_colours(pixels.data(), matrix, planes_like(pixels, y, u, v));
        }));
  m.def("join_colours",
        unlocked([](In y, In u, In v, ColourMatrix matrix, Array<uint8_t, 3> pixels) {
          join_colours(planes_like(pixels, y, u, v), matrix, pixels.data());
        }));
}

}  // namespace codec
