// The encoder's choice of blocks for a difference frame, by rate and distortion.
#pragma once

#include "dsp/levels.h"
#include "search/fractal_search.h"
#include "syntax/block_syntax.h"

namespace codec {

struct SearchTask {
  Picture target;
  References references;
  BlockFrame frame;
  Steps steps;
  Grid<uint8_t> fineness;  // The search raises it for faint things.
  // For each cell, the error that a search has found not worth coding. Zero asks for a search.
  Grid<float> tolerated;
  float bit_price;   // In squared steps.
  float early_exit;  // Multiplies the thresholds for searching. Above one, no cell is split.
  float skip_bias;   // The bits that a cell must save to be worth the time of making it live.
  bool exact;        // Whether a cell may be zero only where nothing at all has changed.
  const DomainIndex* domains;  // Of the base. With none, no fractal map is tried.
};

// Returns the share of all cells that are live and that no reference helps to predict.
float search_blocks(const SearchTask& task, Partition& blocks, int threads);

}  // namespace codec
