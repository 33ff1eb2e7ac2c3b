// The kernels as Python sees them. _portable.pyi gives their signatures.
#include <nanobind/stl/array.h>

#include "bindings/arrays.h"
#include "dsp/overlap.h"

namespace codec {

void bind_delta(nb::module_& m);
void bind_pictures(nb::module_& m);
void bind_fractal(nb::module_& m);
void bind_prediction(nb::module_& m);
void bind_residual(nb::module_& m);
void bind_polyadic(nb::module_& m);
void bind_adrc(nb::module_& m);
void bind_frame_map(nb::module_& m);
void bind_colour(nb::module_& m);
void bind_focus(nb::module_& m);
void bind_intra(nb::module_& m);
void bind_legacy(nb::module_& m);

namespace {

constexpr int kBlockFields = 13;

void place_block(Partition& partition, const std::array<int, kBlockFields>& fields) {
  const auto [x, y, size, mode, right, down, symmetry, gain, luma, chroma, o0, o1, o2] = fields;
  require(size >= partition.smallest && size <= kRoot && (size & (size - 1)) == 0 &&
              partition.contains(x, y) && x % size == 0 && y % size == 0 && mode >= 0 &&
              mode < kModes,
          "no block can have that place, size or mode");
  Block block;
  block.size = size, block.mode = Mode(mode), block.vector = make_vector(right, down);
  block.symmetry = symmetry & 7, block.gain = gain;
  block.contrast[0] = luma, block.contrast[1] = chroma;
  block.offset[0] = o0, block.offset[1] = o1, block.offset[2] = o2;
  partition.place(x, y, block);
}

Owned<int16_t> list_blocks(const Partition& partition) {
  std::vector<int16_t> fields;
  const auto add = [&](int x, int y, const Block& b) {
    for (int value : std::initializer_list<int>{
             x, y, b.size, static_cast<int>(b.mode), b.vector.x, b.vector.y, b.symmetry, b.gain,
             b.contrast[0], b.contrast[1], b.offset[0], b.offset[1], b.offset[2]})
      fields.push_back(value);
  };
  partition.each_root([&](int x, int y) { partition.each_block(x, y, kRoot, add); });
  const size_t count = fields.size() / kBlockFields;
  return to_numpy(std::move(fields), {count, kBlockFields});
}

// Sets each cell's entry in `live`, `motion` and `still`, the last by counting on from `before`.
void summarise(const Partition& blocks, Array<const uint8_t, 2> before, Array<uint8_t, 2> still,
               Array<bool, 2> live, VectorArray motion) {
  const Grid<const uint8_t> old_counts = per_cell(before, blocks);
  const Grid<uint8_t> counts = per_cell(still, blocks);
  const Grid<bool> flags = per_cell(live, blocks);
  const Grid<Vector> vectors = vectors_of(motion, blocks);
  for (int row = 0; row < flags.height; ++row)
    for (int column = 0; column < flags.width; ++column) {
      const Block& block = blocks.at(column * kCell + kUnit, row * kCell + kUnit);
      const bool is_live = flags.at(column, row) = block.mode != Mode::kZero || block.size < kCell;
      counts.at(column, row) = is_live ? 0 : std::min(old_counts.at(column, row) + 1, 255);
      vectors.at(column, row) = block.moves() ? block.vector : Vector{};
    }
}

void bind_types(nb::module_& m) {
  nb::class_<Region>(m, "Region")
      .def("__init__", [](Region* self, MaskArray live) { new (self) Region(grid_of(live)); })
      .def_ro("count", &Region::count);

  nb::class_<Partition>(m, "Partition")
      .def("__init__",
           [](Partition* self, int columns, int rows, int smallest) {
             require(std::min(columns, rows) > 0 && std::max(columns, rows) <= kMaxSide / kCell &&
                         (smallest == 4 || smallest == kUnit),
                     "no partition can have that size");
             new (self) Partition(columns * kCell, rows * kCell, smallest);
           })
      .def("place", place_block)
      .def("blocks", list_blocks)
      .def("any_live",
           [](const Partition& blocks) {
             bool any = false;
             blocks.each_root([&](int x, int y) {
               any |= blocks.at(x, y).size < kRoot || blocks.at(x, y).mode != Mode::kZero;
             });
             return any;
           })
      .def("summarise", summarise);

  nb::class_<Writer>(m, "Writer").def(nb::init<>()).def("finish", [](Writer& writer) {
    return to_bytes(writer.finish());
  });

  nb::class_<Reader>(m, "Reader")
      .def("__init__", [](Reader* self, nb::bytes bytes) { new (self) Reader(reader_of(bytes)); })
      .def("ledger", &Reader::ledger);
}

bool has_avx2() {
#if defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
  return false;
#endif
}

void bind(nb::module_& m) {
  nb::set_leak_warnings(false);  // What a daemon thread still holds at exit is no leak.
  m.def("has_avx2", has_avx2);
  bind_adrc(m);
  bind_colour(m);
  bind_types(m);
  bind_pictures(m);
  bind_fractal(m);
  bind_prediction(m);
  bind_residual(m);
  bind_intra(m);
  bind_frame_map(m);
  bind_focus(m);
  bind_delta(m);
  bind_polyadic(m);
  bind_legacy(m);
}

}  // namespace
}  // namespace codec

// One more expansion, so that nanobind sees the module's name and not the macro's.
#define DEFINE_MODULE(name) \
  NB_MODULE(name, m) { codec::bind(m); }
DEFINE_MODULE(MODULE_NAME)
