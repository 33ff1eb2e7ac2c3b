// The adaptive range coder. Each piece of syntax is written once, as a template over a
// coder: a Writer sends the value it is given, a Reader ignores it and returns the one it reads,
// and a Meter only adds up what the value would cost.
#pragma once

#include <cmath>
#include <cstdlib>
#include <stdexcept>
#include <utility>

#include "dsp/simd.h"
#include "syntax/mixer.h"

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

// The same at one speed, for the flags that are most of the work.
struct QuickContext {
  uint16_t estimate;

  uint32_t chance() const { return estimate >> 1 | 1; }
  void update(bool bit) { estimate += ((-int{bit} & 0xffff) >> 6) - (estimate >> 6); }
};

inline int cost(const Context& context, bool bit) {
  static constexpr auto kCosts = [] {
    std::array<uint16_t, 512> costs{};
    for (int i = 0; i < 512; ++i) costs[i] = 10 * kBit - log_cost(2 * i + 1);
    return costs;
  }();
  return kCosts[(context.fast + context.slow) >> 8 ^ (bit ? 0 : 511)];
}

// The chances of sixteen symbols: for each, that of all symbols before it, in 32768ths.
struct Distribution {
  int16_t before[16];

  void update(int symbol) {
    const Row old = Row::load(before), goal = (ramp() > Row::all(symbol)) & Row::all(32767);
    (old + scale(goal - old, Row::all(kRate))).store(before);
  }
  // Where each symbol's share of `total` starts. Every one has some.
  Row starts(int total) const { return scale(Row::load(before), Row::all(total - 16)) + ramp(); }

 private:
  static constexpr int kRate = 192;  // In 32768ths.
  static Row ramp() {
    static constexpr int16_t kRamp[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return Row::load(kRamp);
  }
};

// A coder's range, cut up by a Distribution. Only its top 15 bits are used.
class Shares {
 public:
  Shares(const Distribution& distribution, uint32_t range)
      : shift_(17 - __builtin_clz(range)), starts_(distribution.starts(range >> shift_)) {
    starts_.store(edges_);
    edges_[16] = range >> shift_;
  }
  int symbol_at(uint32_t code) const {
    const Row place = Row::all(std::min(code >> shift_, 32767u));
    return __builtin_ctz(bits_of(starts_ > place) >> 1 | 1 << 15);
  }
  uint32_t start(int symbol) const { return static_cast<uint32_t>(edges_[symbol]) << shift_; }
  // Not zero, even if a forged snapshot has put the chances out of order.
  uint32_t size(int symbol) const {
    const uint32_t share = (edges_[symbol + 1] - edges_[symbol]) & 0x7fff;
    return (share + !share) << shift_;
  }

 private:
  int shift_;
  Row starts_;
  int16_t edges_[17];
};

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
  kTileModes,
  kTileLevels,
  kCount
};

constexpr uint32_t kRangeFloor = 1 << 24;
// The zero bytes that a Reader sees past the end. Endless ones would let a few bytes ask for the
// work of a picture in the finest detail.
constexpr size_t kImpliedZeros = 1024;

// As good as random, and the same at both ends.
inline int dither_of(uint32_t range) { return range >> 9 & 0x7fff; }

class Writer {
 public:
  static constexpr bool kReads = false;

  template <class AnyContext>
  bool bit(AnyContext& context, bool value) {
    write(context.chance(), value);
    context.update(value);
    return value;
  }

  template <int Rate, size_t Count>
  bool bit(Mix<Rate, Count>&& mix, bool value) {
    const int chance = kChances[mix.step()];
    mix.update(value, chance, dither_of(range_));
    write(chance, value);
    return value;
  }

  int symbol(Distribution& distribution, int value) {
    const Shares shares(distribution, range_);
    narrow(shares.start(value), shares.size(value));
    distribution.update(value);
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
    shift_out(8);
    // A Reader looks three bytes ahead.
    size_t end = size_;
    for (size_t implied = 3; implied < kImpliedZeros && end > 1 && !bytes_[end - 1]; ++implied)
      --end;
    return {bytes_.begin() + 1, bytes_.begin() + end};
  }

 private:
  void write(uint32_t chance, bool value) {
    const uint32_t split = (range_ >> kProbabilityBits) * chance;
    const uint32_t ones = -uint32_t{value};  // A mask, since a branch here could not be foreseen.
    narrow(split & ~ones, (split & ones) | ((range_ - split) & ~ones));
  }

