// The levels of a stream with Tool.QUADS and without Tool.MIX. Each flag has one context.
#include "legacy/syntax.h"
#include "syntax/quad_coder.h"

namespace codec::legacy {
namespace {

int reaching(const Nearby& near, int plane, int reach) {
  return (near.left().reach[plane] >= reach) + (near.above().reach[plane] >= reach);
}

struct Model {
  QuadContexts& contexts;
  bool in_base;

  QuickContext& finer(const Nearby& near, int plane, int count) const {
    const int reach = near.own().reach[plane];
    auto& flags = contexts.finer[in_base][plane > 0][reach - 1];
    return flags[reaching(near, plane, reach + 1)][std::min(count, 3)];
  }
  QuickContext& group(const Nearby& near, const Site& site, int count, int) const {
    const int degree = degree_of(near.expected(site, near.at(site.parent)));
    return contexts.group[site.band][std::min(count, 2)][degree];
  }
  template <class Coder>
  bool code_whole(Coder&, Known&, int, int16_t*) const {
    return false;
  }
  Distribution& pattern(int band, int urgency, int degree) const {
    return contexts.pattern[band][urgency][degree];
  }
  QuickContext& above_one(const Nearby&, int plane, const LevelSite& site, int degree) const {
    return contexts.above_one[in_base][plane > 0][site.kind][degree];
  }
  QuickContext& sign(const Nearby& near, int plane, const LevelSite& site) const {
    auto& flags = contexts.sign[in_base][plane > 0][site.band];
    return flags[near.sign_at(site.left)][near.sign_at(site.above)];
  }
};

}  // namespace

template <class Coder>
[[gnu::flatten]] void code_quads(Coder& coder, QuadContexts& contexts, const Residual& residual) {
  QuadCoder<Coder, Model> cell(std::move(coder), {contexts, residual.in_base()}, residual);
  int last_fineness = 0;
  residual.region.each([&](int column, int row, int slot) {
    cell.open(column, row, slot);
    const int kind = kind_of_cell(residual, column, row);
    unsigned planes = 0;
    for (int plane = 0, count = 0; plane < 3; ++plane) {
      QuickContext& flag = contexts.plane[plane][kind][reaching(cell.near, plane, 1)][count];
      const bool is_coded = cell.coder.bit(flag, cell.groups_of(plane) != 0);
      planes |= is_coded << plane, count += is_coded;
    }
    if (!planes) return;
    uint8_t& fineness = residual.fineness.at(column, row);
    auto& flags = contexts.fineness[residual.rests(column, row)][last_fineness];
    fineness = last_fineness = code_unary(cell.coder, flags, fineness, kMaxFineness);
    cell.coder.charge(Account::kCellFlags);
    for (; planes; planes &= planes - 1) cell.plane(__builtin_ctz(planes));
  });
  cell.coder.charge(Account::kCellFlags);
  coder = std::move(cell.coder);
}

template void code_quads(Writer&, QuadContexts&, const Residual&);
template void code_quads(Reader&, QuadContexts&, const Residual&);

}  // namespace codec::legacy
