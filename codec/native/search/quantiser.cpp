#include "search/quantiser.h"

#include "dsp/parallel.h"
#include "dsp/subbands.h"

namespace codec {
namespace {

// Sizes are in these parts of a step, and profits in the same parts of a squared step.
constexpr int kStep = 128;
constexpr float kLargest = 3.5f;  // Steps. A larger coefficient is kept whatever it costs.

constexpr float kRounding = 0.35f;
// A group with no coefficient above this many steps is not looked at. The first group's are
// cheaper.
constexpr float kLeast = 0.76f, kLeastCoarse = 0.64f;

// What levels are taken to cost, in bits. One that stands alone is dear. It is cheaper among
// others, both to code and for what it does to their contexts: by so much for each step of
// *company* in its quad and in its group, which is the size past kFaint, up to kMostCompany.
constexpr float kLoneBits = 5.3f, kLoneChromaBits = 6.2f, kCrowdedBits = 2.6f, kBitsPerSize = 2.3f;
constexpr float kQuadDiscount = 2.4f, kGroupDiscount = 0.7f;
constexpr float kFaint = 0.5f, kMostCompany = 0.8f;
// For coding a group of side 4 or of side 8, and for a plane's reaching sides 2, 4 and 8.
constexpr float kGroupBits[2] = {3.2f, 6}, kReachBits[3] = {4, 0, 3.8f};
// For coding a plane of luma or of chroma at all, less so much for each neighbour that does.
constexpr float kPlaneBits[2] = {4.5f, 1.5f}, kNeighbourBits = 2.3f;
// Of the price. What is spent on colour, or on a cell that rests, lasts longer.
constexpr float kLasting = 0.85f;
// A faint thing would fade if its levels bore the whole price.
constexpr float kPrecious = 0.5f;

// For each kind of group: the steps in a unit of each coefficient, and the least worth a look.
struct Scales {
  float per_unit[kGroupKinds][16];
  int16_t least[kGroupKinds][16];

  void set(int plane, int step) {
    for (int kind = 0; kind < (plane ? 4 : kGroupKinds); ++kind) {
      float unit = 0;
      for (int i = 0; i < 16; ++i) {
        if (!i || !kind) unit = unit_of(step, plane, kPlaces[first_level_of(kind) + i]) / 32768.f;
        per_unit[kind][i] = 1 / unit, least[kind][i] = (kind ? kLeast : kLeastCoarse) * unit;
      }
    }
  }
};

Row quad_sums(Row a) {
  a = a + exchange<1>(a);
  return a + exchange<2>(a);
}

Row group_sums(Row quads) {
  quads = quads + exchange<4>(quads);
  return quads + exchange<8>(quads);
}

// Every profit is the squared error that is saved, less the price of the bits.
class PlaneQuantiser {
 public:
  PlaneQuantiser(const Scales& scales, bool is_chroma, float bit_price)
      : scales_(scales), is_chroma_(is_chroma), bit_(bit_price * kStep) {}

  // `neighbours` is how many of the cells left and above code this plane. Returns whether it does.
  bool run(int16_t* values, int guess, int neighbours) const {
    const int count = is_chroma_ ? 4 : 16;
    unsigned groups = 0;
    for (int group = 0; group < count; ++group) {
      const Row least = Row::load(scales_.least[kind_of_group(group)]);
      groups |= any(abs(Row::load(values + 16 * group)) > least) << group;
    }
    const unsigned kept = groups ? choose(values, groups, guess, neighbours) : 0;
    for (int group = 0; group < count; ++group) {
      int16_t* levels = values + 16 * group;
      (Row::load(levels) & Row::all(-(kept >> group & 1))).store(levels);
    }
    return kept;
  }

 private:
  int bits(float count) const { return static_cast<int>(count * bit_); }

  // Turns the first group and these others into levels. Returns those that are worth keeping.
  unsigned choose(int16_t* values, unsigned groups, int guess, int neighbours) const {
    // LL's profit is taken against its guess, and only up to kLargest.
    const float ll = values[0] * scales_.per_unit[0][0];
    const float miss = std::min(std::abs(ll - guess), kLargest);
    int16_t quads[16];
    round(values, 0, guess).store(quads);
    int profits[4] = {quads[0], quads[4] + quads[8] + quads[12]};  // By side.
    profits[0] += std::min(ll * ll - miss * miss, 1e4f) * kStep;
    unsigned worthy = 1;
    for (groups &= ~1u; groups; groups &= groups - 1) {
      const int group = __builtin_ctz(groups), is_finest = group >= 4;
      const Row sums = group_sums(round(values + 16 * group, group, 0));
      const int profit = sums.first() - bits(kGroupBits[is_finest]);
      profits[2 + is_finest] += std::max(profit, 0), worthy |= (profit > 0) << group;
    }
    int sides = 0;
    for (int i = 0, sum = 0, best = 0; i < 4; ++i) {
      sum += profits[i];
      sum -= bits(i ? kReachBits[i - 1] : kPlaneBits[is_chroma_] - kNeighbourBits * neighbours);
      if (sum > best && profits[i] > 0) best = sum, sides = i + 1;
    }
    if (sides == 1) std::fill_n(values + 4, 12, 0);
    constexpr unsigned kReached[] = {0, 1, 1, 0xf, 0xffff};
    return worthy & kReached[sides];
  }

