// The levels of a stream with Tool.QUADS. A flag says whether a group has any, one symbol which of
// a quad's four are not zero, and only those are then visited.
#include "syntax/residual_syntax.h"

namespace codec {
namespace {

constexpr int kLoudest = 15;

// What is known of a cell: its levels up to kLoudest, and their sizes summed over quads and groups.
struct alignas(32) Known {
  uint8_t levels[kCellSamples];  // Four times the size, plus 1 if positive and 2 if negative.
  uint8_t quads[kCellSamples / 4], groups[kGroups];
  uint8_t nothing;
  uint8_t reach[3];  // For each plane, how many of the sides 1, 2, 4 and 8 it codes.
  int16_t ll[3];
};

// Where a level's, a quad's or a group's neighbours are known, as offsets from its cell's Known.
// The cell to the left comes just before that, and the one above just after.
struct Site {
  int16_t left, above, parent, siblings[2], luma, blue;
  uint8_t across;  // The weight of the left neighbour, of 6.
  uint8_t band;    // Below kQuadBands.
};

// For the things of `Area` levels. They are known from offset `own` on, and their parents from
// `parents` on.
template <int Area>
constexpr auto make_sites(int own, int parents) {
  constexpr int kNothing = offsetof(Known, nothing), kCellSize = sizeof(Known);
  std::array<Site, kCellSamples / Area> sites{};
  for (int i = 0; i < kCellSamples / Area; ++i) {
    const int plane = plane_of(i * Area), start = kPlaneStart[plane] / Area, index = i - start;
    const Place place(index), level(index * Area);
    const int scale = bit_width(level.side) - 1, o = place.orientation;
    Site& site = sites[i];
    site.left = own + start + place.index(place.x - 1, place.y) - (place.x ? 0 : kCellSize);
    site.above = own + start + place.index(place.x, place.y - 1) + (place.y ? 0 : kCellSize);
    site.parent = index ? parents + 4 * start + index : kNothing;
    for (int k = 0; k < 2; ++k)
      site.siblings[k] = o > k + 1 ? own + i - (k + 1) * place.side * place.side : kNothing;
    site.luma = plane > 0 ? own + index : kNothing;
    site.blue = plane > 1 ? own + kPlaneStart[1] / Area + index : kNothing;
    site.across = o == kHL ? 2 : o == kLH ? 4 : 3;
    site.band = (plane ? 10 : 0) + (index ? 3 * (scale - 1) + o : 0);
  }
  return sites;
}

// The same for a level, which needs less.
struct LevelSite {
  int16_t left, above;
  int16_t band, kind;  // 4 * scale + orientation, and 0 for LL or else 1 + scale.
};

constexpr auto kLevelSites = [] {
  const auto sites = make_sites<1>(0, 0);
  std::array<LevelSite, kCellSamples> own{};
  for (int i = 0; i < kCellSamples; ++i) {
    const Place place(i - kPlaneStart[plane_of(i)]);
    own[i].left = sites[i].left, own[i].above = sites[i].above;
    own[i].band = 4 * (bit_width(place.side) - 1) + place.orientation;
    own[i].kind = own[i].band ? bit_width(place.side) : 0;
  }
  return own;
}();
constexpr auto kQuadSites = make_sites<4>(offsetof(Known, quads), 0);
constexpr auto kGroupSites = make_sites<16>(offsetof(Known, groups), offsetof(Known, quads));

int degree_of(int expected) {
  static constexpr auto kTable = [] {
    constexpr int kStarts[kDegrees] = {0, 1, 3, 6, 9, 13, 19, 28, 42, 65, 110, 200};
    std::array<uint8_t, kStarts[kDegrees - 1] + 1> table{};
    for (int degree = 0; degree < kDegrees; ++degree)
      for (size_t i = kStarts[degree]; i < table.size(); ++i) table[i] = degree;
    return table;
  }();
  return kTable[std::min<size_t>(expected, kTable.size() - 1)];
}

template <class Coder>
class QuadCoder {
 public:
  QuadCoder(Coder coder, QuadContexts& contexts, const Residual& residual)
      : coder_(std::move(coder)),
        contexts_(contexts),
        residual_(residual),
        in_base_(residual.in_base()),
        diagonals_(residual.region.columns + residual.region.rows + 1) {}

