// The levels of one plane of a cell, from coarse bands to fine ones. A flag says whether a group
// has any, one symbol which of a quad's four are not zero, and only those are then visited.
#pragma once

#include "syntax/known.h"

namespace codec {

// `Model` chooses the context of each flag and symbol.
template <class Coder, class Model>
class QuadCoder {
 public:
  QuadCoder(Coder coder, Model model, const Residual& residual)
      : coder(std::move(coder)),
        model(model),
        near(residual.region),
        all_levels_(residual.levels) {}

  void open(int column, int row, int slot) {
    near.move_to(column, row);
    levels_ = all_levels_[slot].data();
    if constexpr (Coder::kReads) clear<sizeof(Levels)>(levels_);
    groups_ = Coder::kReads ? 0 : coded_groups(levels_);
  }

  // A writer's groups that have a level, as bits.
  unsigned groups_of(int plane) const {
    return groups_ >> kPlaneStart[plane] / 16 & (plane ? 0xf : 0xffff);
  }

  void plane(int index) {
    const int first = kPlaneStart[index] / 16;
    plane_ = index;
    int16_t& ll = levels_[kPlaneStart[index]];
    const int guess = near.ll_guess(index);
    ll -= Coder::kReads ? 0 : guess;
    const unsigned coarse = nonzero(first);
    int count = quads<0, 1>(first, coarse, [=](unsigned, int) { return guess != 0; });
    near.own().ll[index] = ll += guess;
    near.own().reach[index] = 1;

    const auto goes_on = [&](bool value) {
      value = coder.bit(model.finer(near, index, count), value);
      near.own().reach[index] += value;
      return value;
    };
    const bool has_more = goes_on(coarse > 15 || groups_of(index) > 1);
    if (has_more) count = quads<1, 4>(first, coarse, [](unsigned seen, int) { return seen != 0; });
    coder.charge(Account::kLL);
    for (int start = 1; has_more && start < (index ? 4 : 16) && goes_on(groups_of(index) >> start);
         start *= 4)
      count = groups(first + start, first + 4 * start);
  }

  Coder coder;  // Not a reference, so that the compiler knows that no other store changes it.
  Model model;
  Nearby near;

 private:
  unsigned nonzero(int group) const {
    return Coder::kReads ? 0 : bits_of(Row::load(levels_ + 16 * group) == Row::all(0)) ^ 0xffff;
  }

  // The groups of one side. Returns how many have a level.
  int groups(int first, int end) {
    int count = 0;
    for (int group = first; group < end; ++group) {
      const Site& site = kGroupSites[group];
      if (!coder.bit(model.group(near, site, count, end - 1 - group), groups_ >> group & 1))
        continue;
      ++count;
      if (model.code_whole(coder, near.own(), group, levels_)) continue;
      quads<0, 4>(group, nonzero(group),
                  [](unsigned seen, int quad) { return seen ? 0 : 1 + (quad == 3); });
      coder.charge(Account(static_cast<int>(Account::kHL) + (site.band - 1 - (plane_ > 0)) % 3));
    }
    return count;
  }

  // Some quads of a group: their patterns, and then their levels. Returns how many those are.
  template <int First, int End, class Urgency>
  int quads(int group, unsigned wanted, Urgency urgency) {
    Known& known = near.own();
    unsigned seen = 0;
    int around[4];
#pragma GCC unroll 4
    for (int i = First; i < End; ++i) {
      const Site& site = kQuadSites[4 * group + i];
      around[i] = near.expected(site, near.size_at(site.parent));
      Distribution& chances = model.pattern(site.band, urgency(seen, i), degree_of(around[i]));
      const int pattern = coder.symbol(chances, wanted >> 4 * i & 15);
      known.quads[4 * group + i] = __builtin_popcount(pattern);
      seen |= pattern << 4 * i;
    }
    const int count = __builtin_popcount(seen);
    int degrees[4];
    for (int i = First; i < End; ++i)
      degrees[i] = degree_of(around[i] / 2 + 4 * known.quads[4 * group + i] + count) - 2;
    known.groups[group] += count;
    magnitudes(group, ones(group, seen, degrees), around);
    return count;
  }

  // Sets each level to 1 or -1. Returns those that are larger.
  unsigned ones(int group, unsigned places, const int (&degrees)[4]) {
    unsigned larger = 0;
    for (; places; places &= places - 1) {
      const int place = __builtin_ctz(places), index = 16 * group + place, wanted = levels_[index];
      const LevelSite site = kLevelSites[index];
      const int degree = degrees[place / 4] + (larger != 0);
      larger |= coder.bit(model.above_one(near, plane_, site, degree), std::abs(wanted) > 1)
                << place;
      const int is_negative = coder.bit(model.sign(near, plane_, site), wanted < 0);
      near.own().levels[index] = 4 + 1 + is_negative;
      if constexpr (Coder::kReads) levels_[index] = 1 - 2 * is_negative;
    }
    return larger;
  }

  void magnitudes(int group, unsigned places, const int (&around)[4]) {
    Known& known = near.own();
    const int count = __builtin_popcount(places);
    for (int last = 0; places; places &= places - 1) {
      const int place = __builtin_ctz(places), index = 16 * group + place;
      const int wanted = std::abs(levels_[index]) - 2;
      Distribution& chances =
          model.contexts.magnitude[degree_of(around[place / 4] / 3 + 4 * (count + last) - 4)];
      int more = coder.symbol(chances, std::min(wanted, 15));
      if (more == 15) more += code_unsigned(coder, model.contexts.escape, wanted - 15);
      if constexpr (Coder::kReads) levels_[index] *= 2 + more;
      last = std::min(more, kLoudest - 2);
      known.levels[index] += 4 * (last + 1), known.quads[index / 4] += last + 1;
      known.groups[group] += last + 1;
    }
  }

  Span<Levels> all_levels_;
  int16_t* levels_ = nullptr;
  unsigned groups_ = 0;
  int plane_ = 0;
};

}  // namespace codec
