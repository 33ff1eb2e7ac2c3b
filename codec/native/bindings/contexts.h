// The state's arrays as the syntax takes them.
#pragma once

#include "bindings/arrays.h"
#include "syntax/candidates.h"
#include "syntax/contexts.h"

namespace codec {

using ContextArray = Array<uint16_t, 1>;

// Every version's contexts start with these.
inline RangeContexts& range_contexts_of(const ContextArray& array, bool of_difference) {
  require(array.nbytes() >= sizeof(Contexts::ranges), "the array of contexts has the wrong size");
  return reinterpret_cast<RangeContexts*>(data_of(array))[of_difference];
}

inline Contexts& contexts_of(const ContextArray& array) {
  require(array.nbytes() >= sizeof(Contexts), "the array of contexts has the wrong size");
  return *reinterpret_cast<Contexts*>(data_of(array));
}

inline Grid<Recall> recall_of(const ContextArray& array, const Partition& blocks) {
  const int columns = blocks.width / kCell, rows = blocks.height / kCell;
  require(array.nbytes() == sizeof(Contexts) + sizeof(Recall) * columns * rows,
          "the array of contexts has the wrong size");
  return {reinterpret_cast<Recall*>(&contexts_of(array) + 1), columns, rows};
}

// Only a stream without Tool.MIX can be lossless, so legacy.cpp knows where these are.
struct DeltaContexts;
DeltaContexts& delta_contexts_of(const ContextArray& array, bool is_chroma);

inline Past past_of(const Array<const uint8_t, 2>& still, const std::array<int, 6>& drift,
                    bool has_mean, const Partition& blocks) {
  require(blocks.smallest == kUnit, "a frame's smallest block is 8 pixels");
  return {per_cell(still, blocks), warp_of(drift, 2), has_mean};
}

}  // namespace codec
