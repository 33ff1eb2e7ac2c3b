#include "dsp/delta.h"

#include <cstdlib>

namespace codec {
namespace {

constexpr int kRegionBlocks = 4;  // A region is this many blocks wide and high.

struct Point {
  int x, y;
};

// The Hilbert curve's place number `index`, in a square of `side`. It starts at the top left.
constexpr Point hilbert(int side, int index) {
  Point point{0, 0};
  for (int size = 1; size < side; size *= 2, index /= 4) {
    const int right = index / 2 & 1, down = (index ^ right) & 1;
    if (!down)
      point = right ? Point{size - 1 - point.y, size - 1 - point.x} : Point{point.y, point.x};
    point = {point.x + size * right, point.y + size * down};
  }
  return point;
}

// One block, and the pixels around it that are known already.
class BlockWalk {
 public:
  BlockWalk(Grid<int16_t> values, int side, int column, int row)
      : values_(values), side_(side), left_(column * side), top_(row * side) {}

  // Calls visit(x, y, prediction) for each pixel. It must leave that pixel's value in the plane.
  template <class Visit>
  void each_pixel(Delta predictor, int mean, Visit visit) const {
    switch (predictor) {
      case Delta::kBlockMean:
        return raster(visit, [&](int, int) { return mean; });
      case Delta::kHorizontal:
        return raster(visit, [&](int x, int y) { return beside(x, y, 1); });
      case Delta::kVertical:
        return raster(visit, [&](int x, int y) { return over(x, y); });
      case Delta::kCheckerboard:
        return raster(visit,
                      [&](int x, int y) { return (x + y) % 2 ? over(x, y) : beside(x, y, 1); });
      case Delta::kHilbert:
        return curve(visit);
      case Delta::kRegionAnchor:
        return from_first(visit, anchor());
      case Delta::kHierarchical:
        return from_first(visit, beside(left_, top_, side_));
      default:
        return from_first(visit, 0);
    }
  }

  int mean() const { return mean_at(left_, top_); }
  int mean_before() const {
    return left_ ? mean_at(left_ - side_, top_) : top_ ? mean_at(0, top_ - side_) : 0;
  }

 private:
  // The pixel `reach` to the left, or above where there is none.
  int beside(int x, int y, int reach) const {
    return x ? values_.at(x - reach, y) : y ? values_.at(x, y - reach) : 0;
  }
  int over(int x, int y) const { return y ? values_.at(x, y - 1) : beside(x, y, 1); }

  int anchor() const {
    const int x = left_ & -(kRegionBlocks * side_), y = top_ & -(kRegionBlocks * side_);
    return x == left_ && y == top_ ? 0 : values_.at(x, y);
  }

  int mean_at(int left, int top) const {
    int sum = 0;
    for (int y = top; y < top + side_; ++y)
      for (int x = left; x < left + side_; ++x) sum += values_.at(x, y);
    return divide_rounded(sum, side_ * side_);
  }

  template <class Visit, class Predict>
  void raster(Visit& visit, Predict predict) const {
    for (int y = top_; y < top_ + side_; ++y)
      for (int x = left_; x < left_ + side_; ++x) visit(x, y, predict(x, y));
  }

  template <class Visit>
  void from_first(Visit& visit, int guess) const {
    raster(visit,
           [&](int x, int y) { return x == left_ && y == top_ ? guess : values_.at(left_, top_); });
  }

  template <class Visit>
  void curve(Visit& visit) const {
    // A smaller block takes the start of the largest one's curve, which fills a square too.
    static constexpr auto kCurve = [] {
      std::array<Point, kLargestDeltaBlock * kLargestDeltaBlock> points{};
      for (size_t i = 0; i < points.size(); ++i) points[i] = hilbert(kLargestDeltaBlock, i);
      return points;
    }();
    int last = beside(left_, top_, 1);
    for (int i = 0; i < side_ * side_; ++i) {
      const int x = left_ + kCurve[i].x, y = top_ + kCurve[i].y;
      visit(x, y, last);
      last = values_.at(x, y);
    }
  }

  Grid<int16_t> values_;
  int side_, left_, top_;
};

Delta best_predictor(const BlockWalk& walk, Grid<int16_t> values, int step) {
  const int mean = walk.mean();
  int lowest = INT32_MAX, best = 0;
  for (int index = 0; index < kDeltaPredictors; ++index) {
    // Grows as a residual's bits do.
    const auto price = [&](int error) { return log_cost(3 * std::abs(error) + 2 * step); };
    int cost =
        Delta(index) == Delta::kBlockMean ? 2 * (price(mean - walk.mean_before()) - price(0)) : 0;
    walk.each_pixel(Delta(index), mean,
                    [&](int x, int y, int guess) { cost += price(values.at(x, y) - guess); });
    if (cost < lowest) lowest = cost, best = index;
  }
  return Delta(best);
}

template <class Visit>
void each_block(const DeltaCode& code, Grid<int16_t> values, Visit visit) {
  for (int row = 0; row < code.predictors.height; ++row)
    for (int column = 0; column < code.predictors.width; ++column)
      if (Delta& predictor = code.predictors.at(column, row); predictor != Delta::kSkipped)
        visit(BlockWalk(values, code.block, column, row), predictor, code.means.at(column, row));
}

}  // namespace

void delta_encode(Grid<int16_t> values, const DeltaCode& code, bool closed_loop) {
  const int step = code.step;
  const auto quantised = [=](int error) { return step == 1 ? error : divide_rounded(error, step); };
  each_block(code, values, [&](const BlockWalk& walk, Delta& predictor, int16_t& sent_mean) {
    if (predictor == Delta::kAdaptive) predictor = best_predictor(walk, values, step);
    int mean = 0;
    if (predictor == Delta::kBlockMean) {
      const int before = walk.mean_before();
      sent_mean = quantised(walk.mean() - before);
      mean = before + sent_mean * step;
    }
    walk.each_pixel(predictor, mean, [&](int x, int y, int guess) {
      const int residual = code.residuals.at(x, y) = quantised(values.at(x, y) - guess);
      if (closed_loop) values.at(x, y) = guess + residual * step;
    });
  });
}

void delta_decode(const DeltaCode& code, Grid<int16_t> values) {
  each_block(code, values, [&](const BlockWalk& walk, Delta predictor, int sent_mean) {
    const int mean =
        predictor == Delta::kBlockMean ? walk.mean_before() + sent_mean * code.step : 0;
    walk.each_pixel(predictor, mean, [&](int x, int y, int guess) {
      values.at(x, y) = guess + code.residuals.at(x, y) * code.step;
    });
  });
}

}  // namespace codec
