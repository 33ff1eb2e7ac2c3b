// Where a block's vector is likely to be.
#pragma once

#include "dsp/overlap.h"

namespace codec {

constexpr int kMaxVector = 2047;  // Quarter pixels.

inline Vector clamp_vector(int x, int y) {
  return make_vector(std::clamp(x, -kMaxVector, kMaxVector),
                     std::clamp(y, -kMaxVector, kMaxVector));
}

// Only a block that moves has a vector, but a fractal one keeps its domain in that place.
inline Vector vector_of(const Block& block) {
  return block.mode == Mode::kFractal ? Vector{} : block.vector;
}

// What the state says of the frames before.
struct Past {
  Grid<const uint8_t> still;  // For each cell, the frames since it was live.
  Warp drift;                 // How the frame's warp has changed since the last one.
  bool has_mean;
};

// The vectors that a block may take, or start from: those of its neighbours in space and time.
struct Candidates {
  static constexpr int kMost = 4;
  Vector vectors[kMost];
  int count = 0;

  // The first that differ and are not zero. Branches could not be foreseen, so there are few.
  template <size_t N>
  static Candidates among(const Vector (&all)[N]) {
    uint32_t keys[N], kept[N] = {}, any = 0;
    std::memcpy(keys, all, sizeof keys);
    for (uint32_t key : keys) any |= key;
    if (!any) return {};
    int count = 0;
#pragma GCC unroll 16
    for (size_t i = 0; i < N; ++i) {
      bool is_new = keys[i];
      for (size_t earlier = 0; earlier < i; ++earlier) is_new &= keys[earlier] != keys[i];
      kept[count] = keys[i], count += is_new;
    }
    Candidates found;
    for (int i = 0; i < kMost; ++i) std::memcpy(static_cast<void*>(&found.vectors[i]), &kept[i], 4);
    found.count = std::min(count, kMost);
    return found;
  }

  // The one from which `vector` is cheapest to reach.
  int nearest(Vector vector) const {
    int best = 0, lowest = INT32_MAX;
    for (int i = 0; i < count; ++i) {
      const Vector start = vectors[i];
      const int bits =
          bit_width(std::abs(vector.x - start.x) + 1) + bit_width(std::abs(vector.y - start.y) + 1);
      if (const int price = vector == start ? -1 : 2 * bits + i; price < lowest)
        best = i, lowest = price;
    }
    return best;
  }
};

// For the square of `size` at (x, y). `before(column, row)` is a cell's last vector.
template <class Before>
Candidates find_candidates(const Partition& blocks, const Past& past, Before before, int x, int y,
                           int size) {
  const auto beside = [&](int across, int down) { return vector_of(blocks.near(across, down)); };
  const auto earlier = [&](unsigned right, unsigned down) {
    return before(std::min<int>((x + right) / kCell, past.still.width - 1),
                  std::min<int>((y + down) / kCell, past.still.height - 1));
  };
  Vector drift;
  if (!past.drift.is_identity()) {
    const int inset = (size - kCell) / 2;
    drift = past.drift.at(blocks.width, blocks.height, x + inset, y + inset);
    drift = clamp_vector((drift.x + 2) >> 2, (drift.y + 2) >> 2);
  }
  return Candidates::among({beside(x - 1, std::min(y + size, blocks.height) - 1),
                            beside(std::min(x + size, blocks.width) - 1, y - 1), drift,
                            earlier(size / 2, size / 2), beside(x - 1, y), beside(x, y - 1),
                            beside(x - 1, y - 1), earlier(size, 0), earlier(0, size)});
}

}  // namespace codec