  void cell(int column, int row, int slot) {
    // Only the newest cell of each diagonal is kept, so that its neighbours lie beside it.
    known_ = &diagonals_[column - row + residual_.region.rows];
    forget(known_[0]);
    if (residual_.region.slot(column - 1, row) < 0) forget(known_[-1]);
    if (residual_.region.slot(column, row - 1) < 0) forget(known_[1]);
    levels_ = residual_.levels[slot].data();
    if constexpr (Coder::kReads) clear<sizeof(Levels)>(levels_);
    groups_ = Coder::kReads ? 0 : coded_groups(levels_);

    const int kind = residual_.kind(column, row);
    unsigned planes = 0;
    for (int plane = 0, count = 0; plane < 3; ++plane) {
      const bool is_coded = coder_.bit(contexts_.plane[plane][kind][reaching(plane, 1)][count],
                                       groups_of(plane) != 0);
      planes |= is_coded << plane, count += is_coded;
    }
    if (!planes) return;
    uint8_t& fineness = residual_.fineness.at(column, row);
    auto& contexts = contexts_.fineness[residual_.rests(column, row)][last_fineness_];
    fineness = last_fineness_ = code_unary(coder_, contexts, fineness, kMaxFineness);
    coder_.charge(Account::kCellFlags);
    for (; planes; planes &= planes - 1) plane(__builtin_ctz(planes));
  }

  Coder finish() {
    coder_.charge(Account::kCellFlags);
    return std::move(coder_);
  }

 private:
  static void forget(Known& known) {
    if (known.reach[0] | known.reach[1] | known.reach[2]) clear<sizeof known>(&known);
  }

  int reaching(int plane, int reach) const {
    return (known_[-1].reach[plane] >= reach) + (known_[1].reach[plane] >= reach);
  }

  // A writer's groups that have a level, as bits.
  unsigned groups_of(int plane) const {
    return groups_ >> kPlaneStart[plane] / 16 & (plane ? 0xf : 0xffff);
  }

  unsigned nonzero(int group) const {
    return Coder::kReads ? 0 : bits_of(Row::load(levels_ + 16 * group) == Row::all(0)) ^ 0xffff;
  }

  void plane(int index) {
    const int first = kPlaneStart[index] / 16;
    is_chroma_ = index > 0;
    int16_t& ll = levels_[kPlaneStart[index]];
    const int guess = predict_ll(known_[-1].ll[index], known_[1].ll[index]);
    ll -= Coder::kReads ? 0 : guess;
    const unsigned coarse = nonzero(first);
    int count = quads<0, 1>(first, coarse, [=](unsigned, int) { return guess != 0; });
    known_->ll[index] = ll += guess;
    known_->reach[index] = 1;

    const auto goes_on = [&](bool value) {
      uint8_t& reach = known_->reach[index];
      auto& flags = contexts_.finer[in_base_][is_chroma_][reach - 1][reaching(index, reach + 1)];
      value = coder_.bit(flags[std::min(count, 3)], value);
      reach += value;
      return value;
    };
    const bool has_more = goes_on(coarse > 15 || groups_of(index) > 1);
    if (has_more) count = quads<1, 4>(first, coarse, [](unsigned seen, int) { return seen != 0; });
    coder_.charge(Account::kLL);
    for (int start = 1; has_more && start < (index ? 4 : 16) && goes_on(groups_of(index) >> start);
         start *= 4)
      count = groups(first + start, first + 4 * start);
  }

  // The groups of one side. Returns how many have a level.
  int groups(int first, int end) {
    int count = 0;
    for (int group = first; group < end; ++group) {
      const Site& site = kGroupSites[group];
      const int degree = degree_of(expected(site, byte(site.parent)));
      if (!coder_.bit(contexts_.group[site.band][std::min(count, 2)][degree], groups_ >> group & 1))
        continue;
      quads<0, 4>(group, nonzero(group),
                  [](unsigned seen, int quad) { return seen ? 0 : 1 + (quad == 3); });
      coder_.charge(Account(static_cast<int>(Account::kHL) + (site.band - 1 - is_chroma_) % 3));
      ++count;
    }
    return count;
  }

