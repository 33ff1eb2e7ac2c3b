// The encoder's choice of a quadtree of fractal maps, by rate and distortion.
#pragma once

#include "search/fractal_search.h"
#include "syntax/contexts.h"

namespace codec {

struct RangeTask {
  Picture target;
  const Picture* previous;  // If given, the difference from it is coded, and ranges may be zero.
  Picture domains;
  const DomainIndex& index;
  int step;
  float bit_price;  // In squared steps.
  int smallest;
  bool exact;  // Whether a range may be zero only where nothing at all has changed.
};

// Returns the share of the picture where the previous one is no help.
float search_ranges(const RangeTask& task, RangeContexts& contexts, Partition& ranges, int threads);

}  // namespace codec
