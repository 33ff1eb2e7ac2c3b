// Fractal maps. A range block is contrast * (T(shrink(D)) - its mean) + brightness, where D is a
// domain of twice the side and T one of the square's eight symmetries. With the mean taken out,
// brightness is the range's own mean, which is cheap to code and makes the iteration settle fast.
//
// Below the picture that domains come from lies the zero region: a black strip, as deep as any
// domain, that needs no memory. A block with no contrast takes its domain there.
#pragma once

#include "dsp/partition.h"

namespace codec {

constexpr int kMaxContrast = 15;  // In 16ths: below one, so that the maps contract.
constexpr int kMaxMargin = 4;

// A square of one channel, with a margin around it.
struct Patch {
  int side, margin;
  Sample samples[(kRoot + 2 * kMaxMargin) * (kRoot + 2 * kMaxMargin)];

  int pitch() const { return side + 2 * margin; }
  Sample* row(int y) { return &samples[(y + margin) * pitch() + margin]; }
  const Sample* row(int y) const { return &samples[(y + margin) * pitch() + margin]; }
  int mean() const;
};

// The places in the shrunk picture where a domain for ranges of one size may begin.
struct Lattice {
  Lattice(int width, int height, int size)
      : stride(std::max(4, size / 2)),
        across(std::max(0, width / 2 - size) / stride + 1),
        down(std::max(0, height / 2 - size) / stride + 1) {}
  int stride, across, down;
};

// Brightness is a multiple of this: a block's mean is as fine as a coefficient of its size.
inline int brightness_step(int step, int size, int channel) {
  return std::max(kLevel / 2, (channel ? 2 * step : step) / size);
}

// T(shrink(D)). The margin is in luma pixels.
void fetch_domain(const Picture& domains, const Block& block, int channel, int margin, Patch& out);
void render_map(const Picture& domains, const Block& block, int channel, int margin, Patch& out);

// Writes every range of `out` from the domains of another picture, or adds to it. The first is one
// round of decoding a base, and the second is all of decoding a difference.
void apply_maps(const Partition& ranges, const Picture& domains, const Picture& out, bool add,
                int threads);

// Blurs away the seams between ranges, which a wavelet residual would pay dearly to undo.
void soften(const Picture& picture, int rounds);

}  // namespace codec
