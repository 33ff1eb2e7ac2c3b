#include "quantiser.h"

#include "level_model.h"
#include "parallel.h"

namespace codec {
namespace {

// No smaller coefficient, in steps, is worth a level.
constexpr float kSmallest = 0.56f;
// Each nonzero level makes its neighbours' zeros dearer, which a greedy choice does not see.
constexpr int kRippleCost = 77;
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
        price_(bit_price / kBit) {}

  void run(int earlier_planes) {
    const int full = kPlaneSide[plane_];
    if (peak(&coefficients_[kPlaneStart[plane_]], full * full) <= threshold_) return;
    float profit = -flag_price(cell_.plane_flag(plane_, earlier_planes));
    for (int orientation = kLL; orientation <= kHH; ++orientation)
      profit += single({plane_, 1, orientation});
    profit += finer(2);
    if (profit <= 0 || !cell_.own.masks[plane_]) clear({plane_, 1, kLL});
  }

 private:
  static int peak(const int32_t* values, int count) {
    int peak = 0;
    for (int i = 0; i < count; ++i) peak = std::max(peak, std::abs(values[i]));
    return peak;
  }

  template <int Side>
  bool stands_out(const int32_t* values) const {
    int most = 0;
    for (int y = 0; y < Side; ++y)
      most = std::max(most, peak(values + y * kPlaneSide[plane_], Side));
    return most > threshold_;
  }

  float flag_price(const Context& flag) const {
    return price_ * (cost(flag, true) - cost(flag, false));
  }

  // Zeroes a band and all after it.
  void clear(Band first) {
    const int end = kPlaneStart[plane_] + kPlaneSide[plane_] * kPlaneSide[plane_];
    std::fill(levels_.data() + first.start(), levels_.data() + end, 0);
    cell_.own.masks[plane_] &= first.bit() - 1;
  }

  // The bands of this side and all finer ones. The price of saying that there are none is counted.
  float finer(int side) {
    if (side == kPlaneSide[plane_]) return 0;
    const Context& flag = cell_.finer_flag(plane_, side);
    float profit = -price_ * cost(flag, true);
    for (int orientation = kHL; orientation <= kHH; ++orientation) {
      const Band band{plane_, side, orientation};
      const Context& band_flag = cell_.band_flag(band);
      const float gain =
          with_side(side, [&](auto n) { return this->band<n>(band); }) - flag_price(band_flag);
      profit += keep_if_gain(band, gain) - price_ * cost(band_flag, false);
    }
    profit += finer(2 * side);
    const float without = -price_ * cost(flag, false);
    if (profit > without && cell_.own.reaches(plane_, side)) return profit;
    clear({plane_, side, kHL});
    return without;
  }

  float keep_if_gain(Band band, float gain) {
    if (gain > 0) {
      cell_.own.masks[plane_] |= band.bit();
      return gain;
    }
    if (gain > kNothing / 2) std::fill_n(&levels_[band.start()], band.side * band.side, 0);
    return 0;
  }

  // The best of zero and the two levels around `value`, which is in steps. Returns its profit,
  // with the price of all its bits taken off.
  template <int N>
  float choose(const BandModel<N>& model, int x, int y, int urgency, float value,
               int& level) const {
    const Context& nonzero = model.nonzero_flag(x, y, urgency);
    float best = -price_ * cost(nonzero, false);
    level = 0;
    const float size = std::abs(value);
    if (size <= kSmallest) return best;
    const int nearest = static_cast<int>(std::min(size + 0.5f, float{kMaxLevel / 2}));
    for (int tried = nearest; tried >= std::max(1, static_cast<int>(size)); --tried) {
      const int candidate = value < 0 ? -tried : tried;
      Meter meter{cost(nonzero, true) + kRippleCost};
      model.nonzero_level(meter, x, y, candidate);
      const float profit = tried * (2 * size - tried) - price_ * meter.total;
      if (profit > best) best = profit, level = candidate;
    }
    return best;
  }

  float single(Band band) {
    const int guess = band.orientation == kLL ? cell_.predict_ll(plane_) : 0;
    const float value = coefficients_[corner(band)] * per_step_;
    int change;
    const float profit = choose(BandModel<1>(cell_, band), 0, 0, cell_.own.masks[plane_] == 0,
                                value - guess, change);
    levels_[band.start()] = std::clamp(guess + change, -kMaxLevel, kMaxLevel);
    if (guess + change) cell_.own.masks[plane_] |= band.bit();
    return profit + guess * (2 * value - guess);
  }

  template <int N>
  float band(Band band) {
    const int32_t* values = &coefficients_[corner(band)];
    if (!stands_out<N>(values)) return kNothing;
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
        if (!stands_out<kGroup>(values + top * kPlaneSide[plane_] + left)) continue;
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
    float profit = 0;
    bool seen = false;
    for (int i = 0; i < Side * Side; ++i) {
      const int x = left + i % Side, y = top + i / Side;
      const int urgency = seen ? 0 : 1 + (2 * i >= Side * Side);
      int level;
      profit += choose(model, x, y, urgency, values[y * kPlaneSide[plane_] + x] * per_step_, level);
      if (!level) continue;
      model.record(x, y, levels[y * N + x] = level);
      seen = true;
    }
    return seen ? profit : kNothing;
  }

  template <int N>
  float polyadic_band(const int32_t* values, int16_t* levels) const {
    float profit = 0;
    for (int top = 0; top < N; top += kGroup)
      for (int left = 0; left < N; left += kGroup) {
        float gain = -price_ * kArrayCost;
        for (int y = top; y < top + kGroup; ++y)
          for (int x = left; x < left + kGroup; ++x) {
            const float value = values[y * kPlaneSide[plane_] + x] * per_step_;
            const float size = std::min(std::abs(value), float{kMaxLevel / 2});
            const int level = static_cast<int>(size + 0.42f);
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
  int threshold_;
  float price_;
};

template <int Side, int Full>
void dequantise_bands(const int16_t* levels, int step, int32_t* coefficients) {
  for (int orientation = Side == 1 ? kLL : kHL; orientation <= kHH; ++orientation) {
    const int16_t* from = levels + orientation * Side * Side;
    int32_t* to = coefficients + orientation / 2 * Side * Full + orientation % 2 * Side;
    for (int y = 0; y < Side; ++y)
      for (int x = 0; x < Side; ++x) to[y * Full + x] = from[y * Side + x] * step;
  }
  if constexpr (2 * Side < Full) dequantise_bands<2 * Side, Full>(levels, step, coefficients);
}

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
    residual.levels[slot].fill(0);
    for (int plane = 0, coded = 0; plane < 3; coded += cell.own.masks[plane++] != 0)
      PlaneQuantiser(cell, coefficients[slot], residual.levels[slot], plane,
                     steps.of(plane, fineness), bit_price)
          .run(coded);
    done[slot] = cell.own.masks;
  });
}

void dequantise(const Region& region, Span<const Levels> levels, Grid<const uint8_t> fineness,
                Steps steps, Span<Coefficients> coefficients, int threads) {
  parallel_for(threads, region.rows, [&](int line) {
    region.each_in_row(line, [&](int column, int row, int slot) {
      const int degree = fineness.at(column, row);
      dequantise_bands<1, 16>(&levels[slot][0], steps.of(0, degree), &coefficients[slot][0]);
      for (int start : {kPlaneStart[1], kPlaneStart[2]})
        dequantise_bands<1, 8>(&levels[slot][start], steps.of(1, degree),
                               &coefficients[slot][start]);
    });
  });
}

}  // namespace codec
