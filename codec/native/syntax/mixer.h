// A logistic model of one flag. Each of several contexts chooses a weight, and their sum is the log
// of the odds of a one. So a flag can heed many things at once, and each weight still sees enough.
#pragma once

#include "dsp/views.h"

namespace codec {

// In 4096ths of a bit, counted from kEvenOdds.
using Weight = uint16_t;
constexpr int kEvenOdds = 1 << 15;

// A sum is held to 12 bits either way, and taken in steps of a 16th of a bit.
constexpr int kLogitShift = 8, kLogitSteps = 2 * 12 * 16;

// The chance of a one, in 32768ths, for the middle of each step.
inline constexpr auto kChances = [] {
  constexpr int kOctave[16] = {262, 273, 285, 298, 311, 325, 339, 354,
                               370, 386, 403, 421, 440, 459, 480, 501};
  std::array<uint16_t, kLogitSteps> chances{};
  for (int i = 0; i < kLogitSteps / 2; ++i) {
    const int unlikely = (32768 << 8) / (256 + (kOctave[i % 16] << i / 16));
    chances[kLogitSteps / 2 - 1 - i] = unlikely, chances[kLogitSteps / 2 + i] = 32768 - unlikely;
  }
  return chances;
}();

// The weights that have been chosen for one flag. A flag that was wholly unforeseen moves each of
// them by `Rate`.
template <int Rate, size_t Count>
struct Mix {
  Weight* weights[Count];

  int step() const {
    int sum = (kLogitSteps / 2 << kLogitShift) - int{Count} * kEvenOdds;
#pragma GCC unroll 8
    for (const Weight* weight : weights) sum += *weight;
    return std::clamp(sum >> kLogitShift, 0, kLogitSteps - 1);
  }

  // Most changes are under one unit, so `dither`, in 32768ths, decides how they are rounded. The
  // goal is the surest chance that there is, so that a flag which never varies stops its weights.
  void update(bool bit, int chance, int dither) const {
    const int goal = kChances.front() + (-int{bit} & (kChances.back() - kChances.front()));
    const int change = ((goal - chance) * Rate + dither) >> 15;
#pragma GCC unroll 8
    for (Weight* weight : weights) *weight += change;
  }
};

template <int Rate, class... Weights>
Mix<Rate, sizeof...(Weights)> mix(Weights&... weights) {
  return {{&weights...}};
}

}  // namespace codec
