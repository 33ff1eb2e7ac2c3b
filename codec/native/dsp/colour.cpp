#include "dsp/colour.h"

namespace codec {
namespace {

// Each input is a sum of 2^Shift samples.
template <int Shift = 0>
uint8_t mix(const std::array<int, 4>& row, int a, int b, int c) {
  const int sum = row[0] * a + row[1] * b + row[2] * c + (row[3] + (1 << 15)) * (1 << Shift);
  return static_cast<uint8_t>(std::clamp(sum >> (16 + Shift), 0, 255));
}

}  // namespace

void split_colours(const uint8_t* pixels, ColourMatrix matrix, const Planes<uint8_t>& planes) {
  const std::ptrdiff_t width = planes.y.width, height = planes.y.height;
  for (int y = 0; y < height; ++y) {
    const uint8_t* __restrict from = pixels + 3 * width * y;
    uint8_t* __restrict to = planes.y.row(y);
    for (std::ptrdiff_t x = 0; x < width; ++x)
      to[x] = mix(matrix[0], from[3 * x], from[3 * x + 1], from[3 * x + 2]);
  }
  for (int y = 0; y < planes.u.height; ++y) {
    const uint8_t *upper = pixels + 6 * width * y,
                  *lower = 2 * y + 1 < height ? upper + 3 * width : upper;
    uint8_t *u = planes.u.row(y), *v = planes.v.row(y);
    for (std::ptrdiff_t x = 0; 2 * x < width; ++x) {
      const std::ptrdiff_t left = 6 * x, right = 2 * x + 1 < width ? left + 3 : left;
      const auto sum = [&](int i) {
        return upper[left + i] + upper[right + i] + lower[left + i] + lower[right + i];
      };
      const int a = sum(0), b = sum(1), c = sum(2);
      u[x] = mix<2>(matrix[1], a, b, c), v[x] = mix<2>(matrix[2], a, b, c);
    }
  }
}

void join_colours(const Planes<const uint8_t>& planes, ColourMatrix matrix, uint8_t* pixels) {
  const std::ptrdiff_t width = planes.y.width;
  for (int y = 0; y < planes.y.height; ++y) {
    const uint8_t *luma = planes.y.row(y), *u = planes.u.row(y / 2), *v = planes.v.row(y / 2);
    uint8_t* __restrict to = pixels + 3 * width * y;
    for (std::ptrdiff_t x = 0; x < width; ++x)
      for (int i = 0; i < 3; ++i) to[3 * x + i] = mix(matrix[i], luma[x], u[x / 2], v[x / 2]);
  }
}

}  // namespace codec
