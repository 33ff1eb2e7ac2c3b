#include "search/quantiser.h"

#include "dsp/parallel.h"
#include "syntax/level_model.h"

namespace codec {
namespace {

// No smaller coefficient, in steps, is worth a level.
constexpr float kSmallest = 0.62f;
// A band or a group is looked at only if its coefficients pass that by this much in all.
constexpr float kLeastExcess = 0.3f;
// Among nonzero levels, each next one costs about as many more bits, so a fixed bias chooses well.
constexpr float kRounding = 0.33f;
// Each nonzero level makes its neighbours' zeros dearer, which a greedy choice does not see.
constexpr int kRippleCost = 160;
constexpr int kLoneZeroCost = kBit / 2;  // Of a zero in a band that has one level to a cell.
// Estimates for the polyadic band: an array's radices, and each nonzero level in it.
constexpr int kArrayCost = 7 * kBit;
constexpr int kDigitCost = 6 * kBit;

// Where a band lies among a cell's coefficients.
int corner(Band band) {
  const int x = band.orientation % 2 * band.side, y = band.orientation / 2 * band.side;
  return kPlaneStart[band.plane] + y * kPlaneSide[band.plane] + x;
}

// Every method returns its profit: the squared error saved against all zeros, less the price of
// the extra bits. Whatever brings no profit is set to zero.
template <int Full>
class PlaneQuantiser {
 public:
  PlaneQuantiser(CellModel& cell, const Coefficients& coefficients, Levels& levels, int plane,
                 int step, float bit_price)
      : cell_(cell),
        coefficients_(coefficients),
        levels_(levels),
        plane_(plane),
        per_step_(1.0f / step),
        threshold_(static_cast<int>(step * kSmallest)),
        least_excess_(static_cast<int>(step * kLeastExcess)),
        price_(bit_price / kBit) {}

  void run(int earlier_planes) {
    if (measure() <= least_excess_) return;
    float profit = -flag_price(cell_.plane_flag(plane_, earlier_planes));
    for (int orientation = kLL; orientation <= kHH; ++orientation)
      profit += single({plane_, 1, orientation});
    profit += finer(2);
    if (profit <= 0 || !cell_.own.masks[plane_]) clear({plane_, 1, kLL});
  }

 private:
  int excess(int x, int y) const {
    return std::max(0, std::abs(coefficients_[kPlaneStart[plane_] + y * Full + x]) - threshold_);
  }

  // Fills in excess_ and reach_, and returns the plane's whole excess.
  int measure() {
    int total = 0;
    for (int row = 0; row < Full / kGroup; ++row) {
      int sums[Full];
#pragma GCC unroll 1  // Left as a loop, it is vectorised.
      for (int x = 0; x < Full; ++x) {
        const int y = kGroup * row;
        sums[x] = excess(x, y) + excess(x, y + 1) + excess(x, y + 2) + excess(x, y + 3);
      }
      for (int column = 0; column < Full / kGroup; ++column) {
        const int* four = &sums[kGroup * column];
        const int sum = excess_[row][column] = four[0] + four[1] + four[2] + four[3];
        const int side = std::max(row, column) > 1 ? 8 : row + column ? 4 : 2;
        reach_ = std::max(reach_, sum > least_excess_ ? side : 2);
        total += sum;
      }
    }
    return total;
  }

  // Whether the square at (x, y) of the plane is worth looking at.
  template <int Side>
  bool stands_out(int x, int y) const {
    if constexpr (Side == 2) {
      return excess(x, y) + excess(x + 1, y) + excess(x, y + 1) + excess(x + 1, y + 1) >
             least_excess_ / 2;
    } else if constexpr (Side == kGroup) {
      return excess_[y / kGroup][x / kGroup] > least_excess_;
    } else {
      return stands_out<4>(x, y) || stands_out<4>(x + 4, y) || stands_out<4>(x, y + 4) ||
             stands_out<4>(x + 4, y + 4);
    }
  }

  float flag_price(const Context& flag) const {
    return price_ * (cost(flag, true) - cost(flag, false));
  }

