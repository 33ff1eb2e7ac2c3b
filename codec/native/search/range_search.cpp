#include "search/range_search.h"

#include "dsp/parallel.h"
#include "syntax/fractal_syntax.h"

namespace codec {
namespace {

// Roughly the least that a brightness costs, and that a map or a split does.
constexpr int kCheapestBrightness = 6 * kBit;
constexpr int kCheapestMap = 20 * kBit;

class RangeSearch {
 public:
  RangeSearch(const RangeTask& task, RangeContexts& contexts, Partition& ranges)
      : task_(task),
        syntax_(contexts, ranges, task.step, task.previous),
        ranges_(ranges),
        price_(task.bit_price * task.step * task.step / kBit) {}

  // Places the best ranges for a square, and returns their error plus the price of their bits.
  float square(int x, int y, int size) {
    const Fit best = best_fit(x, y, size);
    const float whole = price(x, y, best);
    if (size > task_.smallest && best.error() > price_ * kCheapestMap) {
      Meter meter;
      syntax_.split(meter, x, y, size, true);
      float split = price_ * meter.total;
      ranges_.each_quarter(x, y, size, [&](int left, int top) {
        if (split < whole) split += square(left, top, size / 2);
      });
      if (split < whole) return split;
    }
    ranges_.place(x, y, best.block);
    return whole;
  }

  // Whether a square that has changed varies less than its difference does.
  bool is_novel(int x, int y) const {
    if (!task_.previous || (ranges_.at(x, y).size == kRoot && ranges_.at(x, y).mode == Mode::kZero))
      return false;
    const auto variation = [&](const Picture* minus) {
      return fit_flat(Range(task_.target, minus, x, y, kRoot), task_.step).errors[0];
    };
    return variation(task_.previous) > variation(nullptr);
  }

 private:
  float price(int x, int y, Fit fit) const {
    Meter meter;
    syntax_.split(meter, x, y, fit.block.size, false);
    syntax_.range(meter, x, y, fit.block);
    return fit.error() + price_ * meter.total;
  }

  Fit best_fit(int x, int y, int size) const {
    const Range range(task_.target, task_.previous, x, y, size);
    Fit zero{{}, {task_.previous ? range.energy() : 0, 0}};
    zero.block.size = size;
    const bool may_be_zero = task_.previous && !(task_.exact && zero.error());
    if (may_be_zero && zero.error() <= price_ * kCheapestBrightness) return zero;

    const auto cheaper = [&](const Fit& a, const Fit& b) {
      return price(x, y, b) < price(x, y, a) ? b : a;
    };
    Fit best = fit_flat(range, task_.step);
    if (best.error() > price_ * kCheapestMap)
      best = cheaper(best, fit_map(range, best, task_.index, task_.domains));
    return may_be_zero ? cheaper(zero, best) : best;
  }

  const RangeTask& task_;
  RangeSyntax syntax_;
  Partition& ranges_;
  float price_;
};

}  // namespace

float search_ranges(const RangeTask& task, RangeContexts& contexts, Partition& ranges,
                    int threads) {
  RangeSearch search(task, contexts, ranges);
  std::atomic<int> novel{0};
  wavefront(threads, ranges.roots_across(), ranges.roots_down(), [&](int column, int row) {
    search.square(column * kRoot, row * kRoot, kRoot);
    novel += search.is_novel(column * kRoot, row * kRoot);
  });
  return static_cast<float>(novel) / (ranges.roots_across() * ranges.roots_down());
}

}  // namespace codec
