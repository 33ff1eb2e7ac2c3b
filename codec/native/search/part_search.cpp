#include "search/part_search.h"

namespace codec {
namespace {

// When each step of the search is worth its time.
struct Gates {
  // It runs only for a block that still costs more than this many bits.
  float candidates, nudge, pixels, memories;
  float promise;   // The bits that a nudge must promise to save.
  float mismatch;  // Below this the best vector is within a pixel, and no other is looked for.
  // A predictor is tried only if its sum of differences is below this share of the best vector's.
  // For an average with that vector, the sum is that of its other half.
  float base, mean, with_base, with_mean;
};
constexpr Gates kCellGates{11, 15, 38, 7.5f, 2.8f, 0.23f, 1.15f, 1.0f, 1.75f, 1.75f};
constexpr Gates kQuarterGates{25, 17, 30, 8.5f, 6.5f, 1.4f, 0.85f, 1.2f, 1.3f, 1.2f};

// The same, for what only a whole cell tries.
constexpr float kWideBits = 45, kFlatBits = 30, kFractalBits = 600, kRelightBits = 140;
constexpr float kWrongColourBits = 8;  // Past this, the base is tried if its colour is nearer.
constexpr float kFlatShare = 1.2f;
// A flat block wipes out the texture under it, and keeps the colour of whatever was there.
constexpr float kFlatExtraBits = 6;
// Maps are searched only where the references leave this share of what a flat block does.
constexpr float kFractalShare = 0.9f;
constexpr float kFarthest = 34;      // Pixels from the best vector, at an early_exit of one.
constexpr float kLeastGain = 0.94f;  // A whole-pixel vector must cut the differences to this share.
constexpr float kLeastBits = 2;      // That any block costs.
constexpr int kMostNudges = 3;
constexpr int kMostCandidates = 3;

class PartSearch {
 public:
  PartSearch(const SearchTask& task, CellMatcher& cell, int part, const BlockSyntax& syntax)
      : task_(task),
        cell_(cell),
        part_(part),
        syntax_(syntax),
        bit_cost_(task),
        gates_(part == kWhole ? kCellGates : kQuarterGates) {}

  void find_vector(Vector hint) {
    const Candidates& candidates = syntax_.candidates();
    consider({});
    if (hint != Vector{}) consider(hint);
    for (int i = 0; i < std::min(candidates.count, kMostCandidates); ++i)
      if (i == 0 || above(gates_.candidates)) consider(candidates.vectors[i]);
    if (above(gates_.nudge)) refine();
    if (above(gates_.pixels) && mismatch_ > gates_.mismatch &&
        search_pixels(part_ == kWhole && above(kWideBits)))
      refine();
  }

  // Weighs the best vector against the other modes. Returns whether the cell is novel.
  bool find_mode() {
    const Trial* trial = &cell_.shifted(vector_, part_);
    consider_block(CellMatcher::moved(vector_), *trial);
    if (best.cost < bit_cost_.wary_gate(gates_.memories)) return false;
    const int shifted = cell_.distance(part_, *trial),
              based = cell_.memory_distance(Mode::kBackground, part_);
    const int distance = std::min(shifted, based);
    if (based < gates_.base * shifted || has_wrong_colour()) {
      Block background;
      background.mode = Mode::kBackground;
      const Trial& from_base = cell_.trial(background, part_);
      if (consider_block(background, from_base)) trial = &from_base;
    }
    const Block plain = best.block;
    // An average with what was there before would fade a faint thing.
    const bool is_faint = task_.fineness.at(cell_.x / kCell, cell_.y / kCell) >= kFaintFineness;
    if (task_.frame.past.has_mean && !is_faint) try_mean(shifted, based);
    if (part_ != kWhole) return false;
    if (best.cost > bit_cost_.gate(kRelightBits)) {
      int gain;
      const Block lit = cell_.relit(plain, *trial, part_, gain);
      if (gain > bit_cost_.gate(kRelightBits)) consider_block(lit, cell_.trial(lit, part_));
    }
    if (best.cost < bit_cost_.gate(kFlatBits)) return false;
    const Block flat = cell_.flat();
    const int flat_distance = cell_.distance(flat);
    if (flat_distance < kFlatShare * distance) consider_block(flat, cell_.trial(flat, part_));
    if (task_.domains && distance > kFractalShare * flat_distance &&
        best.cost > bit_cost_.bits(kFractalBits))
      try_fractal();
    return distance > flat_distance;
  }

  Choice best;

 private:
  bool above(float bits) const { return lowest_ > bit_cost_.gate(bits); }

  bool has_wrong_colour() {
    return part_ == kWhole && cell_.chroma_cost(best.block) > bit_cost_.bits(kWrongColourBits) &&
           cell_.is_base_nearer_in_colour();
  }

  // A quick guess at a vector's bits, good enough to choose among vectors.
  int vector_bits(Vector vector) const {
    const auto length = [&](Vector from) {
      return 2 * (bit_width(std::abs(vector.x - from.x)) + bit_width(std::abs(vector.y - from.y)));
    };
    const Candidates& candidates = syntax_.candidates();
    if (vector == Vector{}) return candidates.count > 1;
    int bits = candidates.count ? kNever : 5 + length({});
    for (int i = 0; i < candidates.count; ++i) {
      const int change = length(candidates.vectors[i]);
      bits = std::min(bits, 2 + i + change + (change ? 2 : 0));
    }
    return bits;
  }

