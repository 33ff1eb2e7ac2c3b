// How the blocks of a difference frame are written.
#pragma once

#include "dsp/motion.h"
#include "dsp/overlap.h"
#include "syntax/fractal_syntax.h"

namespace codec {

constexpr int kMaxVector = 2047;  // Quarter pixels.
constexpr int kGainStep = 2, kOffsetStep = kLevel;

// What the state remembers of each cell.
struct Past {
  Grid<const uint8_t> still;  // Frames since it was live.
  Grid<const Vector> motion;  // Its vector in the frame before.
  Warp drift;                 // How the frame's warp has changed since then.
  bool has_mean;
};

// The vectors that a block may take, or start from: those of its neighbours in space and time.
struct Candidates {
  static constexpr int kMost = 4;
  Vector vectors[kMost];
  int count = 0;

  // The first that differ and are not zero. Branches could not be foreseen, so there are few.
  template <size_t N>
  static Candidates among(const Vector (&all)[N]) {
    uint32_t keys[N], kept[N] = {}, any = 0;
    std::memcpy(keys, all, sizeof keys);
    for (uint32_t key : keys) any |= key;
    if (!any) return {};
    int count = 0;
#pragma GCC unroll 16
    for (size_t i = 0; i < N; ++i) {
      bool is_new = keys[i];
      for (size_t earlier = 0; earlier < i; ++earlier) is_new &= keys[earlier] != keys[i];
      kept[count] = keys[i], count += is_new;
    }
    Candidates found;
    for (int i = 0; i < kMost; ++i) std::memcpy(static_cast<void*>(&found.vectors[i]), &kept[i], 4);
    found.count = std::min(count, kMost);
    return found;
  }
};

// The syntax of the square of `size` at (x, y), given the blocks before it.
class BlockSyntax {
 public:
  BlockSyntax(Contexts& contexts, const Partition& blocks, const Past& past, int step, int x, int y,
              int size)
      : contexts_(contexts.blocks),
        mean_(past.has_mean ? &contexts.mean : nullptr),
        blocks_(blocks),
        past_(past),
        left_(blocks.near(x - 1, y)),
        above_(blocks.near(x, y - 1)),
        step_(step),
        x_(x),
        y_(y),
        size_(size),
        depth_(depth_of(size)),
        moved_(past.motion.at(x / kCell, y / kCell) != Vector{}) {
    const int column = x / kCell, row = y / kCell, last = (size - 1) / kCell;
    const int still = std::min({past.still.at(column, row), past.still.nearest(column + last, row),
                                past.still.nearest(column, row + last),
                                past.still.nearest(column + last, row + last)});
    calm_ = (still > 0) + (still > 2) + (still > 15);
  }

  // Most blocks need none, so they are found when first asked for.
  const Candidates& candidates() const {
    if (!std::exchange(has_candidates_, true)) candidates_ = find_candidates();
    return candidates_;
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
    if (lighting(coder, block) && block.mode == Mode::kMotion)
      block.vector = motion(coder, block.vector);
  }

  template <class Coder>
  Vector motion(Coder& coder, Vector vector) const {
    const int moving = count([](const Block& b) { return b.moves() && b.vector != Vector{}; });
    if (coder.bit(contexts_.unmoved[depth_][moving][moved_], vector == Vector{})) return {};
    const Candidates& candidates = this->candidates();
    Vector start;
    if (candidates.count) {
      int index = Coder::kReads ? 0 : nearest_candidate(vector);
      if (const int last = candidates.count - 1)
        index = code_unary(coder, contexts_.candidate[last - 1], index, last);
      start = candidates.vectors[index];
      if (coder.bit(contexts_.exact[depth_][index == 0], vector == start)) return start;
    }
    const bool guided = candidates.count;
    const int x = code_signed(coder, contexts_.vector[0][guided], vector.x - start.x);
    const int y = code_signed(coder, contexts_.vector[x ? 2 : 1][guided], vector.y - start.y);
    return make_vector(std::clamp(start.x + x, -kMaxVector, kMaxVector),
                       std::clamp(start.y + y, -kMaxVector, kMaxVector));
  }