  int byte(int offset) const { return reinterpret_cast<const uint8_t*>(known_)[offset]; }

  int expected(const Site& site, int parent) const {
    return site.across * byte(site.left) + (6 - site.across) * byte(site.above) + 8 * parent +
           byte(site.siblings[0]) + byte(site.siblings[1]) + byte(site.luma) + 3 * byte(site.blue);
  }

  // Some quads of a group: their patterns, and then their levels. Returns how many those are.
  template <int First, int End, class Urgency>
  int quads(int group, unsigned wanted, Urgency urgency) {
    unsigned seen = 0;
    int around[4];
#pragma GCC unroll 4
    for (int i = First; i < End; ++i) {
      const Site& site = kQuadSites[4 * group + i];
      around[i] = expected(site, byte(site.parent) / 4);
      auto& chances = contexts_.pattern[site.band][urgency(seen, i)][degree_of(around[i])];
      const int pattern = coder_.symbol(chances, wanted >> 4 * i & 15);
      known_->quads[4 * group + i] = __builtin_popcount(pattern);
      seen |= pattern << 4 * i;
    }
    const int count = __builtin_popcount(seen);
    int degrees[4];
    for (int i = First; i < End; ++i)
      degrees[i] = degree_of(around[i] / 2 + 4 * known_->quads[4 * group + i] + count) - 2;
    known_->groups[group] += count;
    magnitudes(group, ones(group, seen, degrees), around);
    return count;
  }

  // Sets each level to 1 or -1. Returns those that are larger.
  unsigned ones(int group, unsigned places, const int (&degrees)[4]) {
    auto& above_one = contexts_.above_one[in_base_][is_chroma_];
    auto& signs = contexts_.sign[in_base_][is_chroma_];
    unsigned larger = 0;
    for (; places; places &= places - 1) {
      const int place = __builtin_ctz(places), index = 16 * group + place, wanted = levels_[index];
      const LevelSite site = kLevelSites[index];
      const int degree = degrees[place / 4] + (larger != 0);
      larger |= coder_.bit(above_one[site.kind][degree], std::abs(wanted) > 1) << place;
      QuickContext& flag = signs[site.band][byte(site.left) & 3][byte(site.above) & 3];
      const int is_negative = coder_.bit(flag, wanted < 0);
      known_->levels[index] = 4 + 1 + is_negative;
      if constexpr (Coder::kReads) levels_[index] = 1 - 2 * is_negative;
    }
    return larger;
  }

  void magnitudes(int group, unsigned places, const int (&around)[4]) {
    const int count = __builtin_popcount(places);
    for (int last = 0; places; places &= places - 1) {
      const int place = __builtin_ctz(places), index = 16 * group + place;
      const int wanted = std::abs(levels_[index]) - 2;
      Distribution& chances =
          contexts_.magnitude[degree_of(around[place / 4] / 3 + 4 * (count + last) - 4)];
      int more = coder_.symbol(chances, std::min(wanted, 15));
      if (more == 15) more += code_unsigned(coder_, contexts_.escape, wanted - 15);
      if constexpr (Coder::kReads) levels_[index] *= 2 + more;
      last = std::min(more, kLoudest - 2);
      known_->levels[index] += 4 * (last + 1), known_->quads[index / 4] += last + 1;
      known_->groups[group] += last + 1;
    }
  }

  Coder coder_;  // Not a reference, so that the compiler knows that no other store changes it.
  QuadContexts& contexts_;
  const Residual& residual_;
  const bool in_base_;
  std::vector<Known> diagonals_;
  Known* known_ = nullptr;
  int16_t* levels_ = nullptr;
  unsigned groups_ = 0;
  int last_fineness_ = 0;
  bool is_chroma_ = false;
};

}  // namespace

template <class Coder>
[[gnu::flatten]] void code_quads(Coder& coder, QuadContexts& contexts, const Residual& residual) {
  QuadCoder<Coder> cells(std::move(coder), contexts, residual);
  residual.region.each([&](int column, int row, int slot) { cells.cell(column, row, slot); });
  coder = cells.finish();
}

template void code_quads(Writer&, QuadContexts&, const Residual&);
template void code_quads(Reader&, QuadContexts&, const Residual&);

}  // namespace codec