  // Returns whether the vector is the best so far.
  bool consider(Vector vector) {
    if (std::max(std::abs(vector.x), std::abs(vector.y)) > kMaxVector) return false;
    const int cost = cell_.shifted(vector, part_).cost(part_) + bit_cost_.bits(vector_bits(vector));
    if (cost >= lowest_) return false;
    vector_ = vector, lowest_ = cost;
    return true;
  }

  bool consider_block(Block block, const Trial& trial) {
    int cost = trial.cost(part_);
    // By luma alone, the colour of a thing that has gone would be left behind as a trail.
    const bool weighs_colour = part_ == kWhole && best.cost != kNever;
    const int limit = best.cost + (weighs_colour ? cell_.chroma_cost(best.block) : 0);
    if (cost + bit_cost_.bits(kLeastBits) >= limit) return false;
    block.size = part_ == kWhole ? kCell : kUnit;
    cost += bit_cost_.of([&](Meter& meter) { syntax_.live_block(meter, block); });
    cost += bit_cost_.bits(kFlatExtraBits * is_flat(block));
    if (cost >= limit || (weighs_colour && cost + cell_.chroma_cost(block) >= limit)) return false;
    best = {block, cost};
    return true;
  }

  void refine() {
    for (int i = 0; i < kMostNudges; ++i) {
      const Nudge nudge = cell_.nudge(cell_.shifted(vector_, part_), part_);
      mismatch_ = nudge.mismatch;
      if (nudge.gain <= bit_cost_.gate(gates_.promise) || !consider(vector_ + nudge.vector) ||
          !above(gates_.nudge))
        return;
    }
  }

  // A descent over whole pixels from the best vector, after a sparse look around if `wide`.
  // Returns whether it found a better one.
  bool search_pixels(bool wide) {
    const int first_x = (vector_.x + 2) >> 2, first_y = (vector_.y + 2) >> 2;
    int right = first_x, down = first_y, lowest = cell_.distance(part_, right, down);
    const int pixel_bit = cell_.step / 6;
    const auto look = [&](int x, int y) {
      const int bits = 4 + bit_width(std::abs(x - first_x)) + bit_width(std::abs(y - first_y));
      const int distance = cell_.distance(part_, x, y) + bits * pixel_bit;
      if (distance >= lowest) return false;
      right = x, down = y, lowest = distance;
      return true;
    };
    const auto ring = [&](int x, int y, int radius) {
      return int{look(x + radius, y)} + look(x - radius, y) + look(x, y + radius) +
             look(x, y - radius);
    };
    // If shifts close by are far worse, the match is real, and no other will be found.
    const auto is_sharp = [&] {
      return 3 * lowest <
             cell_.distance(part_, right + 3, down) + cell_.distance(part_, right, down + 3);
    };
    if (wide && !is_sharp()) {
      for (int radius : {3, 7, 13, 22, 34, 50, 72}) {
        if (radius * task_.early_exit > kFarthest) break;
        ring(first_x, first_y, radius);
        const int slant = radius * 3 / 4;
        for (int x : {first_x - slant, first_x + slant})
          look(x, first_y - slant / 2), look(x, first_y + slant / 2);
      }
      for (int i = 0; i < 8 && ring(right, down, 2);) ++i;
    }
    for (int i = 0; i < 16 && ring(right, down, 1);) ++i;
    if ((right == first_x && down == first_y) ||
        lowest > kLeastGain * cell_.distance(part_, first_x, first_y))
      return false;
    const Vector found = make_vector(4 * right, 4 * down);
    // The best vector so far may have a fraction, so give this one the same chance.
    return consider(found) ||
           consider(found + cell_.nudge(cell_.shifted(found, part_), part_).vector);
  }

  // Given the sums of differences from the best vector, and from the base.
  void try_mean(int shifted, int based) {
    const int mean = cell_.memory_distance(Mode::kMean, part_);
    const auto attempt = [&](Mode mode, Vector vector) {
      Block block;
      block.mode = mode, block.vector = vector;
      consider_block(block, cell_.trial(block, part_));
    };
    if (mean < gates_.mean * shifted) attempt(Mode::kMean, {});
    if (mean < gates_.with_mean * shifted) attempt(Mode::kWithMean, vector_);
    if (based < gates_.with_base * shifted) attempt(Mode::kWithBase, vector_);
  }

  void try_fractal() {
    const Range range(task_.target, &task_.references.previous, cell_.x, cell_.y, kCell);
    const Fit flat = fit_flat(range, task_.steps.of(0, 0));
    const Block map = fit_map(range, flat, *task_.domains, task_.references.base).block;
    consider_block(map, cell_.trial(map, part_));
  }

  const SearchTask& task_;
  CellMatcher& cell_;
  int part_;
  const BlockSyntax& syntax_;
  BitCost bit_cost_;
  const Gates& gates_;
  Vector vector_;
  int lowest_ = kNever;
  float mismatch_ = kNever;
};

}  // namespace

Choice search_part(const SearchTask& task, CellMatcher& cell, int part, const BlockSyntax& syntax,
                   Vector hint, bool& novel) {
  PartSearch search(task, cell, part, syntax);
  search.find_vector(hint);
  novel = search.find_mode();
  return search.best;
}

}  // namespace codec
