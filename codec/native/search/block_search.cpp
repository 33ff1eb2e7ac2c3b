#include "search/block_search.h"

#include <optional>

#include "dsp/parallel.h"
#include "search/part_search.h"

namespace codec {
namespace {

// A cell is left zero unsearched if its error is worth less than this many bits, or has grown by
// less than this many since a search last found nothing to gain,
constexpr float kNegligibleBits = 14;
constexpr float kDriftBits = 8;
// or if nothing moves nearby and a residual would gain less than this.
constexpr float kSettledBits = 4;
// What the flags of a live cell's residual are likely to cost.
constexpr float kLiveExtraBits = 2.5f;
constexpr float kSplitExtraBits = 6;  // The same for a cell whose quarters differ.
// A cell's quarters are searched only if it costs this many bits, and they promise to save these.
constexpr float kSplitBits = 75;
constexpr float kSplitPromiseBits = 17;
// A change that peaks above this many steps has an edge, and bears only this share of the
// skip_bias.
constexpr float kEdgeSteps = 0.75f;
constexpr float kEdgeSkipBias = 0.09f;
// A passing thing leaves a trail that is too faint for any one frame to pay for, but that would
// stay for many. So a zero cell tries the base again, with its gain weighted, after this many still
// frames: as soon as it has settled, and just before intake would copy the trail into the base.
constexpr int kSettled = 1, kBeforeIntake = 14;
constexpr float kTrailWeight = 7;
constexpr float kNudgeTrust = 0.3f;  // The share of a nudge's promise that is believed.

// A small, faint thing that moves alone in a still scene would fade under the frame's step, so its
// cells get a finer one. Its change, as means of four rows, lies between two shares of the step.
constexpr float kFaintFrom = 0.45f, kFaintUpTo = 1.3f;
constexpr float kFaintShare = 0.25f;  // Of the cell's squared error, which those means must hold.
constexpr float kFaintDrift = 1 << kFaintFineness;
constexpr int kLately = 8, kMostLoneCells = 6, kMostRingCells = 2;

// How a cell differs from the previous picture.
struct Change {
  float error;  // Squared, with chroma weighted by its step.
  int zero_cost;
  bool idle;  // Too little to search.
};

// The search for the blocks of 32x32 squares, along a row of them.
class RootSearch {
 public:
  RootSearch(const SearchTask& task, Partition& blocks)
      : task_(task),
        blocks_(blocks),
        bit_cost_(task),
        chroma_weight_(CostModel(task.steps.of(1, 0)).of_squares(1) /
                       CostModel(task.steps.of(0, 0)).of_squares(1)),
        changes_(2 * task.target.columns()) {}

  // Returns the number of live cells that no reference helps to predict.
  int run(int x, int y) {
    if (x == 0)
      for (int top = y; top < std::min(y + kRoot, blocks_.height); top += kCell)
        survey(top / kCell);
    bool all_idle = true;
    blocks_.each_quarter(x, y, kRoot, [&](int left, int top) {
      all_idle &= change_at(left, top).idle && !may_have_trail(left, top);
    });
    if (all_idle) return 0;  // A partition starts out as zero blocks.

    count_ = novel_ = 0;
    blocks_.each_quarter(x, y, kRoot,
                         [&](int left, int top) { cells_[count_++].emplace(task_, left, top); });
    const BlockSyntax syntax = syntax_at(x, y, kRoot);
    int split = shape_cost(syntax, Square::kSplit), live = 0;
    Choice whole{{}, shape_cost(syntax, Square::kZero)};
    for (int i = 0; i < count_; ++i) {
      split += choose_cell(*cells_[i], time_costs_[i], residuals_[i]);
      split -= clear_trail(*cells_[i]);
      whole.cost += change_at(cells_[i]->x, cells_[i]->y).zero_cost;
      live += blocks_.at(cells_[i]->x, cells_[i]->y).mode != Mode::kZero;
    }
    if (2 * live >= count_) merge(syntax, split, whole);
    if (!live || whole.cost <= split) blocks_.place(x, y, whole.block);
    return novel_;
  }

