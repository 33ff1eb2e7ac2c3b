// How the blocks of a difference frame are written.
#pragma once

#include "dsp/levels.h"
#include "syntax/candidates.h"
#include "syntax/fractal_syntax.h"
#include "syntax/lighting_syntax.h"

namespace codec {

// 0 zero, 1 resting, 2 moved, 3 background, 4 mean, 5 and 6 the averages, 7 lit or fractal.
inline int kind_of(const Block& block) {
  static constexpr uint8_t kByMode[kModes] = {0, 1, 3, 7, 4, 5, 6};
  const bool has_moved = (block.mode == Mode::kMotion) & (block.vector != Vector{});
  return (kByMode[static_cast<int>(block.mode)] + has_moved) | (7 * block.lit());
}

// A square is one zero block, or one live block, or is split. A cell is zero or live as a whole, so
// the smallest squares are always kLive.
enum class Square { kZero, kLive, kSplit };

// What all the squares of a frame share.
struct BlockFrame {
  BlockContexts& contexts;
  Grid<Recall> recall;
  Past past;
  int step;  // An index.

  // A cell's last vector. It outlasts one frame of rest, since some cameras repeat frames.
  Vector vector_at(int column, int row) const {
    return past.still.at(column, row) <= 1 ? recall.at(column, row).vector : Vector{};
  }
  int beat() const {
    const int change = step - contexts.last_step;
    return (change > -3) + (change > -1) + (change > 0) + (change > 2);
  }
};

// The syntax of the square of `size` at (x, y), given the blocks before it.
class BlockSyntax {
 public:
  BlockSyntax(const BlockFrame& frame, const Partition& blocks, int x, int y, int size)
      : frame_(frame),
        contexts_(frame.contexts),
        blocks_(blocks),
        left_(blocks.near(x - 1, std::min(y + size, blocks.height) - 1)),
        above_(blocks.near(std::min(x + size, blocks.width) - 1, y - 1)),
        recall_(frame.recall.at(x / kCell, y / kCell)),
        x_(x),
        y_(y),
        size_(size),
        depth_(depth_of(size)),
        beat_(frame.beat()) {
    const auto& still = frame.past.still;
    const int column = x / kCell, row = y / kCell, last = (size - 1) / kCell;
    const int right = std::min(column + last, still.width - 1);
    const int bottom = std::min(row + last, still.height - 1);
    int least = 255;
    for (int frames : {still.at(column, row), still.at(right, row), still.at(column, bottom),
                       still.at(right, bottom)})
      least = std::min(least, frames), lively_ += frames < 2;
    calm_ = (least > 0) + (least > 1) + (least > 3) + (least > 14) + (least > 62);
  }

  // Most blocks need none, so they are found when first asked for.
  const Candidates& candidates() const {
    const auto before = [&](int column, int row) { return frame_.vector_at(column, row); };
    if (!std::exchange(has_candidates_, true))
      candidates_ = find_candidates(blocks_, frame_.past, before, x_, y_, size_);
    return candidates_;
  }

  template <class Coder>
  Square shape(Coder& coder, Square wanted) const {
    if (size_ == kUnit) return Square::kLive;
    const int place = size_ == kRoot ? 0 : x_ / kCell % 2 + y_ / kCell % 2 * 2;
    const auto is_live = [&](int x, int y) { return blocks_.near(x, y).mode != Mode::kZero; };
    const bool live[3] = {is_live(x_ - 1, y_), is_live(x_, y_ - 1), is_live(x_ - 1, y_ - 1)};
    const auto around = stillness_around();
    const int spread = length_of(vector_of(left_) - vector_of(above_));
    const auto ask = [&](int question, bool value) {
      auto& by = contexts_.shape[question][depth_];
      return coder.bit(mix<kModeRate>(by.beside[busy(left_)][busy(above_)], by.calm[calm_][lively_],
                                      by.around[around.first][around.second],
                                      by.recall[calm_ < 2][recall_.kind()][recall_.reach(0)],
                                      by.beat[beat_], by.place[place][live[0]][live[1]][live[2]],
                                      by.spread[spread][recall_.size()]),
                       value);
    };
    if (ask(0, wanted == Square::kZero)) return Square::kZero;
    return ask(1, wanted == Square::kSplit) ? Square::kSplit : Square::kLive;
  }

  template <class Coder>
  void live_block(Coder& coder, Block& block) const {
    const int left = kind_of(left_), above = kind_of(above_);
    const auto ask = [&](int question, bool value) {
      auto& by = contexts_.mode[question];
      return coder.bit(mix<kModeRate>(by.beside[left][above], by.recall[calm_ < 2][recall_.kind()],
                                      by.calm[calm_][depth_], by.beat[beat_]),
                       value);
    };
    const Mode mode = block.mode;
    const bool has_mean = frame_.past.has_mean;
    if (!ask(0, mode != Mode::kMotion)) {
      block.mode = Mode::kMotion;
    } else if (has_mean && ask(1, mode >= Mode::kWithMean)) {
      block.mode = ask(2, mode == Mode::kWithBase) ? Mode::kWithBase : Mode::kWithMean;
    } else if (has_mean && ask(3, mode == Mode::kMean)) {
      block.mode = Mode::kMean;
    } else if (ask(4, mode == Mode::kFractal)) {
      return code_map(coder, contexts_.maps, blocks_, step_of(frame_.step), {0, 0, 0}, block);
    } else {
      block.mode = Mode::kBackground;
    }
    if (block.mode < Mode::kMean && ask(5, block.lit()))
      code_lighting(coder, contexts_.lighting, left_, above_, block);
    if (block.moves() && !is_flat(block))
      block.vector = motion(coder, block.vector, block.mode != Mode::kMotion, left, above);
  }

