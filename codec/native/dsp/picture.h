// Moving samples between 8-bit planes, pictures and arrays of cells.
#pragma once

#include "dsp/views.h"

namespace codec {

template <class Byte>
struct Planes {
  Grid<Byte> y, u, v;
};

// The last row and column are repeated to fill whole cells.
void load_picture(const Planes<const uint8_t>& planes, const Picture& picture, int threads);
void store_picture(const Picture& picture, const Planes<uint8_t>& planes);

void read_cells(const Picture& picture, const Region& region, Span<Cell> cells);
// Exchanges the region's cells with `cells`, so a second call undoes the first.
void swap_cells(const Picture& picture, const Region& region, Span<Cell> cells, int threads);

// A hash that notices accidents. It is no defence against forgery.
uint32_t digest_cells(Span<const Cell> cells);

}  // namespace codec