  // Zeroes a band and all after it.
  void clear(Band first) {
    const int end = kPlaneStart[plane_] + Full * Full;
    std::fill(levels_.data() + first.start(), levels_.data() + end, 0);
    cell_.own.masks[plane_] &= first.bit() - 1;
  }

  // The bands of this side and all finer ones. The price of saying that there are none is counted.
  float finer(int side) {
    if (side == Full) return 0;
    const Context& flag = cell_.finer_flag(plane_, side);
    const float without = -price_ * cost(flag, false);
    if (side > reach_) return without;
    float profit = -price_ * cost(flag, true);
    for (int orientation = kHL; orientation <= kHH; ++orientation) {
      const Band band{plane_, side, orientation};
      const Context& band_flag = cell_.band_flag(band);
      const float gain = with_side(
          side, [&](auto n) { return this->template band<std::min<int>(n, Full / 2)>(band); });
      if (gain > kNothing) profit += keep_if_gain(band, gain - flag_price(band_flag));
      profit -= price_ * cost(band_flag, false);
    }
    profit += finer(2 * side);
    if (profit > without && cell_.own.reaches(plane_, side)) return profit;
    clear({plane_, side, kHL});
    return without;
  }

  float keep_if_gain(Band band, float gain) {
    if (gain > 0) {
      cell_.own.masks[plane_] |= band.bit();
      return gain;
    }
    std::fill_n(&levels_[band.start()], band.side * band.side, 0);
    return 0;
  }

  // The better of zero and the level near `value`, which is in steps.
  template <int N>
  float choose(const BandModel<N>& model, int x, int y, int urgency, float value,
               int& level) const {
    level = 0;
    const float size = std::abs(value);
    if (size <= kSmallest) return 0;
    const int tried = static_cast<int>(std::clamp(size + kRounding, 1.0f, float{kMaxLevel / 2}));
    const int candidate = value < 0 ? -tried : tried;
    Meter meter{kRippleCost};
    model.nonzero_level(meter, x, y, candidate);
    const float profit = tried * (2 * size - tried) - price_ * meter.total -
                         flag_price(model.nonzero_flag(x, y, urgency));
    if (profit > 0) level = candidate;
    return std::max(profit, 0.0f);
  }

  float single(Band band) {
    const int guess = band.orientation == kLL ? cell_.predict_ll(plane_) : 0;
    const float value = coefficients_[corner(band)] * per_step_;
    if (!guess && std::abs(value) <= kSmallest) return -price_ * kLoneZeroCost;
    const BandModel<1> model(cell_, band);
    const int urgency = cell_.own.masks[plane_] == 0;
    int change;
    const float profit = choose(model, 0, 0, urgency, value - guess, change);
    levels_[band.start()] = std::clamp(guess + change, -kMaxLevel, kMaxLevel);
    if (guess + change) cell_.own.masks[plane_] |= band.bit();
    return profit + guess * (2 * value - guess) -
           price_ * cost(model.nonzero_flag(0, 0, urgency), false);
  }

  template <int N>
  float band(Band band) {
    const int32_t* values = &coefficients_[corner(band)];
    if (!stands_out<N>(band.orientation % 2 * N, band.orientation / 2 * N)) return kNothing;
    int16_t* levels = &levels_[band.start()];
    if constexpr (N >= kGroup)
      if (band.polyadic()) return polyadic_band<N>(values, levels);
    BandModel<N> model(cell_, band);
    if constexpr (N <= kGroup) return group<N, N>(model, values, levels, 0, 0);
    float profit = 0;
    bool any = false;
    for (int top = 0; top < N; top += kGroup)
      for (int left = 0; left < N; left += kGroup) {
        const Context& flag = model.group_flag(left, top, any);
        profit -= price_ * cost(flag, false);
        if (!stands_out<kGroup>(band.orientation % 2 * N + left, band.orientation / 2 * N + top))
          continue;
        const float gain = group<N, kGroup>(model, values, levels, left, top) - flag_price(flag);
        if (gain > 0) {
          profit += gain, any = true;
          continue;
        }
        for (int y = top; y < top + kGroup; ++y)
          for (int x = left; x < left + kGroup; ++x)
            model.forget(x, y, std::exchange(levels[y * N + x], 0));
      }
    return any ? profit : kNothing;
  }

