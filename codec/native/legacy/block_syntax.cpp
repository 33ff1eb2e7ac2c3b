// The blocks of a stream without Tool.MIX. Each flag has one context.
#include "legacy/syntax.h"
#include "syntax/fractal_syntax.h"
#include "syntax/lighting_syntax.h"

namespace codec::legacy {
namespace {

// The syntax of the square of `size` at (x, y), given the blocks before it.
class BlockSyntax {
 public:
  BlockSyntax(Contexts& contexts, const Partition& blocks, const Past& past,
              Grid<const Vector> motion, int step, int x, int y, int size)
      : contexts_(contexts.blocks),
        mean_(past.has_mean ? &contexts.mean : nullptr),
        blocks_(blocks),
        past_(past),
        motion_(motion),
        left_(blocks.near(x - 1, y)),
        above_(blocks.near(x, y - 1)),
        step_(step),
        x_(x),
        y_(y),
        size_(size),
        depth_(depth_of(size)),
        moved_(motion.at(x / kCell, y / kCell) != Vector{}) {
    const int column = x / kCell, row = y / kCell, last = (size - 1) / kCell;
    const int still = std::min({past.still.at(column, row), past.still.nearest(column + last, row),
                                past.still.nearest(column, row + last),
                                past.still.nearest(column + last, row + last)});
    calm_ = (still > 0) + (still > 2) + (still > 15);
  }

  template <class Coder>
  bool split(Coder& coder, bool value) const {
    if (size_ == kUnit) return false;
    const auto busy = [&](const Block& b) { return b.size < size_ ? 2 : b.mode != Mode::kZero; };
    value = coder.bit(contexts_.split[depth_][busy(left_) + busy(above_)][calm_], value);
    coder.charge(Account::kPartition);
    return value;
  }

  // A cell is zero or live as a whole, so the smallest blocks are never zero.
  template <class Coder>
  bool zero(Coder& coder, bool value) const {
    const int live = count([](const Block& b) { return b.mode != Mode::kZero; });
    return size_ > kUnit && coder.bit(contexts_.zero[depth_][live][calm_], value);
  }

  // The rest of a block that is not zero.
  template <class Coder>
  void live_block(Coder& coder, Block& block) const {
    const int from_base = count_of(Mode::kBackground) + count_of(Mode::kFractal);
    if (mean_ && mean_block(coder, block, from_base)) return;
    const int mode = static_cast<int>(block.mode) - 1;
    block.mode = Mode(1 + code_unary(coder, contexts_.mode[depth_][from_base], mode, 2));
    if (block.mode == Mode::kFractal)
      return code_map(coder, contexts_.maps, blocks_, step_, {0, 0, 0}, block);
    if (coder.bit(contexts_.lit[depth_][count(is_lit)], block.lit()))
      code_lighting(coder, contexts_.lighting, left_, above_, block);
    if (block.mode == Mode::kMotion && !is_flat(block)) block.vector = motion(coder, block.vector);
  }

  template <class Coder>
  Vector motion(Coder& coder, Vector vector) const {
    const int moving = count([](const Block& b) { return b.moves() && b.vector != Vector{}; });
    if (coder.bit(contexts_.unmoved[depth_][moving][moved_], vector == Vector{})) return {};
    const auto before = [&](int column, int row) { return motion_.at(column, row); };
    const Candidates candidates = find_candidates(blocks_, past_, before, x_, y_, size_);
    Vector start;
    if (candidates.count) {
      int index = Coder::kReads ? 0 : candidates.nearest(vector);
      if (const int last = candidates.count - 1)
        index = code_unary(coder, contexts_.candidate[last - 1], index, last);
      start = candidates.vectors[index];
      if (coder.bit(contexts_.exact[depth_][index == 0], vector == start)) return start;
    }
    const bool guided = candidates.count;
    const int x = code_signed(coder, contexts_.vector[0][guided], vector.x - start.x);
    const int y = code_signed(coder, contexts_.vector[x ? 2 : 1][guided], vector.y - start.y);
    return clamp_vector(start.x + x, start.y + y);
  }

 private:
  template <class Test>
  int count(Test test) const {
    return test(left_) + test(above_);
  }

  int count_of(Mode mode) const { return (left_.mode == mode) + (above_.mode == mode); }

  // Returns whether the block is of the mean, or is an average.
  template <class Coder>
  bool mean_block(Coder& coder, Block& block, int from_base) const {
    const int alone = count_of(Mode::kMean), with_base = count_of(Mode::kWithBase);
    const int averages = count_of(Mode::kWithMean) + with_base;
    Context& used = mean_->used[depth_][alone + averages][from_base][calm_ > 0];
    if (!coder.bit(used, block.mode >= Mode::kMean)) return false;
    if (coder.bit(mean_->alone[depth_][alone][averages], block.mode == Mode::kMean)) {
      block.mode = Mode::kMean;
      return true;
    }
    Context& flag = mean_->with_base[depth_][with_base + count_of(Mode::kBackground)];
    block.mode = coder.bit(flag, block.mode == Mode::kWithBase) ? Mode::kWithBase : Mode::kWithMean;
    block.vector = motion(coder, block.vector);
    return true;
  }

  BlockContexts& contexts_;
  MeanContexts* mean_;
  const Partition& blocks_;
  const Past& past_;
  Grid<const Vector> motion_;
  const Block &left_, &above_;
  int step_, x_, y_, size_, depth_, calm_;
  bool moved_;
};

}  // namespace

template <class Coder>
void code_blocks(Coder& coder, Contexts& contexts, Partition& blocks, const Past& past,
                 Grid<const Vector> motion, int step) {
  const auto square = [&](auto& again, int x, int y, int size) -> void {
    const BlockSyntax syntax(contexts, blocks, past, motion, step, x, y, size);
    Block block = Coder::kReads ? Block{} : blocks.at(x, y);
    if (syntax.split(coder, block.size < size)) {
      blocks.each_quarter(x, y, size,
                          [&](int left, int top) { again(again, left, top, size / 2); });
      return;
    }
    block.size = size;
    if (!syntax.zero(coder, block.mode == Mode::kZero)) syntax.live_block(coder, block);
    coder.charge(static_cast<Account>(block.mode));
    if constexpr (Coder::kReads) blocks.place(x, y, block);
  };
  blocks.each_root([&](int x, int y) { square(square, x, y, kRoot); });
}

template void code_blocks(Writer&, Contexts&, Partition&, const Past&, Grid<const Vector>, int);
template void code_blocks(Reader&, Contexts&, Partition&, const Past&, Grid<const Vector>, int);

}  // namespace codec::legacy
