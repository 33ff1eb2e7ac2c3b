// The choice of a tile's levels, by what each really costs.
#pragma once

#include "syntax/tile_levels.h"

namespace codec {

struct Quantised {
  float cost;  // The squared error in steps, and the price of the bits.
  int total;   // Of the levels' sizes.
};

Quantised quantise_tile(const TileOf<float>& coefficients, TileModel& model, float bit_price,
                        TileOf<int16_t>& levels);

}  // namespace codec
