// Finding fractal maps. Domains are sorted into classes by shape, and a range is compared only
// with the domains of its own class.
#pragma once

#include "dsp/fractal.h"

namespace codec {

// A square shrunk to 4x4, less its mean, at unit length, and turned and signed to a standard pose.
struct Shape {
  std::array<int16_t, 16> samples;
  uint8_t symmetry;  // What turned it.
  uint8_t kind;      // Its class.
};

class DomainIndex {
 public:
  static constexpr int kFinalists = 3;

  // Indexes the domains for ranges of each size from `smallest` to `largest`.
  DomainIndex(const Picture& picture, int smallest, int largest);

  // Sets the vector and symmetry of up to kFinalists blocks, best first, and returns their number.
  int suggest(const Patch& range, Block (&blocks)[kFinalists]) const;

 private:
  static constexpr int kClasses = 96;
  struct Domain {
    Shape shape;
    Vector corner;
  };
  std::array<std::array<std::vector<Domain>, kClasses>, 4> classes_;  // By depth, then class.
};

// The three channels of a square to be matched.
struct Range {
  // `minus`, if given, is subtracted. The picture's edge repeats outwards.
  Range(const Picture& picture, const Picture* minus, int x, int y, int size);
  int64_t energy() const;
  Patch channels[3];
};

// A block, and the squared error that it leaves in luma and in chroma.
struct Fit {
  Block block;
  int64_t errors[2];
  int64_t error() const { return errors[0] + errors[1]; }
};

// The map from the zero region: brightness alone.
Fit fit_flat(const Range& range, int step);
// The best map that the index suggests, or `flat` if none is better. The index may be older than
// `domains`.
Fit fit_map(const Range& range, const Fit& flat, const DomainIndex& index, const Picture& domains);

}  // namespace codec