 private:
  BlockSyntax syntax_at(int x, int y, int size) const { return {task_.frame, blocks_, x, y, size}; }

  int shape_cost(const BlockSyntax& syntax, Square shape) const {
    return bit_cost_.of([&](Meter& meter) { syntax.shape(meter, shape); });
  }

  Change& change_at(int x, int y) { return changes_[x / kCell * 2 + y / kCell % 2]; }

  // Compares a row of cells with the previous picture. Most cells need nothing more, so this reads
  // eight whole lines at a time, which memory serves quickly.
  void survey(int row) {
    const Picture &target = task_.target, &previous = task_.references.previous;
    const std::ptrdiff_t width = target.luma.width;
    const auto add_squares = [&](const Sample* wanted, const Sample* had, float weight,
                                 float kept) {
      for (int x = 0; x < width; x += kCell) {
        Sums sums;
        for (int y = 0; y < kUnit; ++y) {
          // Halved, so that the sum fits.
          const Row error =
              (Row::load(wanted + y * width + x) - Row::load(had + y * width + x)) >> 1;
          sums.add(error, error);
        }
        float& error = change_at(x, row * kCell).error;
        error = kept * error + 4 * weight * sums.total();
      }
    };
    for (int half = 0; half < 2; ++half)
      add_squares(target.luma.row(row * kCell + half * kUnit),
                  previous.luma.row(row * kCell + half * kUnit), 1, half);
    add_squares(target.chroma.row(row * kUnit), previous.chroma.row(row * kUnit), chroma_weight_,
                1);
    const CostModel usual(task_.steps.of(0, 0));
    for (int column = 0; column < target.columns(); ++column) {
      Change& change = change_at(column * kCell, row * kCell);
      const int degree = task_.fineness.at(column, row);
      const CostModel model = degree ? CostModel(task_.steps.of(0, degree)) : usual;
      const float cost = model.of_squares(change.error);
      const float drift =
          model.of_squares(std::abs(change.error - task_.tolerated.at(column, row)));
      // Below zero only if samples past white have made the sum wrap.
      const float bounded = std::clamp(cost, 0.0f, float{kMostError});
      change.zero_cost = task_.exact && cost > 0 ? kMostError : bounded;
      change.idle = task_.exact ? cost == 0
                                : cost < bit_cost_.wary_gate(kNegligibleBits) ||
                                      drift < bit_cost_.wary_gate(kDriftBits);
      // A faint thing's drift counts as it would at its finer step.
      const bool may_be_faint = !task_.exact && cost >= bit_cost_.wary_gate(kNegligibleBits) &&
                                kFaintDrift * drift >= bit_cost_.wary_gate(kDriftBits);
      uint8_t& fineness = task_.fineness.at(column, row);
      if (may_be_faint && is_faint_thing(column, row, change.error)) {
        change.idle = false;
        fineness = std::max(fineness, kFaintFineness);
        const CostModel finer(task_.steps.of(0, fineness));
        change.zero_cost = std::clamp<float>(finer.of_squares(change.error), 0, kMostError);
      }
    }
  }

  // Whether a few cells at or beside this one were live lately, and hardly any in the ring around
  // them.
  bool is_lone_activity(int column, int row) const {
    const auto& still = task_.frame.past.still;
    int near = 0, ring = 0;
    for (int y = std::max(row - 2, 0); y <= std::min(row + 2, still.height - 1); ++y)
      for (int x = std::max(column - 2, 0); x <= std::min(column + 2, still.width - 1); ++x) {
        if (still.at(x, y) >= kLately) continue;
        ++(std::abs(x - column) == 2 || std::abs(y - row) == 2 ? ring : near);
        if (ring > kMostRingCells) return false;
      }
    return near > 0 && near <= kMostLoneCells;
  }