  // Turns a group into levels. Each lane of the result has its quad's profit against all zeros.
  Row round(int16_t* values, int group, int guess) const {
    static constexpr int16_t kFirst[16] = {1};
    const float* per_unit = scales_.per_unit[kind_of_group(group)];
    int16_t nearest[16], sizes[16], signs[16];
#pragma GCC unroll 1  // Left as a loop, it is vectorised.
    for (int i = 0; i < 16; ++i) {
      const float value = values[i] * per_unit[i] - guess * kFirst[i], size = std::abs(value);
      nearest[i] = std::min(static_cast<int>(size + kRounding), kMaxLevel / 2);
      sizes[i] = std::min(static_cast<int>(size * kStep), static_cast<int>(kLargest * kStep));
      signs[i] = -int{value < 0};
    }
    const Row size = Row::load(sizes), level = max(Row::load(nearest), Row::all(1));
    const Row counted = min(level, Row::all(3));
    const Row profit = counted * (size + size - counted * Row::all(kStep)) - price_of_one(size) -
                       (counted - Row::all(1)) * Row::all(bits(kBitsPerSize));
    const Row chosen = level & (profit > Row::all(0)), sign = Row::load(signs);
    ((chosen ^ sign) - sign + Row::load(kFirst) * Row::all(guess)).store(values);
    return quad_sums(max(profit, Row::all(0)));
  }

  Row price_of_one(Row size) const {
    const Row own = clamp(size - Row::all(kFaint * kStep), 0, kMostCompany * kStep);
    const Row quad = quad_sums(own), group = group_sums(quad);
    const auto discount = [&](Row company, float each) {
      return scale(company << 2, Row::all(bits(each * 8192 / kStep)));
    };
    const Row price = Row::all(bits(is_chroma_ ? kLoneChromaBits : kLoneBits)) -
                      discount(quad - own, kQuadDiscount) - discount(group - own, kGroupDiscount);
    return max(price, Row::all(bits(kCrowdedBits)));
  }

  const Scales& scales_;
  bool is_chroma_;
  float bit_;
};

}  // namespace

void quantise(const Residual& residual, float bit_price, int threads) {
  const Region& region = residual.region;
  Scales scales[kMaxFineness + 1][2];
  for (int degree = residual.finest(); degree >= 0; --degree)
    for (int plane = 0; plane < 2; ++plane)
      scales[degree][plane].set(plane, residual.steps.of(plane, degree));
  std::vector<uint8_t> coded(region.count);  // A bit for each plane.
  const auto quantise_cell = [&](int column, int row, int slot) {
    const int left = region.slot(column - 1, row), above = region.slot(column, row - 1);
    const int fineness = std::min<int>(residual.fineness.at(column, row), kMaxFineness);
    const Scales* own = scales[fineness];
    const float price = bit_price * (residual.rests(column, row) ? kLasting : 1) *
                        (fineness >= kFaintFineness ? kPrecious : 1);
    for (int plane = 0; plane < 3; ++plane) {
      const int start = kPlaneStart[plane];
      const auto ll = [&](int cell) { return cell < 0 ? 0 : residual.levels[cell][start]; };
      const auto has = [&](int cell) { return cell < 0 ? 0 : coded[cell] >> plane & 1; };
      const PlaneQuantiser quantiser(own[plane > 0], plane > 0, price * (plane ? kLasting : 1));
      const int guess = predict_ll(ll(left), ll(above));
      coded[slot] |= quantiser.run(&residual.levels[slot][start], guess, has(left) + has(above))
                     << plane;
    }
  };
  if (threads == 1) return region.each(quantise_cell);
  wavefront(threads, region.columns, region.rows, [&](int column, int row) {
    if (const int slot = region.slot(column, row); slot >= 0) quantise_cell(column, row, slot);
  });
}

}  // namespace codec
