#include "syntax/level_syntax.h"

#include "syntax/block_syntax.h"
#include "syntax/quad_coder.h"

namespace codec {
namespace {

constexpr int kFlagRate = 190, kLevelRate = 128;

int kind_of_cell(const Residual& residual, int column, int row) {
  const Block& block = residual.blocks.at(column * kCell, row * kCell);
  const int kind = std::max(kind_of(block), 1);  // A caller's region could hold a zero block.
  return residual.in_base() ? 0 : 1 + 3 * (kind - 1) + depth_of(block.size);
}

bool is_finest_hh(int group) { return group < 16 ? group >= 12 : group % 4 == 3; }

// Kept out of line, as it is rare. The coder goes in and out by value, so that it can stay in
// registers elsewhere.
template <class Coder>
[[gnu::noinline]] Coder code_polyadic(Coder coder, PolyadicCoder& polyadic,
                                      PolyadicContexts& contexts, int16_t* levels) {
  const auto place = [](int i) { return Place(16).index(i % kGroup, i / kGroup) - 16; };
  int digits[16];
  for (int i = 0; i < 16; ++i) digits[i] = fold(std::max<int>(levels[place(i)], -kMaxLevel));
  polyadic.code(coder, contexts, {digits, 16});
  for (int i = 0; i < 16; ++i) levels[place(i)] = unfold(digits[i]);
  coder.charge(Account::kPolyadic);
  return coder;
}

struct Model {
  LevelContexts& contexts;
  PolyadicCoder& polyadic;
  // Of the cell in hand:
  int kind = 0;
  Recall recall{};
  int reach_ahead = 0;  // The greater that is recalled of the cells to its right and below.

  auto plane(const Nearby& near, int plane) const {
    const Known &own = near.own(), &left = near.left(), &above = near.above();
    const auto reach = [=](const Known& cell) { return cell.is_live + cell.reach[plane]; };
    const int loudness =
        plane ? 4 * own.groups[0] + 8 * own.groups[16] : 3 * (left.groups[0] + above.groups[0]);
    auto& by = contexts.plane[plane];
    return mix<kFlagRate>(
        by.kind[kind][near.ll_guess(plane) != 0], by.beside[reach(left)][reach(above)],
        by.before[own.reach[0] + kReaches * (own.reach[1] > 0)], by.loudness[degree_of(loudness)],
        by.recall[recall.reach(plane)][reach_ahead]);
  }

  auto finer(const Nearby& near, int plane, int count) const {
    const Known& own = near.own();
    const int loudness = 4 * own.groups[kPlaneStart[plane] / 16];
    auto& by = contexts.finer[plane > 0][own.reach[plane] - 1];
    return mix<kFlagRate>(by.beside[near.left().reach[plane]][near.above().reach[plane]],
                          by.count[std::min(count, 5)][degree_of(loudness)], by.kind[kind],
                          plane ? by.recall[own.reach[0]][plane > 1 ? 1 + own.reach[1] : 0]
                                : by.recall[recall.reach(0)][reach_ahead]);
  }

  // `count` groups of its side have levels so far, and `rest` are yet to come.
  auto group(const Nearby& near, const Site& site, int count, int rest) const {
    const auto grade = [&](int offset) { return std::min((near.at(offset) + 2) / 3, 3); };
    auto& by = contexts.group[site.band];
    return mix<kFlagRate>(by.degree[degree_of(near.expected(site, near.at(site.parent)))],
                          by.count[std::min(count, 3)][rest % 4],
                          by.beside[grade(site.left)][grade(site.above)],
                          by.parent[std::min(near.at(site.parent), 5)][grade(site.siblings[0])]);
  }

  // The finest HH is polyadic. Returns whether the group is of that band, and so has been coded.
  template <class Coder>
  bool code_whole(Coder& coder, Known& known, int group, int16_t* levels) const {
    if (!is_finest_hh(group)) return false;
    coder = code_polyadic(std::move(coder), polyadic, contexts.polyadic, levels + 16 * group);
    for (int i = 16 * group; i < 16 * group + 16; ++i)
      known.groups[group] += std::min(std::abs(levels[i]), kLoudest);
    return true;
  }

  Distribution& pattern(int band, int urgency, int degree) const {
    return contexts.pattern[band][urgency][degree];
  }

