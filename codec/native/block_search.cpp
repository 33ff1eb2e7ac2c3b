#include "block_search.h"

#include <optional>

#include "cell_matcher.h"
#include "parallel.h"

namespace codec {
namespace {

constexpr int kNever = 1 << 29;

// A cell is left zero unsearched if its error is worth less than this many bits,
constexpr float kNegligibleBits = 12;
// or if nothing moves nearby and a residual would gain less than this.
constexpr float kSettledBits = 2;
// What the flags of a live cell's residual are likely to cost, alone and in a 32-pixel block.
constexpr float kLiveExtraBits = 2;
constexpr float kMergedExtraBits = 1;
// Each further search runs only for a block that still costs more than this many bits.
constexpr float kSearchBits = 30;
constexpr float kRelightBits = 30;
constexpr float kSplitBits = 100;
constexpr float kWideBits = 150;
constexpr float kFractalBits = 400;
// A whole-pixel vector within this factor of the best is refined too.
constexpr float kCloseRival = 1.15f;

struct Choice {
  Block block;
  int cost = kNever;  // Of its residual and its own bits.
};

Block moved(Vector vector) {
  Block block;
  block.mode = Mode::kMotion;
  block.vector = make_vector(std::clamp<int>(vector.x, -kMaxVector, kMaxVector),
                             std::clamp<int>(vector.y, -kMaxVector, kMaxVector));
  return block;
}

Block background() {
  Block block;
  block.mode = Mode::kBackground;
  return block;
}

// The search for one block: a whole cell, or a quarter of it.
class PartSearch {
 public:
  PartSearch(CellMatcher& cell, int part, const BlockSyntax& syntax, float price)
      : cell_(cell), part_(part), syntax_(syntax), price_(price) {}

  // Returns whether the block is the best so far.
  bool consider(Block block) {
    block.size = part_ == kWhole ? kCell : kUnit;
    const int residual = cell_.luma_cost(block, part_);
    if (residual >= best.cost) return false;
    const int cost = residual + side_cost(block);
    if (cost >= best.cost) return false;
    best = {block, cost};
    return true;
  }

  int side_cost(Block block) const {
    Meter meter;
    syntax_.live_block(meter, block);
    return static_cast<int>(price_ * meter.total);
  }

  void try_candidates() {
    consider(moved({}));
    for (int i = 0; i < syntax_.candidates.count; ++i)
      consider(moved(syntax_.candidates.vectors[i]));
  }

  // A descent over whole pixels from the best vector, after a sparse look around if `wide`.
  void search_pixels(bool wide) {
    const Vector start = best.block.vector;
    int right = (start.x + 2) >> 2, down = (start.y + 2) >> 2, lowest = kNever;
    const auto look = [&](int x, int y) {
      const int bits = bit_width(std::abs(4 * x - start.x)) + bit_width(std::abs(4 * y - start.y));
      const int distance = cell_.distance(part_, x, y) + bits * cell_.step / 2;
      if (distance >= lowest) return false;
      right = x, down = y, lowest = distance;
      return true;
    };
    const auto ring = [&](int x, int y, int radius) {
      bool better = false;
      for (auto [i, j] : {std::pair(1, 0), {-1, 0}, {0, 1}, {0, -1}})
        better |= look(x + i * radius, y + j * radius);
      return better;
    };
    look(right, down);
    if (wide) {
      const int x = right, y = down;
      for (int radius : {3, 6, 10, 16, 24, 36}) {
        ring(x, y, radius);
        const int slant = radius * 3 / 4;
        for (int i : {-slant, slant}) look(x + i, y - slant / 2), look(x + i, y + slant / 2);
      }
      for (int i = 0; i < 8 && ring(right, down, 2);) ++i;
    }
    for (int i = 0; i < 16 && ring(right, down, 1);) ++i;
    if (std::abs(4 * right - start.x) > 2 || std::abs(4 * down - start.y) > 2) {
      const Block found = moved(make_vector(4 * right, 4 * down));
      if (!consider(found) && cell_.luma_cost(found, part_) < best.cost * kCloseRival) {
        // An interpolated vector has the edge on a whole one, so give this the same chance.
        const Choice rival = std::exchange(best, {});
        consider(found), search_fractions(2);
        if (rival.cost < best.cost) best = rival;
      }
    }
  }

  // One step, of `reach` quarter pixels, along each axis in turn.
  bool search_fractions(int reach) {
    bool better = false;
    for (auto [x, y] : {std::pair(reach, 0), {0, reach}}) {
      const Vector from = best.block.vector;
      better |= consider(moved(make_vector(from.x + x, from.y + y))) ||
                consider(moved(make_vector(from.x - x, from.y - y)));
    }
    return better;
  }

  Choice best;

 private:
  CellMatcher& cell_;
  int part_;
  const BlockSyntax& syntax_;
  float price_;
};

// The search for the blocks of one 32x32 square.
class RootSearch {
 public:
  RootSearch(const SearchTask& task, BlockContexts& contexts, Partition& blocks)
      : task_(task),
        contexts_(contexts),
        blocks_(blocks),
        price_(task.bit_price * kStepCost / kBit) {}

  void run(int x, int y) {
    const BlockSyntax syntax = syntax_at(x, y, kRoot);
    int split = price([&](Meter& meter) { syntax.split(meter, true); });
    bool any_live = false;
    blocks_.each_quarter(x, y, kRoot, [&](int left, int top) {
      split += choose_cell(cells_[count_++].emplace(task_, left, top));
      any_live |= blocks_.at(left, top).mode != Mode::kZero;
    });
    Choice whole{{}, head_cost(syntax, true)};
    for (int i = 0; i < count_; ++i) whole.cost += cells_[i]->zero_cost;
    if (any_live) merge(x, y, syntax, whole);
    if (!any_live || whole.cost <= split) blocks_.place(x, y, whole.block);
  }