  // Whether a cell's change is too faint for its step, yet lies together, as an edge's does.
  bool is_faint_thing(int column, int row, float error) const {
    const int step = task_.steps.of(0, 0);
    if (error > 100.f * step * step || !is_lone_activity(column, row)) return false;
    Row peak = Row::all(0);
    Sums squares;
    for (int top = 0; top < kCell; top += 4) {
      Row sum = Row::all(0);
      for (int i = top; i < top + 4; ++i)
        sum = sum + Row::load(task_.target.cell_row(column, row, i)) -
              Row::load(task_.references.previous.cell_row(column, row, i));
      const Row size = abs(sum) >> 2, marked = size & (size > Row::all(kFaintFrom * step));
      peak = max(peak, size), squares.add(marked >> 1, marked >> 1);
    }
    Sums strong;
    strong.add(peak > Row::all(std::min<int>(kFaintUpTo * step, kWhite)));
    return !strong.total() && 16.f * squares.total() > kFaintShare * error;
  }

  // Tries the cells' predictors on the whole square, for as long as they could cost under `limit`.
  void merge(const BlockSyntax& syntax, int limit, Choice& best) {
    int fixed = shape_cost(syntax, Square::kLive);
    for (int i = 0; i < count_; ++i) fixed += time_costs_[i];
    int floor = fixed;  // No cell will do better than it did alone.
    for (int i = 0; i < count_; ++i) floor += residuals_[i];
    Block tried[4];
    for (int i = 0; i < count_; ++i) {
      Block block = blocks_.at(cells_[i]->x, cells_[i]->y);
      const auto same = [&](const Block& other) { return other.predicts_like(block); };
      if (block.size < kCell || block.mode == Mode::kFractal || std::any_of(tried, tried + 4, same))
        continue;
      block.size = kRoot, tried[i] = block;
      int cost = floor + bit_cost_.of([&](Meter& meter) { syntax.live_block(meter, block); });
      for (int j = 1; j <= count_ && cost < std::min(limit, best.cost); ++j) {
        const int index = (i + j) % count_;
        CellMatcher& cell = *cells_[index];
        cost += cell.trial(block, kWhole).cost(kWhole) - residuals_[index];
        if (cost < std::min(limit, best.cost)) cost += cell.chroma_cost(block);
      }
      if (cost < std::min(limit, best.cost)) best = {block, cost};
    }
  }

  // Time is saved most on a change that is spread thin, as noise is. One that has an edge, or
  // motion beside it, may be a thing.
  int time_cost(const CellMatcher& cell, const BlockSyntax& syntax) const {
    const bool faint = !syntax.candidates().count && cell.peak_change() < kEdgeSteps * cell.step;
    if (cell.step < task_.steps.of(0, 0) &&
        task_.frame.past.still.at(cell.x / kCell, cell.y / kCell) < kLately)
      return 0;
    return bit_cost_.bits(task_.skip_bias * (faint ? 1 : kEdgeSkipBias));
  }

  // Places the cell's blocks, and returns their cost.
  int choose_cell(CellMatcher& cell, int& time, int& residual) {
    const BlockSyntax syntax = syntax_at(cell.x, cell.y, kCell);
    const Change& change = change_at(cell.x, cell.y);
    float& tolerated = task_.tolerated.at(cell.x / kCell, cell.y / kCell);
    residual = change.zero_cost, time = bit_cost_.bits(task_.skip_bias);
    Choice best{{}, change.zero_cost + shape_cost(syntax, Square::kZero)};
    best.block.size = kCell;
    blocks_.place(cell.x, cell.y, best.block);
    if (change.idle) return best.cost;

    tolerated = change.error;
    time = time_cost(cell, syntax);
    const bool settled =
        change.zero_cost - cell.still_cost() < bit_cost_.wary_gate(kSettledBits) + time;
    if (settled && !syntax.candidates().count && task_.frame.past.drift.is_identity())
      return best.cost;

    bool novel;
    const Choice whole = search_part(task_, cell, kWhole, syntax, {}, novel);
    novel_ += novel;
    const int rest = cell.chroma_cost(whole.block) + bit_cost_.bits(kLiveExtraBits) + time;
    const int cost = whole.cost + rest + shape_cost(syntax, Square::kLive);
    if (cost >= best.cost) return best.cost;
    tolerated = 0;
    Block block = whole.block;
    residual = whole.cost + cell.chroma_cost(block) -
               bit_cost_.of([&](Meter& meter) { syntax.live_block(meter, block); });
    if (task_.early_exit <= 1 && worth_splitting(cell, whole)) {
      const int fixed = rest + bit_cost_.bits(kSplitExtraBits) + shape_cost(syntax, Square::kSplit);
      if (const int split = fixed + split_cell(cell, block.vector, cost - fixed); split < cost)
        return split;
    }
    blocks_.place(cell.x, cell.y, block);
    return cost;
  }

