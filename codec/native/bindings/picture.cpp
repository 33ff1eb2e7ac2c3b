#include "dsp/picture.h"

#include <sys/mman.h>

#include <cstdlib>

#include "bindings/arrays.h"
#include "search/pooling.h"
#include "search/stillness.h"

namespace codec {
namespace {

template <class Byte>
Planes<Byte> planes_within(const Array<Byte, 2>& y, const Array<Byte, 2>& u,
                           const Array<Byte, 2>& v, const Picture& picture) {
  const Grid<Byte> luma = grid_of(y);
  require(luma.width <= picture.luma.width && luma.height <= picture.luma.height,
          "the planes are larger than the picture");
  return planes_of(y, u, v);
}

// Samples that are not set. NumPy's own arrays start half way through a Row, so that every other
// one would straddle two cache lines. Large pages spare most of the misses in the page table.
Owned<Sample> allocate(int rows, int columns) {
  constexpr size_t kLine = 64, kLargePage = 2 << 20;
  require(rows > 0 && columns > 0 && int64_t{rows} * columns <= 2 * kMaxSide * kMaxSide,
          "an array is empty or too large");
  const size_t size = sizeof(Sample) * rows * columns;
  void* data;
  if (posix_memalign(&data, size < kLargePage ? kLine : kLargePage, size)) throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
  if (size >= kLargePage) madvise(data, size / kLargePage * kLargePage, MADV_HUGEPAGE);
#endif
  const nb::capsule owner(data, [](void* memory) noexcept { std::free(memory); });
  return {data, {static_cast<size_t>(rows), static_cast<size_t>(columns)}, owner};
}

}  // namespace

void bind_pictures(nb::module_& m) {
  m.def("allocate", allocate);
  using In = Array<const uint8_t, 2>;
  using Out = Array<uint8_t, 2>;
  m.def("load_picture", unlocked([](In y, In u, In v, PictureArray array, int threads) {
          const Picture picture = picture_of(array);
          load_picture(planes_within(y, u, v, picture), picture, threads);
        }));
  m.def("store_picture", unlocked([](PictureArray array, Out y, Out u, Out v) {
          const Picture picture = picture_of(array);
          store_picture(picture, planes_within(y, u, v, picture));
        }));
  m.def("read_cells", unlocked([](PictureArray picture, const Region& region, CellArray cells) {
          read_cells(picture_of(picture, region), region, cells_of<Cell>(cells, region.count));
        }));
  m.def("swap_cells",
        unlocked([](PictureArray picture, const Region& region, CellArray cells, int threads) {
          swap_cells(picture_of(picture, region), region, cells_of<Cell>(cells, region.count),
                     threads);
        }),
        nb::arg(), nb::arg(), nb::arg(), nb::arg("threads") = 1);
  m.def("average_still_cells",
        unlocked([](PictureArray target, int width, int height, PictureArray mean,
                    Array<uint8_t, 2> sightings, PictureArray held, Array<uint8_t, 2> still,
                    int step, float tolerance, int threads) {
          const Grid<uint8_t> marks = grid_of(still);
          const int columns = marks.width, rows = marks.height;
          const Memory memory{picture_of(mean, columns, rows), grid_of(sightings, columns, rows),
                              picture_of(held, columns, rows)};
          return average_still_cells(picture_of(target, columns, rows), {width, height}, memory,
                                     tolerance * step_of(step), marks, threads) /
                 step_of(step);
        }));
  m.def("pool_blocks", unlocked([](In plane, int side, int right, int down, Array<float, 2> means) {
          const auto is_near = [](int shift) { return shift > -kMaxSide && shift < kMaxSide; };
          require((side == 4 || side == 8) && is_near(right) && is_near(down),
                  "blocks have a side of 4 or 8, and lie near the plane");
          pool_blocks(grid_of(plane), side, right, down, grid_of(means));
        }));
  m.def("digest_cells", unlocked([](CellArray cells) {
          return digest_cells(cells_of<const Cell>(cells, cells.shape(0)));
        }));
}

}  // namespace codec