  int novel = 0;  // Live cells that no reference helps to predict.

 private:
  template <class Code>
  int price(Code code) const {
    Meter meter;
    code(meter);
    return static_cast<int>(price_ * meter.total);
  }
  int bits(double count) const { return static_cast<int>(count * kBit * price_); }

  BlockSyntax syntax_at(int x, int y, int size) const {
    return {contexts_, blocks_, task_.past, task_.steps.of(0, 0), x, y, size};
  }

  // Of saying that a square is one block, and whether that is zero.
  int head_cost(const BlockSyntax& syntax, bool zero) const {
    return price([&](Meter& meter) { syntax.split(meter, false), syntax.zero(meter, zero); });
  }

  // Tries each cell's predictor on the whole square.
  void merge(int x, int y, BlockSyntax syntax, Choice& best) {
    syntax.find_candidates(task_.past, x, y);
    const auto consider = [&](Block block) {
      if (block.mode == Mode::kZero || block.mode == Mode::kFractal) return;
      block.size = kRoot;
      int cost = head_cost(syntax, false) + price([&](Meter& m) { syntax.live_block(m, block); });
      for (int i = 0; i < count_ && cost < best.cost; ++i)
        cost += cells_[i]->cost(block) + bits(kMergedExtraBits);
      if (cost < best.cost) best = {block, cost};
    };
    for (int i = 0; i < count_; ++i) consider(blocks_.at(cells_[i]->x, cells_[i]->y));
    if (syntax.candidates.count) consider(moved(syntax.candidates.vectors[0]));
  }

  // Places the cell's blocks, and returns their cost.
  int choose_cell(CellMatcher& cell) {
    BlockSyntax syntax = syntax_at(cell.x, cell.y, kCell);
    Choice zero{{}, cell.zero_cost + head_cost(syntax, true)};
    zero.block.size = kCell;
    const bool settled = cell.zero_cost - cell.still_cost < bits(kSettledBits);
    syntax.find_candidates(task_.past, cell.x, cell.y);
    if (cell.zero_cost < bits(kNegligibleBits) || (settled && !syntax.candidates.count)) {
      blocks_.place(cell.x, cell.y, zero.block);
      return zero.cost;
    }

    Choice whole = choose_block(cell, kWhole, syntax, {});
    const int luma = whole.cost, chroma = cell.chroma_cost(whole.block);
    const int extra = bits(kLiveExtraBits);
    whole.cost += chroma + head_cost(syntax, false) + extra;
    const Choice& best = zero.cost <= whole.cost ? zero : whole;
    if (task_.thorough && luma > bits(kSplitBits) && !settled) {
      const int fixed = chroma + extra + price([&](Meter& meter) { syntax.split(meter, true); });
      if (const int cost = fixed + split_cell(cell, whole.block, best.cost - fixed);
          cost < best.cost)
        return cost;
    }
    blocks_.place(cell.x, cell.y, best.block);
    return best.cost;
  }

  // Gives up once the cost passes `limit`.
  int split_cell(CellMatcher& cell, const Block& whole, int limit) {
    int cost = 0;
    for (int part = 0; part < 4 && cost < limit; ++part) {
      const int x = cell.x + part % 2 * kUnit, y = cell.y + part / 2 * kUnit;
      BlockSyntax syntax = syntax_at(x, y, kUnit);
      syntax.find_candidates(task_.past, x, y);
      const Choice choice = choose_block(cell, part, syntax, whole);
      blocks_.place(x, y, choice.block);
      cost += choice.cost;
    }
    return cost;
  }

  Choice choose_block(CellMatcher& cell, int part, const BlockSyntax& syntax, const Block& hint) {
    PartSearch search(cell, part, syntax, price_);
    const auto above = [&](double count) { return search.best.cost > bits(count); };
    search.try_candidates();
    if (hint.mode == Mode::kMotion) search.consider(moved(hint.vector));
    if (above(kSearchBits)) {
      search.search_pixels(part == kWhole && above(kWideBits));
      search.search_fractions(2);
      if (search.search_fractions(1) && task_.thorough) search.search_fractions(1);
    }
    search.consider(background());
    if (above(kRelightBits)) search.consider(cell.relit(search.best.block, part));
    if (part == kWhole && above(kRelightBits)) {
      const Block flat = cell.flat(part);
      novel += 10 * search.best.cost > 9 * cell.luma_cost(flat, part);
      search.consider(flat);
    }
    if (part == kWhole && task_.domains && above(kFractalBits)) {
      const Range range(task_.target, &task_.references.previous, cell.x, cell.y, kCell);
      const Fit flat = fit_flat(range, task_.steps.of(0, 0));
      search.consider(fit_map(range, flat, *task_.domains, task_.references.base).block);
    }
    return search.best;
  }

  const SearchTask& task_;
  BlockContexts& contexts_;
  Partition& blocks_;
  float price_;  // Of a 256th of a bit.
  std::optional<CellMatcher> cells_[4];
  int count_ = 0;
};

}  // namespace

float search_blocks(const SearchTask& task, BlockContexts& contexts, Partition& blocks,
                    int threads) {
  std::atomic<int> novel{0};
  wavefront(threads, blocks.roots_across(), blocks.roots_down(), [&](int column, int row) {
    RootSearch search(task, contexts, blocks);
    search.run(column * kRoot, row * kRoot);
    if (search.novel) novel += search.novel;
  });
  return static_cast<float>(novel) / (task.target.columns() * task.target.rows());
}

}  // namespace codec