  bool may_have_trail(int x, int y) const {
    const int still = task_.frame.past.still.at(x / kCell, y / kCell);
    return !task_.exact && (still == kSettled || still == kBeforeIntake);
  }

  // Puts the base in place of a zero cell that has a trail. Returns the cost that this saves.
  int clear_trail(CellMatcher& cell) {
    if (!may_have_trail(cell.x, cell.y) || blocks_.at(cell.x, cell.y).mode != Mode::kZero) return 0;
    const bool is_nearer =
        cell.memory_distance(Mode::kBackground, kWhole) < cell.distance(kWhole, 0, 0);
    if (!is_nearer && !cell.is_base_nearer_in_colour()) return 0;
    Block block;
    block.size = kCell, block.mode = Mode::kBackground;
    const int left = cell.trial(block, kWhole).cost(kWhole) + cell.chroma_cost(block);
    const BlockSyntax syntax = syntax_at(cell.x, cell.y, kCell);
    const int price = shape_cost(syntax, Square::kLive) + bit_cost_.bits(kLiveExtraBits) +
                      bit_cost_.of([&](Meter& meter) { syntax.live_block(meter, block); });
    const int saved = static_cast<int>(kTrailWeight * (cell.still_cost() - left)) - price;
    if (saved <= 0) return 0;
    blocks_.place(cell.x, cell.y, block);
    return saved;
  }

  // Whether its quarters have done better with other vectors, or their gradients say they could.
  bool worth_splitting(CellMatcher& cell, const Choice& whole) const {
    if (whole.cost < bit_cost_.gate(kSplitBits)) return false;
    if (whole.block.mode != Mode::kMotion || whole.block.lit()) return true;
    const Trial& trial = cell.shifted(whole.block.vector, kWhole);
    float promise = 0;
    for (int part = 0; part < 4; ++part)
      promise += std::max<float>(trial.cost(part) - cell.lowest_cost(part),
                                 kNudgeTrust * cell.nudge(trial, part).gain);
    return promise > bit_cost_.gate(kSplitPromiseBits);
  }

  // Gives up once the cost passes `limit`.
  int split_cell(CellMatcher& cell, Vector hint, int limit) {
    int cost = 0;
    for (int part = 0; part < 4 && cost < limit; ++part) {
      const int x = cell.x + part % 2 * kUnit, y = cell.y + part / 2 * kUnit;
      const BlockSyntax syntax = syntax_at(x, y, kUnit);
      bool novel;
      const Choice choice = search_part(task_, cell, part, syntax, hint, novel);
      blocks_.place(x, y, choice.block);
      cost += choice.cost;
    }
    return cost;
  }

  const SearchTask& task_;
  Partition& blocks_;
  BitCost bit_cost_;
  float chroma_weight_;
  std::vector<Change> changes_;  // Of the two rows of cells in hand.
  std::optional<CellMatcher> cells_[4];
  int residuals_[4];  // What each cell's residual costs under its own best predictor.
  int time_costs_[4];
  int count_ = 0, novel_ = 0;
};

}  // namespace

float search_blocks(const SearchTask& task, Partition& blocks, int threads) {
  std::atomic<int> novel{0};
  wavefront(
      threads, blocks.roots_across(), blocks.roots_down(), [&] { return RootSearch(task, blocks); },
      [&](RootSearch& search, int column, int row) {
        if (const int count = search.run(column * kRoot, row * kRoot)) novel += count;
      });
  return static_cast<float>(novel) / (task.target.columns() * task.target.rows());
}

}  // namespace codec
