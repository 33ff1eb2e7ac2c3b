#include "search/tile_quantiser.h"

namespace codec {
namespace {

// No coefficient below this many steps is tried as a level, nor below the second as the last one.
constexpr float kLeast = 0.56f, kLeastLast = 0.64f;
// What a polyadic group is taken to cost, in bits: at all, and for each level and each step.
constexpr float kPolyadicBits = 7, kPolyadicLevelBits = 4, kPolyadicStepBits = 2;

// Costs here are against leaving every coefficient as it is.
class TileQuantiser {
 public:
  TileQuantiser(const TileOf<float>& coefficients, TileModel& model, float bit_price,
                TileOf<int16_t>& levels)
      : coefficients_(coefficients), model_(model), price_(bit_price / kBit), levels_(levels) {}

  Quantised run() {
    float error = 0;
    int count = 0;
    with_size(model_.size, [&](auto n) { count = survey<n>(error); });
    // Ending at a place saves what lies past it, which going backwards has been summed by then.
    float sum = 0;
    int best_count = 0;
    if (count) model_.open(count);
    int ends = 0;
    for (int end = count, first; end; end = first) {
      first = (end - 1) / 16 * 16;
      sum += group(first, end, end == count, sum, ends);
    }
    float longer[kCountBits], lowest = price(model_.longer(0), false);
    for (int bits = 0, so_far = 0; bits <= bit_width(count); ++bits) {
      Meter stop, go;
      if (bits < bit_width(model_.size * model_.size))
        stop.bit(model_.longer(bits), false), go.bit(model_.longer(bits), true);
      longer[bits] = price_ * (so_far + stop.total + kBit * std::max(bits - 1, 0)),
      so_far += go.total;
    }
    for (int i = 0; i < ends; ++i) {
      const float cost = sum - ends_[i].saved + longer[bit_width(ends_[i].count)];
      if (cost < lowest) lowest = cost, best_count = ends_[i].count;
    }
    int total = 0;
    for (int i = 0; i < ends; ++i) {
      int16_t& own = level(ends_[i].count - 1);
      own = ends_[i].count > best_count ? 0 : own;
      total += std::abs(own);
    }
    return {error + lowest, total};
  }

 private:
  struct End {
    int count;    // With this level as the last.
    float saved;  // By that.
  };

  float size_of(Spot at) const { return std::abs(coefficients_[at.y][at.x]); }
  int16_t& level(int i) const { return levels_[model_.scan[i].y][model_.scan[i].x]; }
  void set(Spot at, int size) const {
    levels_[at.y][at.x] = coefficients_[at.y][at.x] < 0 ? -size : size;
  }
  template <class Flag>
  float price(Flag flag, bool value) const {
    Meter meter;
    meter.bit(std::move(flag), value);
    return price_ * meter.total;
  }

  // Clears the levels, and finds the largest coefficient of each group and the sum of all squares.
  // Returns the number of places up to the last that may have a level.
  template <int N>
  int survey(float& error) {
    float squares[N] = {};
    for (int top = 0; top < N; top += kGroup) {
      float peaks[N] = {};
      for (int y = top; y < top + kGroup; ++y) {
#pragma GCC unroll 1  // Left as a loop, it is vectorised.
        for (int x = 0; x < N; ++x) {
          const float square = coefficients_[y][x] * coefficients_[y][x];
          squares[x] += square, peaks[x] = peaks[x] > square ? peaks[x] : square;
        }
        std::memset(levels_[y], 0, N * sizeof(int16_t));
      }
      for (int x = 0; x < N; x += kGroup)
        peaks_[top / kGroup][x / kGroup] =
            std::max(std::max(peaks[x], peaks[x + 1]), std::max(peaks[x + 2], peaks[x + 3]));
    }
    error = std::accumulate(squares, squares + N, 0.f);
    int count = N * N;
    while (count && !may_have(model_.scan[count - 16], kLeastLast)) count -= 16;
    while (count && size_of(model_.scan[count - 1]) < kLeastLast) --count;
    return count;
  }

  bool may_have(Spot group, float least) const {
    return peaks_[group.y / kGroup][group.x / kGroup] >= least * least;
  }

  // Chooses the levels of the places from `first` to `end`, and returns their cost. `later` is that
  // of the places past them.
  float group(int first, int end, bool is_last, float later, int& ends) {
    const Spot corner = model_.scan[first];
    const bool has_flag = first && !is_last;
    const float empty = has_flag ? price(model_.group(corner), false) : 0;
    if (has_flag && !may_have(corner, kLeastLast)) return empty;
    const float flag = has_flag ? price(model_.group(corner), true) : 0;
    const int ends_before = ends;
    const bool is_polyadic = model_.is_finest_hh(corner);
    float cost = flag;
    int found = 0;
    for (int i = end - 1; i >= first; --i) {
      const Spot at = model_.scan[i];
      const bool is_sure = is_last && i == end - 1;
      const auto [size, own, nonzero] = is_polyadic ? choose_digit(at) : choose(at, found, is_sure);
      if (size) {
        ends_[ends++] = {i + 1, later + cost + nonzero};
        set(at, size), model_.note_level(at, size), found += size;
      }
      cost += own;
    }
    if (is_polyadic) cost += kPolyadicBits * kBit * price_;
    if (has_flag && (!found || cost >= empty)) {
      for (; ends > ends_before; --ends) {
        const Spot at = model_.scan[ends_[ends - 1].count - 1];
        set(at, 0), model_.note_level(at, 0);
      }
      return empty;
    }
    model_.note_group(corner, found);
    return cost;
  }

  struct Choice {
    int size;
    float cost, flag;  // The second is the part that says that it is not zero.
  };

  Choice choose(Spot at, int found, bool is_sure) const {
    const float wanted = size_of(at);
    const auto nonzero = model_.nonzero(at, found);
    Choice best{0, is_sure ? 1e9f : price(nonzero, false), 0};
    if (wanted < kLeast) return best;
    const float flag = is_sure ? 0 : price(nonzero, true);
    const int nearest = std::min<float>(wanted + 0.5f, kMaxLevel);
    for (int size = nearest; size >= std::max(nearest - (wanted < nearest), 1); --size) {
      Meter meter;
      code_size(meter, model_, at, size);
      const float cost = size * (size - 2 * wanted) + flag + price_ * (meter.total + kBit);
      if (cost < best.cost) best = {size, cost, flag};
    }
    return best;
  }

  Choice choose_digit(Spot at) const {
    const float wanted = size_of(at);
    const int size = std::min<float>(wanted + 0.35f, kMaxLevel);
    const float bits = kPolyadicLevelBits + kPolyadicStepBits * bit_width(size);
    const float cost = size * (size - 2 * wanted) + bits * kBit * price_;
    return cost < 0 ? Choice{size, cost, 0} : Choice{0, 0, 0};
  }

  const TileOf<float>& coefficients_;
  TileModel& model_;
  const float price_;  // Of a Meter's unit.
  TileOf<int16_t>& levels_;
  float peaks_[kRoot / kGroup][kRoot / kGroup];  // Squared.
  End ends_[kRoot * kRoot];                      // One for each level, from the last.
};

}  // namespace

Quantised quantise_tile(const TileOf<float>& coefficients, TileModel& model, float bit_price,
                        TileOf<int16_t>& levels) {
  return TileQuantiser(coefficients, model, bit_price, levels).run();
}

}  // namespace codec
