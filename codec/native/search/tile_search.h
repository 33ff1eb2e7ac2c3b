// The encoder's choice of a base's tiles, by rate and distortion.
#pragma once

#include "syntax/tile_syntax.h"

namespace codec {

struct TileTask {
  Picture target;
  float bit_price;   // In squared steps.
  float early_exit;  // Multiplies the thresholds for searching.
};

// Places the tiles of one root in the layer, with their finished samples.
void search_root(const TileTask& task, TileContexts& contexts, Layer& layer, RootLevels& levels,
                 int x, int y);

}  // namespace codec
