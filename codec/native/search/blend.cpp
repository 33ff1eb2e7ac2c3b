#include "search/blend.h"

#include "dsp/parallel.h"
#include "dsp/simd.h"

namespace codec {
namespace {

constexpr int kWholeShare = 1 << 14;

Row mix(Row from, Row towards, Row share) { return from + scale((towards - from) << 1, share); }

// The shares along a line from one corner of a cell to the next. In chroma, two lanes are a pixel.
Row ramp(bool left, bool right, int lanes_per_pixel) {
  int16_t shares[kCell];
  for (int i = 0; i < kCell; ++i) {
    const int place = i / lanes_per_pixel * lanes_per_pixel * 2 + lanes_per_pixel;
    shares[i] = (left * (2 * kCell - place) + right * place) * (kWholeShare / (2 * kCell));
  }
  return Row::load(shares);
}

// For each corner of the cells, whether it touches one that `mask` has set.
std::vector<uint8_t> corners_of(Grid<const bool> mask) {
  const int pitch = mask.width + 1;
  std::vector<uint8_t> corners(pitch * (mask.height + 1));
  for (int row = 0; row < mask.height; ++row)
    for (int column = 0; column < mask.width; ++column) {
      if (!reinterpret_cast<const uint8_t*>(mask.row(row))[column]) continue;
      uint8_t* first = &corners[row * pitch + column];
      first[0] = first[1] = first[pitch] = first[pitch + 1] = 1;
    }
  return corners;
}

// `top` and `bottom` are at the flags of the cell's left corners.
void fade_cell(const Picture& under, const Picture& over, const Picture& to, int column, int row,
               const uint8_t* top, const uint8_t* bottom) {
  for (const int lanes : {1, 2}) {
    const Row upper = ramp(top[0], top[1], lanes), lower = ramp(bottom[0], bottom[1], lanes);
    const int first = lanes == 1 ? 0 : kCell, count = kCell / lanes;
    for (int i = 0; i < count; ++i) {
      const Row share = upper + scale(lower - upper, Row::all((2 * i + 1) * kWholeShare / count));
      const auto line = [&](const Picture& of) { return of.cell_row(column, row, first + i); };
      mix(Row::load(line(under)), Row::load(line(over)), share).store(line(to));
    }
  }
}

// Whole lines are quicker to copy than cells.
void copy_cells(const Picture& from, const Picture& to, int row, int first, int end) {
  if (from.luma.data == to.luma.data || first == end) return;
  for (int i = 0; i < kCellRows; ++i)
    std::memmove(to.cell_row(first, row, i), from.cell_row(first, row, i),
                 sizeof(Sample) * kCell * (end - first));
}

}  // namespace

void blend_cells(const Picture& picture, const Picture& towards, Grid<const float> shares,
                 int threads) {
  parallel_for(threads, shares.height, [&](int row) {
    std::vector<int16_t> weights(shares.width);
    for (int column = 0; column < shares.width; ++column) {
      const float share = shares.at(column, row);
      weights[column] = share > 0 ? std::min(share, 1.f) * kWholeShare : 0;  // NaN too.
    }
    if (*std::max_element(weights.begin(), weights.end()) == 0) return;
    for (int i = 0; i < kCellRows; ++i) {
      Sample *line = picture.cell_row(0, row, i), *other = towards.cell_row(0, row, i);
      for (int column = 0, x = 0; column < shares.width; ++column, x += kCell)
        mix(Row::load(line + x), Row::load(other + x), Row::all(weights[column])).store(line + x);
    }
  });
}

void overlay_cells(const Picture& under, const Picture& over, Grid<const bool> mask,
                   const Picture& to, int threads) {
  const std::vector<uint8_t> corners = corners_of(mask);
  parallel_for(threads, mask.height, [&](int row) {
    const uint8_t *top = &corners[row * (mask.width + 1)], *bottom = top + mask.width + 1;
    const auto count_at = [&](int x) { return top[x] + top[x + 1] + bottom[x] + bottom[x + 1]; };
    for (int first = 0, end = 1; first < mask.width; first = end++) {
      const int count = count_at(first);
      if (count == 0 || count == 4) {
        while (end < mask.width && count_at(end) == count) ++end;
        copy_cells(count ? over : under, to, row, first, end);
      } else {
        fade_cell(under, over, to, first, row, top + first, bottom + first);
      }
    }
  });
}

}  // namespace codec
