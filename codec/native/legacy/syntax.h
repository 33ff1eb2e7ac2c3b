// How blocks and levels are written in a stream without Tool.MIX.
#pragma once

#include "legacy/contexts.h"
#include "legacy/loop_filter.h"
#include "syntax/candidates.h"

namespace codec::legacy {

// `motion` has each cell's vector in the frame before.
template <class Coder>
void code_blocks(Coder& coder, Contexts& contexts, Partition& blocks, const Past& past,
                 Grid<const Vector> motion, int step);

// With Tool.QUADS, and without, where each band of the levels is in raster order.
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

}  // namespace codec::legacy
