// The adaptive binary range coder. Each piece of syntax is written once, as a template over a
// coder: a Writer sends the value it is given, a Reader ignores it and returns the one it reads,
// and a Meter only adds up what the value would cost.
#pragma once

#include <cmath>
#include <cstdlib>
#include <stdexcept>
#include <utility>

#include "dsp/views.h"

namespace codec {

constexpr int kProbabilityBits = 15;

// The chance of a one, in 65536ths, estimated at two speeds.
template <int FastShift, int SlowShift>
struct Estimates {
  uint16_t fast = 1 << 15, slow = 1 << 15;

  uint32_t chance() const { return (fast + slow) >> 2 | 1; }
  void update(bool bit) {
    const int goal = -int{bit} & 0xffff;
    fast += (goal >> FastShift) - (fast >> FastShift);
    slow += (goal >> SlowShift) - (slow >> SlowShift);
  }
};

using Context = Estimates<5, 8>;
using SteadyContext = Estimates<7, 9>;  // For noise, whose statistics hardly change.

inline int cost(const Context& context, bool bit) {
  static constexpr auto kCosts = [] {
    std::array<uint16_t, 512> costs{};
    for (int i = 0; i < 512; ++i) costs[i] = 10 * kBit - log_cost(2 * i + 1);
    return costs;
  }();
  return kCosts[(context.fast + context.slow) >> 8 ^ (bit ? 0 : 511)];
}

// What a Reader books its bits to. The first are the block modes, in their order.
enum class Account {
  kZero,
  kMotion,
  kBackground,
  kFractal,
  kMean,
  kWithMean,
  kWithBase,
  kFrameMap,
  kPartition,
  kBaseMaps,
  kCellFlags,
  kLL,
  kHL,
  kLH,
  kHH,
  kPolyadic,
  kDelta,
  kCount
};

constexpr uint32_t kRangeFloor = 1 << 24;
// The zero bytes that a Reader sees past the end. Endless ones would let a few bytes ask for the
// work of a picture in the finest detail.
constexpr size_t kImpliedZeros = 1024;

class Writer {
 public:
  static constexpr bool kReads = false;

  template <class AnyContext>
  bool bit(AnyContext& context, bool value) {
    const uint32_t split = (range_ >> kProbabilityBits) * context.chance();
    const uint32_t ones = -uint32_t{value};  // A mask, since a branch here could not be foreseen.
    narrow(split & ~ones, (split & ones) | ((range_ - split) & ~ones));
    context.update(value);
    return value;
  }

  // One of `count` equally likely values, for a count up to 2^16.
  uint32_t uniform(uint32_t value, uint32_t count) {
    const uint32_t share = range_ / count;
    narrow(value * share, share);
    return value;
  }

  void charge(Account) {}

  // The shortest ending that decodes rightly, given that a Reader sees zeros past the end.
  std::vector<uint8_t> finish() {
    const uint64_t whole = (uint64_t{1} << 32) - 1;
    const uint64_t mask = ((low_ + whole) & ~whole) < low_ + range_ ? whole : kRangeFloor - 1;
    low_ = (low_ + mask) & ~mask;
    shift_out();
    // A Reader looks three bytes ahead.
    for (size_t implied = 3; implied < kImpliedZeros && !bytes_.empty() && !bytes_.back();
         ++implied)
      bytes_.pop_back();
    return std::move(bytes_);
  }

 private:
  void narrow(uint32_t start, uint32_t size) {
    low_ += start;
    for (range_ = size; range_ < kRangeFloor; range_ <<= 8) shift_out();
  }

  [[gnu::noinline]] void shift_out() {
    if (low_ >> 32)
      for (auto byte = bytes_.rbegin(); byte != bytes_.rend() && ++*byte == 0;) ++byte;
    bytes_.push_back(static_cast<uint8_t>(low_ >> 24));
    low_ = (low_ & (kRangeFloor - 1)) << 8;
  }

  uint64_t low_ = 0;
  uint32_t range_ = 0xffffffff;
  std::vector<uint8_t> bytes_;
};

class Reader {
 public:
  static constexpr bool kReads = true;
  using Ledger = std::array<int64_t, static_cast<int>(Account::kCount)>;

  explicit Reader(std::vector<uint8_t> bytes) : bytes_(std::move(bytes)) {
    for (int i = 0; i < 4; ++i) shift_in();
    booked_ = position();
  }

  template <class AnyContext>
  bool bit(AnyContext& context, bool) {
    const uint32_t split = (range_ >> kProbabilityBits) * context.chance();
    const bool value = code_ < split;
    narrow(value ? 0 : split, value ? split : range_ - split);
    context.update(value);
    return value;
  }

  uint32_t uniform(uint32_t, uint32_t count) {
    const uint32_t share = range_ / count, value = std::min(code_ / share, count - 1);
    narrow(value * share, share);
    return value;
  }

  // Books all that was read since the last charge.
  void charge(Account account) {
    const int64_t now = position();
    ledger_[static_cast<int>(account)] += now - std::exchange(booked_, now);
  }

  const Ledger& ledger() const { return ledger_; }

 private:
  void narrow(uint32_t start, uint32_t size) {
    code_ -= start;
    for (range_ = size; range_ < kRangeFloor; range_ <<= 8) shift_in();
  }

  void shift_in() {
    code_ = code_ << 8 | (next_ < bytes_.size() ? bytes_[next_] : implied_byte());
    ++next_;
  }

  uint8_t implied_byte() const {
    if (next_ >= bytes_.size() + kImpliedZeros) run_out();
    return 0;
  }

  [[noreturn, gnu::cold, gnu::noinline]] static void run_out() {
    throw std::overflow_error("the coded data is cut short");
  }

  int64_t position() const { return static_cast<int64_t>(next_) * 8 * kBit - log_cost(range_); }

  std::vector<uint8_t> bytes_;
  size_t next_ = 0;
  uint32_t code_ = 0, range_ = 0xffffffff;
  int64_t booked_;
  Ledger ledger_{};
};

struct Meter {
  static constexpr bool kReads = false;
  int total = 0;

  bool bit(const Context& context, bool value) {
    total += cost(context, value);
    return value;
  }
  uint32_t uniform(uint32_t value, uint32_t count) {
    total += log_cost(count);
    return value;
  }
  void charge(Account) {}
};

// Unary up to `limit`. The last context serves all later bits.
template <class Coder, class AnyContext, size_t N>
int code_unary(Coder& coder, AnyContext (&contexts)[N], int value, int limit) {
  int count = 0;
  while (count < limit && coder.bit(contexts[std::min<size_t>(count, N - 1)], value > count))
    ++count;
  return count;
}

// Exp-Golomb with an adaptive prefix, for values below 2^17 - 1.
template <class Coder, size_t N>
int code_unsigned(Coder& coder, Context (&contexts)[N], int value) {
  const int first = 1 << code_unary(coder, contexts, bit_width(value + 1) - 1, 16);
  return first - 1 + (first > 1 ? coder.uniform(value + 1 - first, first) : 0);
}

template <class Coder, size_t N>
int code_signed(Coder& coder, Context (&contexts)[N], int value) {
  const int magnitude = code_unsigned(coder, contexts, std::abs(value));
  return magnitude && coder.uniform(value < 0, 2) ? -magnitude : magnitude;
}

}  // namespace codec
