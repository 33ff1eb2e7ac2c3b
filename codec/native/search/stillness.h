// The encoder's memory of the parts of the scene that stand still.
#pragma once

#include "dsp/views.h"

namespace codec {

// The size of the frame in the picture. Past it, the last row and column are repeated.
struct Shown {
  int width, height;
};

struct Memory {
  Picture mean;             // Of each cell's last sightings,
  Grid<uint8_t> sightings;  // and how many those are.
  Picture held;             // An earlier mean, which stands in while the mean only wavers about it.
};

// Marks the cells of `target` that differ from their mean by no more than the sensor's noise and
// `tolerance`, a root mean square in samples. Where noise explains all of it, a cell joins the mean
// and is replaced by it: that is the best guess at the frames to come. Other cells start afresh.
// Returns the noise, as a root mean square in samples.
float average_still_cells(const Picture& target, Shown shown, const Memory& memory, float tolerance,
                          Grid<uint8_t> still, int threads);

}  // namespace codec