  auto above_one(const Nearby& near, int plane, const LevelSite& site, int degree) const {
    const auto size = [&](int offset) { return std::min(near.size_at(offset), 3); };
    auto& by = contexts.above_one[plane > 0][site.band];
    return mix<kLevelRate>(by.degree[degree], by.beside[size(site.left)][size(site.above)]);
  }

  auto sign(const Nearby& near, int plane, const LevelSite& site) const {
    auto& by = contexts.sign[plane > 0][site.band];
    return mix<kLevelRate>(by.beside[near.sign_at(site.left)][near.sign_at(site.above)],
                           by.beyond[near.sign_at(site.far_left)][near.sign_at(site.far_above)],
                           contexts.echo[plane][near.sign_at(site.luma)][near.sign_at(site.blue)]);
  }
};

}  // namespace

template <class Coder>
[[gnu::flatten]] void code_levels(Coder& coder, LevelContexts& contexts, Grid<Recall> recall,
                                  const Residual& residual) {
  PolyadicCoder polyadic(kGroup, kGroup, kStreamWordBits, true);
  QuadCoder<Coder, Model> cell(std::move(coder), {contexts, polyadic}, residual);
  int last_fineness = 0;
  residual.region.each([&](int column, int row, int slot) {
    cell.open(column, row, slot);
    cell.model.kind = kind_of_cell(residual, column, row);
    cell.model.recall = recall.at(column, row);
    cell.model.reach_ahead = std::max(recall.nearest(column + 1, row).reach(0),
                                      recall.nearest(column, row + 1).reach(0));
    bool has_fineness = false;
#pragma GCC unroll 1
    for (int plane = 0; plane < 3; ++plane) {
      if (!cell.coder.bit(cell.model.plane(cell.near, plane), cell.groups_of(plane) != 0)) continue;
      if (!std::exchange(has_fineness, true)) {
        uint8_t& fineness = residual.fineness.at(column, row);
        auto& flags = contexts.fineness[residual.rests(column, row)][last_fineness];
        fineness = last_fineness = code_unary(cell.coder, flags, fineness, kMaxFineness);
      }
      cell.coder.charge(Account::kCellFlags);
      cell.plane(plane);
    }
    recall.at(column, row).note_reaches(cell.near.own().reach);
    const uint8_t* reach = cell.near.own().reach;
    residual.planes[slot] = (reach[0] > 0) + 2 * (reach[1] + reach[2] > 0);
  });
  cell.coder.charge(Account::kCellFlags);
  coder = std::move(cell.coder);
}

template <class Coder>
void code_restored(Coder& coder, LevelContexts& contexts, Grid<Recall> recall,
                   const Residual& residual, Span<uint8_t> chosen) {
  const Region& region = residual.region;
  region.each([&](int column, int row, int slot) {
    const int restorable = residual.restorable(column, row, slot);
    int flags = 0;
    for (int chroma = 0; chroma < 2; ++chroma) {
      if (!(restorable >> chroma & 1)) continue;
      const auto state = [&](int other) {
        return other < 0 ? 0
                         : (residual.planes[other] >> chroma & 1) + (chosen[other] >> chroma & 1);
      };
      const bool is_coded = residual.planes[slot] >> chroma & 1;
      auto& by =
          contexts.restored[chroma][is_coded ? 1 + (residual.fineness.at(column, row) > 0) : 0];
      auto& beside =
          by.beside[state(region.slot(column - 1, row))][state(region.slot(column, row - 1))];
      flags |= coder.bit(mix<kFlagRate>(beside[flags], by.kind[kind_of_cell(residual, column, row)],
                                        by.reach[recall.at(column, row).reach(0)]),
                         chosen[slot] >> chroma & 1)
               << chroma;
    }
    chosen[slot] = flags;
  });
  coder.charge(Account::kCellFlags);
}

template void code_levels(Writer&, LevelContexts&, Grid<Recall>, const Residual&);
template void code_levels(Reader&, LevelContexts&, Grid<Recall>, const Residual&);
template void code_restored(Writer&, LevelContexts&, Grid<Recall>, const Residual&, Span<uint8_t>);
template void code_restored(Reader&, LevelContexts&, Grid<Recall>, const Residual&, Span<uint8_t>);

}  // namespace codec