 private:
  static constexpr int kModeRate = 256, kVectorRate = 190;

  static int length_of(int part) { return std::min(bit_width(std::abs(part)), kLengths - 1); }
  static int length_of(Vector v) { return length_of(std::abs(v.x) + std::abs(v.y)); }
  static int busy(const Block& block) {
    return block.mode == Mode::kZero ? block.size < kRoot : 2 + depth_of(block.size);
  }

  // How lately the cells to the right and below were live, and whether those left and above were.
  std::pair<int, int> stillness_around() const {
    const auto& still = frame_.past.still;
    const int column = x_ / kCell, row = y_ / kCell, cells = size_ / kCell;
    const auto age = [](int frames) { return (frames > 0) + (frames > 7); };
    const int right = still.at(std::min(column + cells, still.width - 1), row);
    const int below = still.at(column, std::min(row + cells, still.height - 1));
    const int left = still.at(column - (column > 0), row),
              above = still.at(column, row - (row > 0));
    return {3 * age(right) + age(below), 2 * (left > 0) + (above > 0)};
  }

  template <class Coder>
  Vector motion(Coder& coder, Vector vector, bool is_average, int left_kind, int above_kind) const {
    const auto& [vectors, count] = candidates();
    const Vector left = vector_of(left_), above = vector_of(above_);
    const Vector before = frame_.vector_at(x_ / kCell, y_ / kCell);
    const auto speed = [](Vector v) {
      return std::min((length_of(v) + 2) / 2, 3) - (v == Vector{});
    };
    auto& by = contexts_.unmoved;
    if (coder.bit(mix<kModeRate>(by.beside[depth_][left_kind][above_kind],
                                 by.moving[speed(left)][speed(above)][speed(before)],
                                 by.candidates[count][length_of(vectors[0])],
                                 by.recall[calm_][length_of(recall_.vector)],
                                 by.average[is_average][beat_]),
                  vector == Vector{}))
      return {};
    if (!count) return change(coder, vector, {}, {});

    const auto votes = [&](Vector v) { return (v == left) + 2 * (v == above) + 4 * (v == before); };
    const int wanted = Coder::kReads ? 0 : candidates_.nearest(vector);
    int index = 0;
    for (; index < count - 1; ++index) {
      const Vector one = vectors[index], next = vectors[index + 1];
      auto& own = contexts_.candidate[index];
      if (!coder.bit(
              mix<kVectorRate>(own.count[count - 2][depth_], own.votes[votes(one)][votes(next)],
                               own.apart[length_of(one - before)][length_of(next - before)]),
              wanted > index))
        break;
    }
    const Vector start = vectors[index];
    const Vector toward = count > 1 ? vectors[index == 0] - start : Vector{};
    auto& exact = contexts_.exact;
    if (coder.bit(mix<kVectorRate>(exact.place[depth_][index][count - 1],
                                   exact.votes[depth_][votes(start)],
                                   exact.beside[busy(left_)][busy(above_)],
                                   exact.length[length_of(start)][length_of(toward)]),
                  vector == start))
      return start;
    return change(coder, vector, start, toward);
  }

  // A vector that is not `start`. Another candidate lies at `toward` from that.
  template <class Coder>
  Vector change(Coder& coder, Vector vector, Vector start, Vector toward) const {
    const int x = part(coder, 0, vector.x - start.x, start.x, toward.x);
    const int y = part(coder, 1 + std::min(length_of(x), 4), vector.y - start.y, start.y, toward.y);
    return clamp_vector(start.x + x, start.y + y);
  }

  // Its number of bits in unary, those bits, and its sign. `axis` is 0 for x, and for y one more
  // than x's length.
  template <class Coder>
  int part(Coder& coder, int axis, int wanted, int start, int toward) const {
    constexpr int kMostBits = 12;
    const auto ask = [&](int place, bool value) {
      auto& by = contexts_.length[place];
      return coder.bit(mix<kVectorRate>(by.axis[axis][depth_], by.own[length_of(start)],
                                        by.toward[length_of(toward)][candidates_.count > 1]),
                       value);
    };
    const int goal = std::abs(wanted);
    int bits = axis == 1;  // Both parts cannot be zero.
    while (bits < kMostBits && ask(std::min(bits, 7), bit_width(goal) > bits)) ++bits;
    if (!bits) return 0;
    int size = bits == 1 ? 1 : 2 + ask(8 + (bits > 2), goal >> (bits - 2) & 1);
    if (const int rest = bits - 2; rest > 0)
      size = size << rest | coder.uniform(goal % (1 << rest), 1 << rest);
    auto& by = contexts_.direction[std::min(bits, 4) - 1];
    const auto against = [size](auto& weights, int other) -> Weight& {
      return weights[(other > 0) + 2 * (other < 0)]
                    [(std::abs(other) > size) + (std::abs(other) >= size)];
    };
    return coder.bit(mix<kVectorRate>(against(by.own, start), against(by.toward, toward)),
                     wanted < 0)
               ? -size
               : size;
  }

  const BlockFrame& frame_;
  BlockContexts& contexts_;
  const Partition& blocks_;
  const Block &left_, &above_;  // At its last row, and at its last column.
  Recall recall_;
  int x_, y_, size_, depth_, beat_, calm_;
  int lively_ = 0;  // How many of its corners' cells were live in the last two frames.
  mutable Candidates candidates_;
  mutable bool has_candidates_ = false;
};

// This also notes in each live cell's Recall what its block was.
template <class Coder>
void code_blocks(Coder& coder, const BlockFrame& frame, Partition& blocks);

}  // namespace codec
