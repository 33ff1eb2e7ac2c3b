// What is known around a level, a quad or a group before it is coded.
#pragma once

#include "dsp/levels.h"
#include "syntax/contexts.h"

namespace codec {

constexpr int kLoudest = 15;

// What is known of a cell: its levels up to kLoudest, and their sizes summed over quads and groups.
struct alignas(32) Known {
  uint8_t levels[kCellSamples];  // Four times the size, plus 1 if positive and 2 if negative.
  uint8_t quads[kCellSamples / 4], groups[kGroups];
  uint8_t nothing;
  uint8_t reach[3];  // For each plane, how many of the sides 1, 2, 4 and 8 it codes.
  bool is_live;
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

// The same for a level, which needs other things.
struct LevelSite {
  int16_t left, above, far_left, far_above, luma, blue;  // The far ones are two places away.
  int16_t band, kind;  // 4 * scale + orientation, and 0 for LL or else 1 + scale.
};

inline constexpr auto kLevelSites = [] {
  constexpr int kNothing = offsetof(Known, nothing), kCellSize = sizeof(Known);
  const auto sites = make_sites<1>(0, 0);
  std::array<LevelSite, kCellSamples> own{};
  for (int i = 0; i < kCellSamples; ++i) {
    const int start = kPlaneStart[plane_of(i)];
    const Place place(i - start);
    LevelSite& site = own[i];
    site.left = sites[i].left, site.above = sites[i].above;
    site.luma = sites[i].luma, site.blue = sites[i].blue;
    site.far_left = start + place.index(place.x - 2, place.y) - (place.x < 2 ? kCellSize : 0);
    site.far_above = start + place.index(place.x, place.y - 2) + (place.y < 2 ? kCellSize : 0);
    if (place.side == 1) site.far_left = site.far_above = kNothing;
    site.band = 4 * (bit_width(place.side) - 1) + place.orientation;
    site.kind = site.band ? bit_width(place.side) : 0;
  }
  return own;
}();
inline constexpr auto kQuadSites = make_sites<4>(offsetof(Known, quads), 0);
inline constexpr auto kGroupSites = make_sites<16>(offsetof(Known, groups), offsetof(Known, quads));

inline int degree_of(int expected) {
  static constexpr auto kTable = [] {
    constexpr int kStarts[kDegrees] = {0, 1, 3, 6, 9, 13, 19, 28, 42, 65, 110, 200};
    std::array<uint8_t, kStarts[kDegrees - 1] + 1> table{};
    for (int degree = 0; degree < kDegrees; ++degree)
      for (size_t i = kStarts[degree]; i < table.size(); ++i) table[i] = degree;
    return table;
  }();
  return kTable[std::min<size_t>(expected, kTable.size() - 1)];
}

// A cell that is being coded, with its neighbours to the left and above.
class Nearby {
 public:
  explicit Nearby(const Region& region)
      : region_(region), diagonals_(region.columns + region.rows + 1) {}

  // Only the newest cell of each diagonal is kept, so that its neighbours lie beside it.
  void move_to(int column, int row) {
    known_ = &diagonals_[column - row + region_.rows];
    forget(known_[0]);
    if (region_.slot(column - 1, row) < 0) forget(known_[-1]);
    if (region_.slot(column, row - 1) < 0) forget(known_[1]);
    known_->is_live = true;
  }

  Known& own() const { return known_[0]; }
  const Known& left() const { return known_[-1]; }
  const Known& above() const { return known_[1]; }

  // Each of these takes an offset from a Site.
  int at(int offset) const { return reinterpret_cast<const uint8_t*>(known_)[offset]; }
  int size_at(int offset) const { return at(offset) >> 2; }
  int sign_at(int offset) const { return at(offset) & 3; }

  int expected(const Site& site, int parent) const {
    return site.across * at(site.left) + (6 - site.across) * at(site.above) + 8 * parent +
           at(site.siblings[0]) + at(site.siblings[1]) + at(site.luma) + 3 * at(site.blue);
  }
  int ll_guess(int plane) const { return predict_ll(left().ll[plane], above().ll[plane]); }

 private:
  static void forget(Known& known) {
    if (known.reach[0] | known.reach[1] | known.reach[2]) clear<sizeof known>(&known);
    known.is_live = false;
  }

  const Region& region_;
  std::vector<Known> diagonals_;
  Known* known_ = nullptr;
};

}  // namespace codec
