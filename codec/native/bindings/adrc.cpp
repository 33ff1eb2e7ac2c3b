// ADRC interpolation as Python sees it.
#include "dsp/adrc.h"

#include "bindings/arrays.h"

namespace codec {
namespace {

using PlaneArray = Array<const uint8_t, 2>;
using FilterArray =
    nb::ndarray<const int16_t, nb::shape<adrc::kClasses, adrc::kNeighbours / 2, adrc::kOutputs, 2>,
                nb::c_contig, nb::device::cpu>;

adrc::Threshold threshold_of(bool by_mean) {
  return by_mean ? adrc::Threshold::kMean : adrc::Threshold::kMidrange;
}

}  // namespace

void bind_adrc(nb::module_& m) {
  m.def("adrc_classify", unlocked([](PlaneArray plane, bool by_mean, Array<uint16_t, 2> classes) {
          const auto grid = grid_of(plane);
          adrc::classify(grid, threshold_of(by_mean), grid_of(classes, grid.width, grid.height));
        }));
  m.def("adrc_double", unlocked([](PlaneArray plane, bool by_mean, FilterArray filters,
                                   Array<uint8_t, 2> doubled) {
          const auto grid = grid_of(plane);
          adrc::double_plane(
              grid, threshold_of(by_mean),
              {reinterpret_cast<const adrc::Filter*>(data_of(filters)), adrc::kClasses},
              grid_of(doubled, 2 * grid.width, 2 * grid.height));
        }));
}

}  // namespace codec