  void narrow(uint32_t start, uint32_t size) {
    low_ += start, range_ = size;
    if (size >= kRangeFloor) return;
    const int bits = __builtin_clz(size) & 24;
    range_ <<= bits;
    shift_out(bits);
  }

  void shift_out(int bits) {
    if (__builtin_expect(size_ + 4 > bytes_.size(), false)) bytes_ = grown(std::move(bytes_));
    uint8_t* next = &bytes_[size_];
    for (int i = 0; i < 4; ++i) next[i] = low_ >> (24 - 8 * i);
    uint32_t carry = low_ >> 32;
    do {
      carry += *--next;
      *next = carry, carry >>= 8;
    } while (carry && next > bytes_.data());
    size_ += bits / 8, low_ = static_cast<uint32_t>(low_ << bits);
  }

  [[gnu::noinline]] static std::vector<uint8_t> grown(std::vector<uint8_t> bytes) {
    bytes.resize(std::max<size_t>(4 * bytes.size(), 1024));
    return bytes;
  }

  uint64_t low_ = 0;
  uint32_t range_ = 0xffffffff;
  size_t size_ = 1;  // The first byte is spare, so that there is always one to carry into.
  std::vector<uint8_t> bytes_;
};

class Reader {
 public:
  static constexpr bool kReads = true;
  using Ledger = std::array<int64_t, static_cast<int>(Account::kCount)>;

  explicit Reader(std::vector<uint8_t> bytes) : bytes_(std::move(bytes)) {
    bytes_.resize(bytes_.size() + kImpliedZeros + 4);
    shift_in(32);
    booked_ = position();
  }

  template <class AnyContext>
  bool bit(AnyContext& context, bool) {
    const bool value = read(context.chance());
    context.update(value);
    return value;
  }

  template <int Rate, size_t Count>
  bool bit(Mix<Rate, Count>&& mix, bool) {
    const int chance = kChances[mix.step()], dither = dither_of(range_);
    const bool value = read(chance);
    mix.update(value, chance, dither);
    return value;
  }

  int symbol(Distribution& distribution, int) {
    const Shares shares(distribution, range_);
    const int value = shares.symbol_at(code_);
    narrow(shares.start(value), shares.size(value));
    distribution.update(value);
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
  bool read(uint32_t chance) {
    const uint32_t split = (range_ >> kProbabilityBits) * chance;
    const bool value = code_ < split;
    const uint32_t zeros = uint32_t{value} - 1;  // A mask, as in the Writer.
    narrow(split & zeros, split + ((range_ - 2 * split) & zeros));
    return value;
  }

  void narrow(uint32_t start, uint32_t size) {
    code_ -= start, range_ = size;
    if (size >= kRangeFloor) return;
    const int bits = __builtin_clz(size) & 24;
    range_ <<= bits;
    shift_in(bits);
  }

  void shift_in(int bits) {
    if (next_ + bits / 8 + 4 > bytes_.size()) run_out();
    const uint8_t* next = &bytes_[next_];
    const uint32_t word = next[0] << 24 | next[1] << 16 | next[2] << 8 | next[3];
    code_ = (uint64_t{code_} << 32 | word) >> (32 - bits), next_ += bits / 8;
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
  template <int Rate, size_t Count>
  bool bit(Mix<Rate, Count>&& mix, bool value) {
    static constexpr auto kCosts = [] {
      std::array<uint16_t, kLogitSteps> costs{};
      for (int i = 0; i < kLogitSteps; ++i) costs[i] = 15 * kBit - log_cost(kChances[i]);
      return costs;
    }();
    total += kCosts[value ? mix.step() : kLogitSteps - 1 - mix.step()];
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
template <class Coder, class AnyContext, size_t N>
int code_unsigned(Coder& coder, AnyContext (&contexts)[N], int value) {
  const int first = 1 << code_unary(coder, contexts, bit_width(value + 1) - 1, 16);
  return first - 1 + (first > 1 ? coder.uniform(value + 1 - first, first) : 0);
}

template <class Coder, size_t N>
int code_signed(Coder& coder, Context (&contexts)[N], int value) {
  const int magnitude = code_unsigned(coder, contexts, std::abs(value));
  return magnitude && coder.uniform(value < 0, 2) ? -magnitude : magnitude;
}

}  // namespace codec
