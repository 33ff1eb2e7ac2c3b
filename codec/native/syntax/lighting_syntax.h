// How a block's gain and offset are written.
#pragma once

#include "dsp/motion.h"
#include "syntax/contexts.h"

namespace codec {

constexpr int kGainStep = 2, kOffsetStep = kLevel;

inline bool is_lit(const Block& block) { return block.mode != Mode::kFractal && block.lit(); }
// Whether nothing is left of the picture that it is predicted from.
inline bool is_flat(const Block& block) { return block.gain == kFlatGain; }

// Of a block that is lit, as changes from a neighbour's.
template <class Coder>
void code_lighting(Coder& coder, LightingContexts& contexts, const Block& left, const Block& above,
                   Block& block) {
  const bool flat = coder.bit(contexts.flat[is_flat(left) || is_flat(above)], is_flat(block));
  const auto alike = [&](const Block& other) { return is_lit(other) && is_flat(other) == flat; };
  const Block guide = alike(left) ? left : alike(above) ? above : Block{};
  const auto change = [&](auto& own, int value, int from, int unit, int limit) {
    return std::clamp(from + unit * code_signed(coder, own, (value - from) / unit), -limit, limit);
  };
  block.gain = flat ? kFlatGain : change(contexts.gain, block.gain, guide.gain, kGainStep, 62);
  block.offset[0] = change(contexts.offset[flat ? 2 : guide.lit()], block.offset[0],
                           guide.offset[0], kOffsetStep, kWhite);
}

}  // namespace codec
