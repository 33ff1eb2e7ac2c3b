// Polyadic coding: the elements of an array are the digits of mixed-radix numbers, whose radices
// come from the maxima of its rows and columns. Two tiers let an array build on the radices of the
// one before it.
#pragma once

#include <type_traits>

#include "syntax/range_coder.h"

namespace codec {

constexpr int kMaxDigit = 65534;  // So that a radix fits 16 bits.
constexpr int kStreamWordBits = 32;

inline int fold(int value) { return value < 0 ? -2 * value - 1 : 2 * value; }
inline int unfold(int digit) { return digit & 1 ? -(digit + 1) / 2 : digit / 2; }

// An array sends fresh radices, keeps the old ones whole, or sends only what they grow by.
enum class Radices { kFresh, kOld, kTwoTier };

struct PolyadicContexts {
  Context radices[2];
  Context fresh[2][3][4];  // Rows or columns, by the radix before.
  Context growth[3];
  Context second_class;
};

// An unsigned number of any width.
class Word {
 public:
  void assign(uint32_t value) { limbs_.assign(value ? 1 : 0, value); }
  int bits() const { return limbs_.empty() ? 0 : 16 * (size() - 1) + bit_width(limbs_.back()); }

  void multiply_add(uint32_t factor, uint32_t carry) {
    for (uint16_t& limb : limbs_) {
      carry += limb * factor;
      limb = static_cast<uint16_t>(carry), carry >>= 16;
    }
    if (carry) limbs_.push_back(carry);
  }

  // Returns the remainder.
  uint32_t divide(uint32_t divisor) {
    uint32_t rest = 0;
    for (int i = size() - 1; i >= 0; --i) {
      rest = rest << 16 | limbs_[i];
      limbs_[i] = rest / divisor, rest %= divisor;
    }
    while (!limbs_.empty() && !limbs_.back()) limbs_.pop_back();
    return rest;
  }

  // Codes this number, which is below `bound`, 16 bits at a time from the top. No bit adapts.
  template <class Coder>
  void code(Coder& coder, const Word& bound) {
    limbs_.resize(bound.size());
    bool at_bound = true;
    for (int i = size() - 1; i >= 0; --i) {
      const uint32_t count = at_bound ? bound.limbs_[i] + (i > 0) : 1 << 16;
      limbs_[i] = coder.uniform(limbs_[i], std::max(count, 1u));
      at_bound &= limbs_[i] == bound.limbs_[i];
    }
  }

  const std::vector<uint16_t>& limbs() const { return limbs_; }  // Least significant first.

 private:
  int size() const { return static_cast<int>(limbs_.size()); }
  std::vector<uint16_t> limbs_;
};

// A Writer that also notes what the paper counts. The stream's coders pay nothing for it.
struct PolyadicTracer : Writer {
  std::vector<Radices> choices;  // One for each array.
  int64_t second_class = 0;
  std::vector<Word> numbers;
};

// Codes a sequence of arrays of one shape, in row-major order.
class PolyadicCoder {
 public:
  // Unless it `renews` them where that is cheaper, two-tier radices only grow, as in the paper.
  PolyadicCoder(int rows, int columns, int word_bits, bool two_tiers, bool renews = true)
      : rows_(rows),
        columns_(columns),
        word_bits_(word_bits),
        two_tiers_(two_tiers),
        renews_(renews),
        old_(rows + columns, 1),
        fresh_(rows + columns),
        next_(rows + columns) {}

  template <class Coder>
  void code(Coder& coder, PolyadicContexts& contexts, Span<int> array) {
    Radices choice = Radices::kFresh;
    if constexpr (!Coder::kReads) choice = cheapest(contexts, array);
    code_as(coder, contexts, array, choice);
    old_.swap(next_);
    if constexpr (std::is_same_v<Coder, PolyadicTracer>) {
      coder.choices.push_back(choice);
      for (const Digit& digit : digits_) coder.second_class += digit.floor > 0;
    }
  }

 private:
  struct Digit {
    int index, floor, radix;  // The element is floor + digit.
  };

