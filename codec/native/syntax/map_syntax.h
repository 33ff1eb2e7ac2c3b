// How the frame's map is written.
#pragma once

#include "dsp/frame_map.h"
#include "syntax/contexts.h"

namespace codec {

using Terms = std::array<int, 6>;

// As changes from `last`.
template <class Coder>
Terms code_terms(Coder& coder, TermContexts& contexts, Terms terms, const Terms& last, int limit) {
  const bool changes = coder.bit(contexts.changes, terms != last);
  for (int i = 0; i < 6; ++i) {
    const int change = changes ? code_signed(coder, contexts.term[i], terms[i] - last[i]) : 0;
    terms[i] = std::clamp(last[i] + change, -limit, limit);
  }
  coder.charge(Account::kFrameMap);
  return terms;
}

// Returns the light and the warp. `last` is the warp of the frame before.
template <class Coder>
std::pair<Terms, Terms> code_frame_map(Coder& coder, FrameMapContexts& contexts, Terms light,
                                       const Terms& warp, const Terms& last) {
  light = code_terms(coder, contexts.light, light, {}, kMaxLight);
  return {light, code_terms(coder, contexts.warp, warp, last, kMaxWarp)};
}

}  // namespace codec
