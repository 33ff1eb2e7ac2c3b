// The encoder's memory of the parts of the scene that stand still.
#pragma once

#include "views.h"

namespace codec {

// For each cell, `mean` holds the mean of its last `counts` sightings. A cell that is still near
// its mean is added to it, and then replaced by it in `target`: a sensor's noise averages out, and
// the mean is the best guess at the frames to come. Any other cell, and any with a count of zero,
// starts again at one. `tolerance` is a root-mean-square difference, in samples.
void average_still_cells(const Picture& target, const Picture& mean, Grid<uint8_t> counts,
                         int tolerance, int threads);

}  // namespace codec
