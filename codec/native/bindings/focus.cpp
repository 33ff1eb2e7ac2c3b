#include "bindings/arrays.h"
#include "search/blend.h"
#include "search/cell_errors.h"
#include "search/thumbnail.h"

namespace codec {
namespace {

Picture picture_like(const PictureArray& array, const Picture& other) {
  return picture_of(array, other.columns(), other.rows());
}

template <class T>
Grid<T> cells_like(const Array<T, 2>& array, const Picture& picture) {
  return grid_of(array, picture.columns(), picture.rows());
}

Picture thumbnail_of(const PictureArray& array, int width, int height) {
  const Picture thumbnail = picture_of(array);
  require(width <= kShrink * thumbnail.luma.width && height <= kShrink * thumbnail.luma.height,
          "a thumbnail is too small for its picture");
  return thumbnail;
}

}  // namespace

void bind_focus(nb::module_& m) {
  using In = Array<const uint8_t, 2>;
  using Field = Array<float, 2>;
  m.def("shrink_planes", unlocked([](In y, In u, In v, PictureArray thumbnail) {
          const Planes<const uint8_t> planes = planes_of(y, u, v);
          shrink(planes, thumbnail_of(thumbnail, planes.y.width, planes.y.height));
        }));
  m.def("shrink_picture", unlocked([](PictureArray array, PictureArray thumbnail) {
          const Picture picture = picture_of(array);
          shrink(picture, thumbnail_of(thumbnail, picture.luma.width, picture.luma.height));
        }));
  m.def("compare_thumbnails", unlocked([](PictureArray array, PictureArray other, Field distance,
                                          Field peak, Field shift) {
          const Grid<float> cells = grid_of(distance);
          const Picture first = thumbnail_of(array, kCell * cells.width, kCell * cells.height);
          compare_thumbnails(first, picture_like(other, first),
                             {cells, grid_of(peak, cells.width, cells.height),
                              grid_of(shift, cells.width, cells.height)});
        }));
  m.def("blend_cells", unlocked([](PictureArray array, PictureArray towards,
                                   Array<const float, 2> shares, int threads) {
          const Picture picture = picture_of(array);
          blend_cells(picture, picture_like(towards, picture), cells_like(shares, picture),
                      threads);
        }));
  m.def("overlay_cells", unlocked([](PictureArray array, PictureArray over, MaskArray mask,
                                     PictureArray to, int threads) {
          const Picture under = picture_of(array);
          overlay_cells(under, picture_like(over, under), cells_like(mask, under),
                        picture_like(to, under), threads);
        }));
  m.def("mean_squared_errors", unlocked([](PictureArray array, PictureArray other, Field errors) {
          const Picture first = picture_of(array);
          mean_squared_errors(first, picture_like(other, first), cells_like(errors, first));
        }));
  m.def("unexplained_shares", unlocked([](PictureArray array, PictureArray before,
                                          VectorArray motion, MaskArray mask, Field shares) {
          const Picture now = picture_of(array);
          unexplained_shares(now, picture_like(before, now),
                             vectors_of(motion, now.columns(), now.rows()), cells_like(mask, now),
                             cells_like(shares, now));
        }));
}

}  // namespace codec
