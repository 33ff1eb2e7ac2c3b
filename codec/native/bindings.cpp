// The kernels as Python sees them. _portable.pyi gives their signatures.
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>

#include "arrays.h"
#include "block_search.h"
#include "loop_filter.h"
#include "picture.h"
#include "range_search.h"
#include "residual_syntax.h"
#include "stillness.h"
#include "wavelet.h"

namespace codec {

void bind_delta(nb::module_& m);
void bind_polyadic(nb::module_& m);
void bind_adrc(nb::module_& m);

namespace {

using namespace nb::literals;
using CellArray = Array<int16_t, 2>;
using CoefficientArray = Array<int32_t, 2>;
using StepPair = std::pair<int, int>;
using VectorArray = Array<int16_t, 3>;
constexpr int kBlockFields = 13;

Steps steps_of(StepPair pair) { return {pair.first, pair.second}; }

template <class Byte>
Planes<Byte> planes_of(const Array<Byte, 2>& y, const Array<Byte, 2>& u, const Array<Byte, 2>& v,
                       const Picture& picture) {
  const Grid<Byte> luma = grid_of(y);
  require(luma.width <= picture.luma.width && luma.height <= picture.luma.height,
          "the planes are larger than the picture");
  const int width = (luma.width + 1) / 2, height = (luma.height + 1) / 2;
  return {luma, grid_of(u, width, height), grid_of(v, width, height)};
}

void require_match(const Partition& blocks, const Region& region) {
  require(blocks.width == region.columns * kCell && blocks.height == region.rows * kCell,
          "the partition and the region differ in size");
}

Grid<Vector> vectors_of(const VectorArray& array, const Partition& blocks) {
  const int columns = blocks.width / kCell, rows = blocks.height / kCell;
  require(
      array.shape(0) == size_t(rows) && array.shape(1) == size_t(columns) && array.shape(2) == 2,
      "there must be one vector for each cell");
  return {reinterpret_cast<Vector*>(array.data()), columns, rows};
}

Past past_of(const Array<const uint8_t, 2>& still, const VectorArray& motion,
             const Partition& blocks) {
  require(blocks.smallest == kUnit, "a frame's smallest block is 8 pixels");
  const Grid<Vector> vectors = vectors_of(motion, blocks);
  return {per_cell(still, blocks), {vectors.data, vectors.width, vectors.height}};
}

Residual residual_of(const Partition& blocks, const Region& region, const CellArray& levels,
                     const Array<uint8_t, 2>& fineness) {
  require_match(blocks, region);
  return {blocks, region, cells_of<Levels>(levels, region.count), per_cell(fineness, blocks)};
}

Span<uint8_t> flags_of(const Array<uint8_t, 1>& array, const Region& region) {
  require(array.size() == static_cast<size_t>(region.count), "each live cell must have a flag");
  return {array.data(), region.count};
}

void place_block(Partition& partition, const std::array<int, kBlockFields>& fields) {
  const auto [x, y, size, mode, right, down, symmetry, gain, luma, chroma, o0, o1, o2] = fields;
  require(size >= partition.smallest && size <= kRoot && (size & (size - 1)) == 0 &&
              partition.contains(x, y) && x % size == 0 && y % size == 0 && mode >= 0 && mode < 4,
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
      .def("summarise", [](const Partition& blocks, Array<bool, 2> live, VectorArray motion) {
        const Grid<bool> flags = per_cell(live, blocks);
        const Grid<Vector> vectors = vectors_of(motion, blocks);
        for (int row = 0; row < flags.height; ++row)
          for (int column = 0; column < flags.width; ++column) {
            const Block& block = blocks.at(column * kCell + kUnit, row * kCell + kUnit);
            flags.at(column, row) = block.mode != Mode::kZero || block.size < kCell;
            vectors.at(column, row) = block.mode == Mode::kMotion ? block.vector : Vector{};
          }
      });

  nb::class_<Writer>(m, "Writer").def(nb::init<>()).def("finish", [](Writer& writer) {
    const std::vector<uint8_t> bytes = writer.finish();
    return nb::bytes(bytes.data(), bytes.size());
  });

  nb::class_<Reader>(m, "Reader")
      .def("__init__",
           [](Reader* self, nb::bytes bytes) {
             new (self) Reader({bytes.c_str(), bytes.c_str() + bytes.size()});
           })
      .def("ledger", &Reader::ledger);

  m.attr("CONTEXT_COUNT") = sizeof(Contexts) / sizeof(Context);
}

void bind_pictures(nb::module_& m) {
  using In = Array<const uint8_t, 2>;
  using Out = Array<uint8_t, 2>;
  m.def(
      "load_picture",
      [](In y, In u, In v, PictureArray array, int threads) {
        const Picture picture = picture_of(array);
        load_picture(planes_of(y, u, v, picture), picture, threads);
      },
      Unlocked());
  m.def(
      "store_picture",
      [](PictureArray array, Out y, Out u, Out v) {
        const Picture picture = picture_of(array);
        store_picture(picture, planes_of(y, u, v, picture));
      },
      Unlocked());
  m.def(
      "read_cells",
      [](PictureArray picture, const Region& region, CellArray cells) {
        read_cells(picture_of(picture, region), region, cells_of<Cell>(cells, region.count));
      },
      Unlocked());
  m.def(
      "swap_cells",
      [](PictureArray picture, const Region& region, CellArray cells) {
        swap_cells(picture_of(picture, region), region, cells_of<Cell>(cells, region.count));
      },
      Unlocked());
  m.def(
      "average_still_cells",
      [](PictureArray target, PictureArray mean, Array<uint8_t, 2> sightings,
         Array<uint8_t, 2> still, int step, float tolerance, int threads) {
        const Grid<uint8_t> marks = grid_of(still);
        const int columns = marks.width, rows = marks.height;
        const Memory memory{picture_of(mean, columns, rows), grid_of(sightings, columns, rows)};
        return average_still_cells(picture_of(target, columns, rows), memory,
                                   tolerance * step_of(step), marks, threads) /
               step_of(step);
      },
      Unlocked());
  m.def(
      "digest_cells",
      [](CellArray cells) { return digest_cells(cells_of<const Cell>(cells, cells.shape(0))); },
      Unlocked());
}

void bind_fractal(nb::module_& m) {
  nb::class_<DomainIndex>(m, "DomainIndex")
      .def(
          "__init__",
          [](DomainIndex* self, PictureArray picture, int smallest, int largest) {
            new (self) DomainIndex(picture_of(picture), smallest, std::min(largest, kRoot));
          },
          Unlocked());
  m.def(
      "search_ranges",
      [](PictureArray array, int step, float bit_price, int smallest, ContextArray contexts,
         Partition& ranges, int threads) {
        const Picture picture = picture_of(array, ranges);
        smallest = std::max(smallest, ranges.smallest);
        const DomainIndex index(picture, smallest, kRoot);
        search_ranges({picture, nullptr, picture, index, step_of(step), bit_price, smallest, false},
                      contexts_of(contexts), ranges, threads);
      },
      Unlocked());
  m.def(
      "search_difference",
      [](PictureArray target, PictureArray previous, PictureArray base, const DomainIndex& index,
         int step, float bit_price, bool exact, ContextArray contexts, Partition& ranges,
         int threads) {
        const Picture before = picture_of(previous, ranges);
        const RangeTask task{picture_of(target, ranges),
                             &before,
                             picture_of(base, ranges),
                             index,
                             step_of(step),
                             bit_price,
                             ranges.smallest,
                             exact};
        return search_ranges(task, contexts_of(contexts), ranges, threads);
      },
      Unlocked());
  m.def(
      "apply_maps",
      [](const Partition& ranges, PictureArray domains, PictureArray out, bool add, int threads) {
        apply_maps(ranges, picture_of(domains), picture_of(out, ranges), add, threads);
      },
      Unlocked());
  m.def("soften", [](PictureArray picture) { soften(picture_of(picture)); }, Unlocked());
}

void bind_prediction(nb::module_& m) {
  m.def(
      "search_blocks",
      [](PictureArray target, PictureArray previous, PictureArray base,
         Array<const uint8_t, 2> still, VectorArray motion, StepPair steps,
         Array<const uint8_t, 2> fineness, Array<float, 2> tolerated, float bit_price, float haste,
         bool exact, const DomainIndex* domains, ContextArray contexts, Partition& blocks,
         int threads) {
        const SearchTask task{picture_of(target, blocks),
                              {picture_of(previous, blocks), picture_of(base, blocks)},
                              past_of(still, motion, blocks),
                              steps_of(steps),
                              per_cell(fineness, blocks),
                              per_cell(tolerated, blocks),
                              bit_price,
                              haste,
                              exact,
                              domains};
        return search_blocks(task, contexts_of(contexts).blocks, blocks, threads);
      },
      "target"_a, "previous"_a, "base"_a, "still"_a, "motion"_a, "steps"_a, "fineness"_a,
      "tolerated"_a, "bit_price"_a, "haste"_a, "exact"_a, "domains"_a.none(), "contexts"_a,
      "blocks"_a, "threads"_a, Unlocked());
  m.def(
      "predict",
      [](PictureArray previous, PictureArray base, const Partition& blocks, const Region& region,
         CellArray cells, int threads) {
        require_match(blocks, region);
        predict({picture_of(previous, blocks), picture_of(base, blocks)}, blocks, region,
                cells_of<Cell>(cells, region.count), threads);
      },
      Unlocked());
}

void bind_residual(nb::module_& m) {
  m.def(
      "analyse",
      [](PictureArray target, const Region& region, CellArray prediction,
         CoefficientArray coefficients, int threads) {
        analyse(picture_of(target, region), region, cells_of<const Cell>(prediction, region.count),
                cells_of<Coefficients>(coefficients, region.count), threads);
      },
      Unlocked());
  m.def(
      "synthesise",
      [](const Region& region, CoefficientArray coefficients, CellArray cells, int threads) {
        synthesise(region, cells_of<Coefficients>(coefficients, region.count),
                   cells_of<Cell>(cells, region.count), threads);
      },
      Unlocked());
  m.def(
      "quantise",
      [](CoefficientArray coefficients, StepPair steps, float bit_price, ContextArray contexts,
         const Partition& blocks, const Region& region, CellArray levels,
         Array<uint8_t, 2> fineness, int threads) {
        quantise(cells_of<const Coefficients>(coefficients, region.count), steps_of(steps),
                 bit_price, contexts_of(contexts).residual,
                 residual_of(blocks, region, levels, fineness), threads);
      },
      Unlocked());
  m.def(
      "filter_cells",
      [](Array<const int8_t, 1> weights, PictureArray around, std::optional<PictureArray> target,
         StepPair steps, const Partition& blocks, const Region& region, CellArray levels,
         Array<uint8_t, 2> fineness, Array<uint8_t, 1> chosen, CellArray cells, CellArray spare,
         int threads) {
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
      },
      Unlocked());
  m.def(
      "dequantise",
      [](const Region& region, CellArray levels, Array<const uint8_t, 2> fineness, StepPair steps,
         CoefficientArray coefficients, int threads) {
        dequantise(region, cells_of<const Levels>(levels, region.count),
                   grid_of(fineness, region.columns, region.rows), steps_of(steps),
                   cells_of<Coefficients>(coefficients, region.count), threads);
      },
      Unlocked());
}

// Each of these writes with a Writer and reads with a Reader.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def(
      "code_ranges",
      [](Coder& coder, ContextArray contexts, Partition& ranges, int step, bool difference) {
        RangeSyntax(contexts_of(contexts), ranges, step_of(step), difference).picture(coder);
      },
      Unlocked());
  m.def(
      "code_blocks",
      [](Coder& coder, ContextArray contexts, Partition& blocks, Array<const uint8_t, 2> still,
         VectorArray motion, int step) {
        code_blocks(coder, contexts_of(contexts).blocks, blocks, past_of(still, motion, blocks),
                    step_of(step));
      },
      Unlocked());
  m.def(
      "code_filter_flags",
      [](Coder& coder, ContextArray contexts, const Partition& blocks, const Region& region,
         CellArray levels, Array<uint8_t, 2> fineness, Array<uint8_t, 1> chosen) {
        code_filter_flags(coder, contexts_of(contexts).residual,
                          residual_of(blocks, region, levels, fineness), flags_of(chosen, region));
      },
      Unlocked());
  m.def(
      "code_residual",
      [](Coder& coder, ContextArray contexts, const Partition& blocks, const Region& region,
         CellArray levels, Array<uint8_t, 2> fineness) {
        code_residual(coder, contexts_of(contexts).residual,
                      residual_of(blocks, region, levels, fineness));
      },
      Unlocked());
}

bool has_avx2() {
#if defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
  return false;
#endif
}

void bind(nb::module_& m) {
  m.def("has_avx2", has_avx2);
  bind_adrc(m);
  bind_types(m);
  bind_pictures(m);
  bind_fractal(m);
  bind_prediction(m);
  bind_residual(m);
  bind_delta(m);
  bind_polyadic(m);
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace
}  // namespace codec

// One more expansion, so that nanobind sees the module's name and not the macro's.
#define DEFINE_MODULE(name) \
  NB_MODULE(name, m) { codec::bind(m); }
DEFINE_MODULE(MODULE_NAME)
