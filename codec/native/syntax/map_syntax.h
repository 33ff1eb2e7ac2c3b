// How the frame's map is written.
#pragma once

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

}  // namespace codec
