#include "search/pooling.h"

namespace codec {
namespace {

void add_row(const uint8_t* __restrict row, uint16_t* __restrict sums, int count) {
  for (int x = 0; x < count; ++x) sums[x] += row[x];
}

template <int kSide>
void add_across(const uint16_t* __restrict sums, float* __restrict means, int count) {
  for (int i = 0; i < count; ++i)
    means[i] =
        std::accumulate(sums + kSide * i, sums + kSide * (i + 1), 0) * (1.0f / kSide / kSide);
}

}  // namespace

void pool_blocks(Grid<const uint8_t> plane, int side, int right, int down, Grid<float> means) {
  const int before = std::max(0, -right);
  std::vector<uint16_t> padded(before + std::max(plane.width, right + side * means.width));
  uint16_t* sums = padded.data() + before;
  for (int j = 0; j < means.height; ++j) {
    std::fill_n(sums, plane.width, 0);
    for (int y = 0; y < side; ++y)
      add_row(&plane.nearest(0, side * j + down + y), sums, plane.width);
    std::fill(padded.data(), sums, sums[0]);
    std::fill(sums + plane.width, padded.data() + padded.size(), sums[plane.width - 1]);
    (side == 4 ? add_across<4> : add_across<8>)(sums + right, means.row(j), means.width);
  }
}

}  // namespace codec
