// How a frame's levels are written: cell by cell, each from coarse bands to fine ones.
#pragma once

#include "dsp/loop_filter.h"
#include "syntax/contexts.h"

namespace codec {

// With Tool.QUADS, and without.
template <class Coder>
void code_quads(Coder& coder, QuadContexts& contexts, const Residual& residual);
template <class Coder>
void code_bands(Coder& coder, ResidualContexts& contexts, const Residual& residual);

template <class Coder, class AnyContext>
void code_filter_flags(Coder& coder, AnyContext (&contexts)[3][3], const Residual& residual,
                       Span<uint8_t> chosen) {
  const Region& region = residual.region;
  const auto is_chosen = [&](int slot) { return slot >= 0 && chosen[slot]; };
  region.each([&](int column, int row, int slot) {
    const int near =
        is_chosen(region.slot(column - 1, row)) + is_chosen(region.slot(column, row - 1));
    AnyContext& flag = contexts[filter_kind(residual, column, row)][near];
    chosen[slot] = has_luma(residual.levels[slot]) && coder.bit(flag, chosen[slot]);
  });
  coder.charge(Account::kCellFlags);
}

}  // namespace codec