 private:
  Candidates find_candidates() const {
    // Only a block that moves has a vector, but a fractal one keeps its domain in that place.
    const auto of = [](const Block& block) {
      return block.mode == Mode::kFractal ? Vector{} : block.vector;
    };
    const auto past = [&](unsigned right, unsigned down) {
      return past_.motion.at(std::min<int>((x_ + right) / kCell, past_.motion.width - 1),
                             std::min<int>((y_ + down) / kCell, past_.motion.height - 1));
    };
    Vector drift;
    if (!past_.drift.is_identity()) {
      const int inset = (size_ - kCell) / 2;
      const auto quarters = [](int v) { return std::clamp((v + 2) >> 2, -kMaxVector, kMaxVector); };
      drift = past_.drift.at(blocks_.width, blocks_.height, x_ + inset, y_ + inset);
      drift = make_vector(quarters(drift.x), quarters(drift.y));
    }
    return Candidates::among({of(blocks_.near(x_ - 1, std::min(y_ + size_, blocks_.height) - 1)),
                              of(blocks_.near(std::min(x_ + size_, blocks_.width) - 1, y_ - 1)),
                              drift, past(size_ / 2, size_ / 2), of(left_), of(above_),
                              of(blocks_.near(x_ - 1, y_ - 1)), past(size_, 0), past(0, size_)});
  }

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

  int nearest_candidate(Vector vector) const {
    const Candidates& candidates = this->candidates();
    int best = 0, lowest = INT32_MAX;
    for (int i = 0; i < candidates.count; ++i) {
      const Vector start = candidates.vectors[i];
      const int bits =
          bit_width(std::abs(vector.x - start.x) + 1) + bit_width(std::abs(vector.y - start.y) + 1);
      if (const int price = vector == start ? -1 : 2 * bits + i; price < lowest)
        best = i, lowest = price;
    }
    return best;
  }

  // Gain and offset, as changes from a neighbour's. Returns whether any of the picture is left.
  template <class Coder>
  bool lighting(Coder& coder, Block& block) const {
    const auto lit = [](const Block& b) { return b.mode != Mode::kFractal && b.lit(); };
    if (!coder.bit(contexts_.lit[depth_][count(lit)], block.lit())) return true;
    const auto is_flat = [](const Block& b) { return b.gain == kFlatGain; };
    const bool flat = coder.bit(contexts_.flat[count(is_flat) > 0], is_flat(block));
    const auto alike = [&](const Block& b) { return lit(b) && is_flat(b) == flat; };
    const Block guide = alike(left_) ? left_ : alike(above_) ? above_ : Block{};
    const auto change = [&](auto& contexts, int value, int from, int unit, int limit) {
      return std::clamp(from + unit * code_signed(coder, contexts, (value - from) / unit), -limit,
                        limit);
    };
    block.gain = flat ? kFlatGain : change(contexts_.gain, block.gain, guide.gain, kGainStep, 62);
    block.offset[0] = change(contexts_.offset[flat ? 2 : guide.lit()], block.offset[0],
                             guide.offset[0], kOffsetStep, kWhite);
    return !flat;
  }

  BlockContexts& contexts_;
  MeanContexts* mean_;
  const Partition& blocks_;
  const Past& past_;
  const Block &left_, &above_;
  int step_, x_, y_, size_, depth_, calm_;
  bool moved_;
  mutable Candidates candidates_;
  mutable bool has_candidates_ = false;
};

template <class Coder>
void code_blocks(Coder& coder, Contexts& contexts, Partition& blocks, const Past& past, int step,
                 int x, int y, int size) {
  BlockSyntax syntax(contexts, blocks, past, step, x, y, size);
  Block block = Coder::kReads ? Block{} : blocks.at(x, y);
  if (syntax.split(coder, block.size < size)) {
    blocks.each_quarter(x, y, size, [&](int left, int top) {
      code_blocks(coder, contexts, blocks, past, step, left, top, size / 2);
    });
    return;
  }
  block.size = size;
  if (!syntax.zero(coder, block.mode == Mode::kZero)) syntax.live_block(coder, block);
  coder.charge(static_cast<Account>(block.mode));
  if constexpr (Coder::kReads) blocks.place(x, y, block);
}

template <class Coder>
void code_blocks(Coder& coder, Contexts& contexts, Partition& blocks, const Past& past, int step) {
  blocks.each_root(
      [&](int x, int y) { code_blocks(coder, contexts, blocks, past, step, x, y, kRoot); });
}

}  // namespace codec
