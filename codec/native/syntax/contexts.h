// Every adaptive context of the stream. They are part of the state, and last from frame to frame.
#pragma once

#include "dsp/partition.h"
#include "syntax/polyadic.h"

namespace codec {

struct MapContexts {
  Context contrast[4][2][6];    // By depth, then luma or chroma.
  Context brightness[4][2][8];  // The same.
};

struct RangeContexts {
  Context split[4][3];  // By depth, then smaller neighbours.
  Context zero[4][3];   // By depth, then zero neighbours.
  MapContexts maps;
};

struct TermContexts {
  Context changes, term[6][10];
};

struct FrameMapContexts {
  TermContexts light, warp;
};

struct LightingContexts {
  Context flat[2], gain[7], offset[3][8];
};

// A flag's weights are named for what chooses among them. block_syntax.h and level_syntax.cpp say
// how that is found.

constexpr int kKinds = 8;     // Of block: see kind_of.
constexpr int kCalms = 6;     // Degrees of how long a square has been zero.
constexpr int kBeats = 5;     // Degrees of how the step has changed since the last frame.
constexpr int kReaches = 5;   // A plane codes none to all of the sides 1, 2, 4 and 8.
constexpr int kLengths = 8;   // Degrees of the length of a vector, or of one of its parts.
constexpr int kDegrees = 12;  // Of expected magnitude.

struct BlockContexts {
  // Each of these is by whether the flag is `zero` or `split`, and then by depth.
  struct {
    Weight beside[5][5], calm[kCalms][5], around[9][4], recall[2][kKinds][kReaches], beat[kBeats],
        place[4][2][2][2], spread[kLengths][4];
  } shape[2][2];
  // By the question that is asked of the mode.
  struct {
    Weight beside[kKinds][kKinds], recall[2][kKinds], calm[kCalms][3], beat[kBeats];
  } mode[6];
  struct {
    Weight beside[3][kKinds][kKinds], moving[4][4][4], candidates[5][kLengths],
        recall[kCalms][kLengths], average[2][kBeats];
  } unmoved;
  // By the candidate that may be passed over.
  struct {
    Weight count[3][3], votes[8][8], apart[kLengths][kLengths];
  } candidate[3];
  struct {
    Weight place[3][4][4], votes[3][8], beside[5][5], length[kLengths][kLengths];
  } exact;
  // By the place of the bit.
  struct {
    Weight axis[6][3], own[kLengths], toward[kLengths][2];
  } length[10];
  // By the length.
  struct {
    Weight own[3][3], toward[3][3];
  } direction[4];
  LightingContexts lighting;
  MapContexts maps;
  uint16_t last_step;  // The step index of the last frame that had blocks.
};

constexpr int kQuadBands = 17;  // A plane's first quad and each band after it, in luma and chroma.
constexpr int kCellKinds = 1 + 3 * (kKinds - 1);  // In a base, or by its block's kind and size.

struct LevelContexts {
  Distribution pattern[kQuadBands][3][kDegrees];  // By band, urgency and degree.
  Distribution magnitude[kDegrees];               // Past one.
  QuickContext fineness[2][6][5];  // By whether the block rests, then the last fineness.
  QuickContext escape[8];
  PolyadicContexts polyadic;
  // By plane.
  struct {
    Weight kind[kCellKinds][2], beside[kReaches + 1][kReaches + 1], before[2 * kReaches],
        loudness[kDegrees], recall[kReaches][kReaches];
  } plane[3];
  // By chroma and side.
  struct {
    Weight beside[kReaches][kReaches], count[6][kDegrees], kind[kCellKinds],
        recall[kReaches][kReaches];
  } finer[2][3];
  // By band.
  struct {
    Weight degree[kDegrees], count[4][4], beside[4][4], parent[6][4];
  } group[kQuadBands];
  // By chroma and band.
  struct {
    Weight degree[kDegrees], beside[4][4];
  } above_one[2][16];
  struct {
    Weight beside[3][3], beyond[3][3];
  } sign[2][16];
  Weight echo[3][3][3];  // Of a sign: by plane, and by the signs at its place in Y and in U.
  // By chroma, then whether it has no levels, has some, or has some and a fineness.
  struct {
    Weight beside[3][3][2], kind[kCellKinds], reach[kReaches];
  } restored[2][3];
};

constexpr int kLoudnesses = 12;  // Degrees of how densely a tile's levels lie.
constexpr int kCountBits = 12;   // The number of a tile's places has fewer bits than this.

struct TileModeContexts {
  struct {
    Weight beside[4][4], loudness[kLoudnesses], under[4][kLoudnesses];
  } split[3];  // By depth.
  struct {
    Weight beside[4][4], under[4][4];
  } kind[3];             // By the question that is asked of the mode.
  Weight halves[32][4];  // By the first angle of the upper half, then depth.
  struct {
    Weight left[11], above[11], under[11];
  } angle[5];
};

struct TileLevelContexts {
  struct {
    Weight around[kLoudnesses], lean[6], before[1 + kLoudnesses];
  } longer[4][kCountBits];  // By depth, then bits.
  Weight digit[4][kCountBits][4];
  struct {
    Weight beside[2][3][3], place[4][4][6], length[4][kCountBits];
  } group;
  struct {
    Weight near[4][7][8], length[7][kCountBits], lean[6][9][4], around[kLoudnesses][4];
  } nonzero;
  struct {
    Weight near[7][kDegrees], length[4][kCountBits], around[kLoudnesses][4];
  } above[2];
  Context rest[kDegrees][8];
  Weight sign[3];
};

// Of luma, and of chroma.
struct TileContexts {
  TileModeContexts modes[2];
  TileLevelContexts levels[2];
  PolyadicContexts polyadic;
};

// What is remembered of a cell from the last frame in which it was live. A snapshot can hold any
// bytes here, so they are brought within bounds as they are read.
struct Recall {
  Vector vector;
  uint8_t block, planes;

  void note_block(int kind, int depth) { block = kind + kKinds * (depth + 1); }
  void note_reaches(const uint8_t (&reach)[3]) {
    planes = reach[0] + 8 * (reach[1] > 0) + 16 * (reach[2] > 0);
  }
  int kind() const { return block % kKinds; }
  int size() const { return block / kKinds % 4; }  // 0 if it has never been live, else 1 + depth.
  int reach(int plane) const { return plane ? planes >> (2 + plane) & 1 : std::min(planes & 7, 4); }
};

// An array of contexts has these, and then a Recall for each cell.
struct Contexts {
  RangeContexts ranges[2];  // Of a base, and of a difference.
  FrameMapContexts frame_map;
  BlockContexts blocks;
  LevelContexts levels;
  TileContexts tiles;
};

}  // namespace codec
