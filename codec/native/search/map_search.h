// The encoder's estimates of the frame's map, from a sample of its cells.
#pragma once

#include "dsp/frame_map.h"

namespace codec {

struct LightFit {
  Light light;
  float saved;  // The squared error that it should save in the whole picture, in squared steps.
  float share;  // The same, as a share of the error that it could explain.
};

// The change of light from `previous` to `target`. Things that move do not sway it.
LightFit fit_light(const Picture& target, const Picture& previous, int step);

struct WarpFit {
  Warp warp;
  float agreement;  // The share of the textured cells that lie where it says.
  float saved;      // Against `last`, as above.
};

// Where `target` lies in `memory`. The search starts from `last`.
WarpFit fit_warp(const Picture& target, const Picture& memory, const Warp& last, bool widely,
                 int step);

}  // namespace codec