  template <int N, int Side>
  float group(BandModel<N>& model, const int32_t* values, int16_t* levels, int left, int top) {
    // Only the few coefficients that stand out are weighed. Each one's profit is taken against a
    // zero in its place, and the zeros are then priced by a sample of one in four.
    unsigned places = 0;
    for (int i = 0; i < Side * Side; ++i)
      places |= unsigned{std::abs(values[(top + i / Side) * Full + left + i % Side]) > threshold_}
                << i;
    float profit = 0;
    int first = Side * Side;
    const auto urgency = [&](int i) { return i > first ? 0 : 1 + (2 * i >= Side * Side); };
    for (; places; places &= places - 1) {
      const int i = __builtin_ctz(places), x = left + i % Side, y = top + i / Side;
      int level;
      profit += choose(model, x, y, urgency(i), values[y * Full + x] * per_step_, level);
      if (!level) continue;
      model.record(x, y, levels[y * N + x] = level);
      first = std::min(first, i);
    }
    if (first == Side * Side) return kNothing;
    int zeros = 0;
    for (int row = 0; row < Side; ++row) {
      const int column = (3 * row + 1) % Side;
      zeros +=
          cost(model.nonzero_flag(left + column, top + row, urgency(row * Side + column)), false);
    }
    return profit - price_ * Side * zeros;
  }

  template <int N>
  float polyadic_band(const int32_t* values, int16_t* levels) const {
    float profit = 0;
    for (int top = 0; top < N; top += kGroup)
      for (int left = 0; left < N; left += kGroup) {
        float gain = -price_ * kArrayCost;
        for (int y = top; y < top + kGroup; ++y)
          for (int x = left; x < left + kGroup; ++x) {
            const float value = values[y * Full + x] * per_step_;
            const float size = std::min(std::abs(value), float{kMaxLevel / 2});
            const int level = static_cast<int>(size + kRounding);
            const float saved = level * (2 * size - level) - price_ * kDigitCost;
            if (saved > 0) gain += saved, levels[y * N + x] = value < 0 ? -level : level;
          }
        profit += std::max(gain, 0.0f);
        if (gain <= 0)
          for (int y = top; y < top + kGroup; ++y) std::fill_n(&levels[y * N + left], kGroup, 0);
      }
    return profit > 0 ? profit : kNothing;
  }

  static constexpr float kNothing = -1e9f;  // The profit of levels that are all zero already.

  CellModel& cell_;
  const Coefficients& coefficients_;
  Levels& levels_;
  int plane_;
  float per_step_;
  int threshold_, least_excess_;
  int excess_[Full / kGroup][Full / kGroup];  // For each 4x4 coefficients.
  int reach_ = 2;                             // No band of a larger side stands out.
  float price_;
};

}  // namespace

void quantise(Span<const Coefficients> coefficients, Steps steps, float bit_price,
              ResidualContexts& contexts, const Residual& residual, int threads) {
  const Region& region = residual.region;
  std::vector<BandMasks> done(region.count);
  wavefront(threads, region.columns, region.rows, [&](int column, int row) {
    const int slot = region.slot(column, row);
    if (slot < 0) return;
    const int fineness = residual.fineness.at(column, row);
    CellModel cell(contexts, residual, done, column, row);
    cell.set_fineness(fineness);
    Levels& levels = residual.levels[slot];
    levels.fill(0);
    for (int plane = 0, coded = 0; plane < 3; coded += cell.own.masks[plane++] != 0) {
      const int step = steps.of(plane, fineness);
      if (plane) {
        PlaneQuantiser<8>(cell, coefficients[slot], levels, plane, step, bit_price).run(coded);
      } else {
        PlaneQuantiser<16>(cell, coefficients[slot], levels, plane, step, bit_price).run(coded);
      }
    }
    done[slot] = cell.own.masks;
  });
}

}  // namespace codec