  int radix(const std::vector<int>& limits, int row, int column) const {
    return std::min(limits[row], limits[rows_ + column]);
  }

  Radices cheapest(PolyadicContexts& contexts, Span<int> array) {
    std::fill(fresh_.begin(), fresh_.end(), 1);
    for (int row = 0; row < rows_; ++row)
      for (int column = 0; column < columns_; ++column)
        for (int line : {row, rows_ + column})
          fresh_[line] = std::max(fresh_[line], array[row * columns_ + column] + 1);
    if (!two_tiers_) return Radices::kFresh;
    const auto price = [&](Radices choice) {
      Meter meter;
      code_as(meter, contexts, array, choice);
      return meter.total;
    };
    const bool fits = std::equal(fresh_.begin(), fresh_.end(), old_.begin(), std::less_equal());
    const Radices reuse = fits ? Radices::kOld : Radices::kTwoTier;
    return !renews_ || price(reuse) < price(Radices::kFresh) ? reuse : Radices::kFresh;
  }

  template <class Coder>
  void code_as(Coder& coder, PolyadicContexts& contexts, Span<int> array, Radices choice) {
    if (two_tiers_)
      choice = Radices(code_unary(coder, contexts.radices, static_cast<int>(choice), 2));
    code_limits(coder, contexts, choice);
    digits_.clear();
    for (int column = 0; column < columns_; ++column)
      for (int row = 0; row < rows_; ++row) {
        const int index = row * columns_ + column, wide = radix(next_, row, column);
        const int old = choice == Radices::kTwoTier ? radix(old_, row, column) : wide;
        const bool second = old < wide && coder.bit(contexts.second_class, array[index] >= old);
        digits_.push_back(second ? Digit{index, old, wide - old} : Digit{index, 0, old});
      }
    for (size_t first = 0; first < digits_.size();) first = code_word(coder, array, first);
  }

  // The rows' radices and then the columns', into next_.
  template <class Coder>
  void code_limits(Coder& coder, PolyadicContexts& contexts, Radices choice) {
    for (int i = 0; i < rows_ + columns_; ++i) {
      int limit = old_[i];
      if (choice == Radices::kFresh) {
        const int before = i == 0 || i == rows_ ? 0 : std::min(next_[i - 1] - 1, 2);
        limit = 1 + code_unsigned(coder, contexts.fresh[i >= rows_][before], fresh_[i] - 1);
      } else if (choice == Radices::kTwoTier) {
        limit += code_unsigned(coder, contexts.growth, std::max(0, fresh_[i] - limit));
      }
      next_[i] = std::min(limit, kMaxDigit + 1);
    }
  }

  // Codes as many digits as one word holds, and returns the index of the next. A radix too large
  // for a word has a number to itself.
  template <class Coder>
  size_t code_word(Coder& coder, Span<int> array, size_t first) {
    bound_.assign(digits_[first].radix);
    size_t end = first + 1;
    for (; end < digits_.size(); ++end) {
      if (digits_[end].radix == 1) continue;
      bound_.multiply_add(digits_[end].radix, 0);
      if (bound_.bits() <= word_bits_) continue;
      bound_.divide(digits_[end].radix);
      break;
    }
    number_.assign(0);
    if constexpr (!Coder::kReads)
      for (size_t i = first; i < end; ++i)
        number_.multiply_add(digits_[i].radix, array[digits_[i].index] - digits_[i].floor);
    if constexpr (std::is_same_v<Coder, PolyadicTracer>) coder.numbers.push_back(number_);
    number_.code(coder, bound_);
    if constexpr (Coder::kReads)
      for (size_t i = end; i-- > first;)
        array[digits_[i].index] = digits_[i].floor + number_.divide(digits_[i].radix);
    return end;
  }

  int rows_, columns_, word_bits_;
  bool two_tiers_, renews_;
  std::vector<int> old_, fresh_, next_;
  std::vector<Digit> digits_;
  Word number_, bound_;
};

}  // namespace codec
