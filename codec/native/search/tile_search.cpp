#include "search/tile_search.h"

#include <optional>

#include "search/residual_cost.h"
#include "search/tile_quantiser.h"

namespace codec {
namespace {

// A second mode is coded in full if its estimate is within this factor of the best one's.
constexpr float kNearly = 1.04f;
// No angle is tried for a tile whose estimate is below this many bits.
constexpr float kQuietBits = 20;
// A square is split without a trial if its neighbours make that likelier by this many bits.
constexpr float kSureBits = 2;
// By depth: quarters are tried only for a tile that costs more bits than this. That grows by the
// second for each bit by which its neighbours make a split unlikely.
constexpr float kSplitBits[] = {40, 45, 55}, kPerUnlikelyBit = 0.3f;

Row first_lanes(int count) {
  static constexpr int16_t kLanes[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return Row::all(count) > Row::load(kLanes);
}

// One square as a single tile: its best mode, and what that makes of it.
class TileSearch {
 public:
  TileSearch(const TileTask& task, TileContexts& contexts, Layer& layer, const TileSyntax& syntax,
             int x, int y, int size)
      : task_(task),
        contexts_(contexts),
        layer_(layer),
        syntax_(syntax),
        x_(x),
        y_(y),
        size_(size),
        model_(size == kSmallestTile ? layer.step / 2 : layer.step) {
    for (int channel = 0; channel < layer.channels; ++channel) {
      predictors_[channel].emplace(layer, channel, x, y, size);
      read_tile(layer.channel_of(task.target, channel), x, y, size, targets_[0][channel]);
    }
  }

  // Returns the cost.
  float choose() {
    estimate(kPlanar, 2);
    if (size_ >= kCell / layer_.channels) estimate(kFromFractal, 2);
    if (layer_.luma) estimate(kFromLuma, 1.5f);
    if (ranked_[0].cost > kQuietBits * task_.bit_price * task_.early_exit) find_angle();
    attempt(ranked_[0].mode);
    if (task_.early_exit <= 1 && ranked_[1].cost < kNearly * ranked_[0].cost)
      attempt(ranked_[1].mode);
    return best_->cost;
  }

  bool has_levels() const { return best_->tile.loudness[0] | best_->tile.loudness[1]; }

  void place(RootLevels& levels) const {
    layer_.place(x_, y_, best_->tile);
    for (int channel = 0; channel < layer_.channels; ++channel) {
      int16_t* own = levels.at(channel, x_, y_);
      with_size(size_, [&](auto n) {
        for (int y = 0; y < n; ++y) std::memcpy(own + y * kRoot, best_->levels[channel][y], 2 * n);
      });
      add_inverse(best_->predictions[channel], own, size_, layer_.step,
                  layer_.plane(channel, x_, y_));
    }
  }

 private:
  struct Estimate {
    int mode = 0;
    float cost = 1e30f;
  };
  struct Attempt {
    Tile tile;
    float cost = 1e30f;
    TileOf<Sample> predictions[2];
    TileOf<int16_t> levels[2];
  };

  // Ranks the likeliest of the neighbours' angles, and the best that there is.
  void find_angle() {
    for (int channel = 0; channel < layer_.channels; ++channel)
      transpose(targets_[0][channel], size_, targets_[1][channel]);
    int best = 0, lowest = INT32_MAX;
    uint64_t seen = (1 << kFirstAngle) - 1;
    const auto look = [&](int mode) {
      if (mode >= kTileModes || seen >> mode & 1) return;
      seen |= uint64_t{1} << mode;
      if (const int distance = distance_of(mode); distance < lowest) best = mode, lowest = distance;
    };
    look(syntax_.left.mode), look(syntax_.above.mode), look(syntax_.under.mode);
    const int known = best;
    if (known) estimate(known, 4);
    if (layer_.luma) return;  // Chroma gains nothing by an angle of its own.
    look(kLeftward), look(kUpward), look(grain());
    for (int from = 0; from != best;) from = best, look(from - 1), look(from + 1);
    if (best != known) estimate(best, 6.5f);
  }

  // The sum of the differences from a mode's prediction.
  int distance_of(int mode) {
    TileOf<Sample>& prediction = attempts_[0].predictions[0];
    predictors_[0]->predict_upright(mode, prediction);
    const TileOf<Sample>& target = targets_[TilePredictor::is_sideways(mode)][0];
    Sums sums;
    for (int x = 0; x < size_; x += 16)
      for (int y = 0; y < size_; ++y)
        sums.add(abs(Row::load(target[y] + x) - Row::load(prediction[y] + x)),
                 first_lanes(size_) & Row::all(1));
    return sums.total();
  }

  // The angle along which the target varies least.
  int grain() const {
    Sums across, down, both;
    const TileOf<Sample>& target = targets_[0][0];
    for (int y = 0; y + 1 < size_; ++y)
      for (int x = 0; x < size_; x += 16) {
        const Row inside = first_lanes(size_ - 1 - x);
        const Row falling = Row::load(target[y + 1] + x + 1) - Row::load(target[y] + x);
        const Row rising = Row::load(target[y] + x + 1) - Row::load(target[y + 1] + x);
        const Row dx = (falling + rising) >> 3 & inside, dy = (falling - rising) >> 3 & inside;
        across.add(dx, dx), down.add(dy, dy), both.add(dx, dy);
      }
    // The variation along a line of each slope, as a quadratic form.
    constexpr float kSlopes[17] = {-32, -26, -21, -17, -13, -9, -5, -2, 0,
                                   2,   5,   9,   13,  17,  21, 26, 32};
    const bool is_upright = across.total() > down.total();
    const float most = std::max(across.total(), down.total()),
                least = std::min(across.total(), down.total());
    const float mixed = both.total();
    int best = 0;
    float lowest = 1e30f;
    for (int i = 0; i < 17; ++i) {
      const float s = kSlopes[i] / 32,
                  variation = (s * s * most - 2 * s * mixed + least) / (1 + s * s);
      if (variation < lowest) lowest = variation, best = i - 8;
    }
    return is_upright ? kUpward + best : std::max<int>(kLeftward - best, kFirstAngle);
  }

  float mode_cost(int mode) const {
    Meter meter;
    syntax_.mode(meter, mode);
    return task_.bit_price / kBit * meter.total;
  }

  // Ranks a mode by a quick estimate of its cost.
  void estimate(int mode, float bits) {
    int sum = 0;
    for (int channel = 0; channel < layer_.channels; ++channel) {
      TileOf<Sample>& prediction = attempts_[0].predictions[0];
      predictors_[channel]->predict_upright(mode, prediction);
      sum += residual_cost(targets_[TilePredictor::is_sideways(mode)][channel], prediction);
    }
    Estimate own{mode, float(sum) / kStepCost + bits * task_.bit_price};
    for (Estimate& other : ranked_)
      if (own.cost < other.cost) std::swap(own, other);
  }

  int residual_cost(const TileOf<Sample>& target, const TileOf<Sample>& prediction) const {
    const Row zeros[8] = {};
    Row errors[8] = {};
    const auto error = [&](int x, int y) {
      return Row::load(target[y] + x) - Row::load(prediction[y] + x);
    };
    if (size_ ==
        kSmallestTile) {  // Among zeros, each coefficient comes four times at half its size.
      for (int y = 0; y < 4; ++y) errors[y] = error(0, y) & first_lanes(4);
      return model_.of_rows<false>(errors, zeros).half(0) / 4;
    }
    int sum = 0;
    for (int top = 0; top < size_; top += 8)
      for (int x = 0; x < size_; x += 16) {
        for (int y = 0; y < 8; ++y) errors[y] = error(x, top + y);
        const Sums sums = model_.of_rows<false>(errors, zeros);
        sum += size_ == 8 ? sums.half(0) : sums.total();
      }
    return sum;
  }

  // Codes the tile in a mode, and keeps that if it is the best so far.
  void attempt(int mode) {
    Attempt& own = attempts_[best_ == &attempts_[0]];
    own.tile = {uint8_t(size_), uint8_t(mode), {}}, own.cost = mode_cost(mode);
    for (int channel = 0; channel < layer_.channels; ++channel) {
      TileOf<float> coefficients;
      predictors_[channel]->predict(mode, own.predictions[channel]);
      transform(targets_[0][channel], own.predictions[channel], size_, layer_.step, coefficients);
      TileModel model(contexts_, layer_, channel, x_, y_, own.tile, own.levels[0][0]);
      const Quantised result =
          quantise_tile(coefficients, model, task_.bit_price, own.levels[channel]);
      own.cost += result.cost, own.tile.loudness[channel] = loudness_of(result.total, size_);
    }
    if (!best_ || own.cost < best_->cost) best_ = &own;
  }

  const TileTask& task_;
  TileContexts& contexts_;
  Layer& layer_;
  const TileSyntax& syntax_;
  const int x_, y_, size_;
  const CostModel model_;
  std::optional<TilePredictor> predictors_[2];
  TileOf<Sample> targets_[2][2];  // As they are and transposed, by channel.
  Estimate ranked_[2];
  Attempt attempts_[2], *best_ = nullptr;
};

struct RootSearch {
  const TileTask& task;
  TileContexts& contexts;
  Layer& layer;
  RootLevels& levels;

  // Places the best tiles for a square, and returns their cost.
  float square(int x, int y, int size) const {
    if (!layer.holds(x, y, size)) return quarters(x, y, size, 1e30f);
    const TileSyntax syntax(contexts, layer, x, y, size);
    const auto flag_cost = [&](bool is_split) {
      Meter meter;
      syntax.split(meter, is_split);
      return task.bit_price / kBit * meter.total;
    };
    const float whole_flag = flag_cost(false), split_flag = flag_cost(true);
    // In bits: how much likelier the neighbours make a split than a tile.
    const float odds = (whole_flag - split_flag) / task.bit_price;
    if (size > kSmallestTile && odds > kSureBits / task.early_exit)
      return split_flag + quarters(x, y, size, 1e30f);
    TileSearch whole(task, contexts, layer, syntax, x, y, size);
    const float own = whole.choose(), cost = whole_flag + own;
    const float doubt = std::max(1.f, 1 - kPerUnlikelyBit * odds) * task.early_exit;
    if (size > kSmallestTile && whole.has_levels() &&
        own > kSplitBits[depth_of(size)] * doubt * task.bit_price) {
      const float split = split_flag + quarters(x, y, size, cost - split_flag);
      if (split < cost) return split;
    }
    whole.place(levels);
    return cost;
  }

  // Gives up once the cost passes `limit`.
  float quarters(int x, int y, int size, float limit) const {
    float cost = 0;
    layer.each_quarter(x, y, size, [&](int left, int top) {
      cost = cost < limit ? cost + square(left, top, size / 2) : 1e30f;
    });
    return cost;
  }
};

}  // namespace

void search_root(const TileTask& task, TileContexts& contexts, Layer& layer, RootLevels& levels,
                 int x, int y) {
  RootSearch{task, contexts, layer, levels}.square(x, y, kRoot);
}

}  // namespace codec
