#include "search/cell_matcher.h"

namespace codec {
namespace {

// Added to a fit's divisor, in squared steps. It holds back a change that would hardly show.
constexpr float kGainDamping = 16;
constexpr float kNudgeDamping = 2;
constexpr float kLongestNudge = 5;  // Quarter pixels.

int first_row(int part) { return part == kWhole ? 0 : part / 2 * kUnit; }
int end_row(int part) { return part == kWhole ? kCell : first_row(part) + kUnit; }
int area(int part) { return part == kWhole ? kCell * kCell : kUnit * kUnit; }
int share(const Sums& sums, int part) {
  return part == kWhole ? sums.total() : sums.half(part % 2);
}
int nearest(float value) { return static_cast<int>(value + (value < 0 ? -0.5f : 0.5f)); }

int16_t offset_near(int value) {
  return std::clamp(divide_rounded(value, kOffsetStep) * kOffsetStep, -kWhite, kWhite);
}

}  // namespace

CellMatcher::CellMatcher(const SearchTask& task, int x, int y)
    : x(x),
      y(y),
      step(task.steps.of(0, task.fineness.at(x / kCell, y / kCell))),
      task_(task),
      luma_model_(step),
      chroma_model_(task.steps.of(1, task.fineness.at(x / kCell, y / kCell))) {
  const Sample *luma = &task.target.luma.at(x, y), *chroma = &task.target.chroma.at(x, y / 2);
  for (int i = 0; i < kCell; ++i) target_[i] = Row::load(luma + i * task.target.luma.width);
  for (int i = 0; i < kUnit; ++i)
    target_[kCell + i] = Row::load(chroma + i * task.target.luma.width);
}

int CellMatcher::slot(Vector vector) {
  const uint32_t key = static_cast<uint16_t>(vector.x) | uint32_t(vector.y) << 16;
  for (int i = 0; i < count_; ++i)
    if (vectors_[i] == key) return i;
  count_ = std::min(count_ + 1, kMemory);
  vectors_[count_ - 1] = key;
  chroma_costs_[count_ - 1] = -1;
  std::fill_n(trials_[count_ - 1].costs, 4, -1);
  return count_ - 1;
}

template <class Predict>
const Trial& CellMatcher::fill(Trial& trial, int part, Predict predict) const {
  int first = first_row(part), end = end_row(part);
  if (trial.costs[first / 4] >= 0) first += kUnit;
  if (trial.costs[end / 4 - 1] >= 0) end -= kUnit;
  if (first < end) predict(first, end);
  for (int row = first; row < end; row += kUnit) {
    const Sums sums = luma_model_.of_rows<false>(&target_[row], &trial.rows[row]);
    trial.costs[row / 4] = sums.half(0), trial.costs[row / 4 + 1] = sums.half(1);
  }
  return trial;
}

const Trial& CellMatcher::shifted(Vector vector, int part) {
  Trial& trial = trials_[slot(vector)];
  return fill(trial, part, [&](int first, int end) {
    shift_luma(task_.references.previous, x, y + first, vector, end - first, &trial.rows[first]);
  });
}

const Trial& CellMatcher::trial(const Block& block, int part) {
  if (block.mode == Mode::kMotion && !block.lit()) return shifted(block.vector, part);
  if ((block.mode == Mode::kBackground && !block.lit()) || block.mode == Mode::kMean) {
    remembered(block.mode);
    return fill(memories_[block.mode == Mode::kMean].trial, part, [](int, int) {});
  }
  if (block.mode >= Mode::kWithMean) return averaged(block.mode, block.vector, part);
  std::fill_n(other_.costs, 4, -1);
  return fill(other_, part, [&](int first, int end) {
    Predictor{block, x, y}.luma(task_.references, x, y, first, end, other_.rows);
  });
}

const Trial& CellMatcher::averaged(Mode mode, Vector vector, int part) {
  Memory& memory = memories_[mode == Mode::kWithMean];
  if (std::exchange(memory.vector, vector) != vector) std::fill_n(memory.average.costs, 4, -1);
  return fill(memory.average, part, [&](int first, int end) {
    const Row *moved = shifted(vector, part).rows,
              *kept = remembered(mode == Mode::kWithMean ? Mode::kMean : Mode::kBackground);
    for (int i = first; i < end; ++i) memory.average.rows[i] = (moved[i] + kept[i]) >> 1;
  });
}

int CellMatcher::chroma_cost(const Block& block) {
  int unknown = -1;
  int& cost = block.mode == Mode::kMotion       ? chroma_costs_[slot(block.vector)]
              : block.mode == Mode::kBackground ? memories_[0].chroma_cost
              : block.mode == Mode::kMean       ? memories_[1].chroma_cost
                                                : unknown;
  if (cost < 0) {
    Row rows[kUnit];
    Predictor{block, x, y}.chroma(task_.references, x, y, 0, kUnit, rows);
    cost = chroma_model_.of_rows<true>(&target_[kCell], rows).total();
  }
  return cost;
}

int CellMatcher::lowest_cost(int quarter) const {
  unsigned lowest = kMostError;
  for (int i = 0; i < count_; ++i) lowest = std::min<unsigned>(lowest, trials_[i].costs[quarter]);
  return lowest;
}

const Row* CellMatcher::remembered(Mode mode) {
  Memory& memory = memories_[mode == Mode::kMean];
  if (!std::exchange(memory.is_known, true)) {
    Block block;
    block.mode = mode;
    Predictor{block, x, y}.luma(task_.references, x, y, 0, kCell, memory.trial.rows);
    std::fill_n(memory.trial.costs, 4, -1);
  }
  return memory.trial.rows;
}

int CellMatcher::memory_distance(Mode mode, int part) {
  return distance(part, reinterpret_cast<const Sample*>(remembered(mode)), kCell);
}

int CellMatcher::distance(int part, const Trial& trial) const {
  return distance(part, reinterpret_cast<const Sample*>(trial.rows), kCell);
}

int CellMatcher::distance(const Block& flat) const {
  Sample line[kCell];
  Row::all(kGrey + flat.offset[0]).store(line);
  return distance(kWhole, line, 0);
}

bool CellMatcher::is_base_nearer_in_colour() const {
  Row nearer = Row::all(0);
  for (int i = 0; i < kUnit; i += 2) {
    const auto error = [&](const Picture& from) {
      return abs(target_[kCell + i] - Row::load(&from.chroma.at(x, y / 2 + i)));
    };
    nearer = nearer + error(task_.references.previous) - error(task_.references.base);
  }
  Sums sums;
  sums.add(nearer);
  return sums.total() > 0;
}

int CellMatcher::peak_change() const {
  const Grid<Sample>& plane = task_.references.previous.luma;
  Row peak = Row::all(0);
  for (int top = 0; top < kCell; top += 4) {
    Row sum = Row::all(0);
    for (int i = top; i < top + 4; ++i) sum = sum + target_[i] - Row::load(&plane.at(x, y + i));
    peak = max(peak, abs(sum));
  }
  Sample peaks[kCell];
  peak.store(peaks);
  return *std::max_element(peaks, peaks + kCell) / 4;
}

// Gradients and errors are both taken in quarters, so that their products' sums fit.
void CellMatcher::find_gradients() {
  const Grid<Sample>& plane = task_.target.luma;
  const int left = x > 0 ? -1 : 0, right = x + kCell < plane.width ? 1 : 0;
  const Row before = Row::load(&plane.nearest(x, y - 1)),
            after = Row::load(&plane.nearest(x, y + kCell));
  for (int half = 0; half < 2; ++half) {
    Sums sums[3];
    for (int i = half * kUnit; i < (half + 1) * kUnit; ++i) {
      const Sample* line = &plane.at(x, y + i);
      across_[i] = (Row::load(line + right) - Row::load(line + left)) >> 3;
      down_[i] = ((i + 1 < kCell ? target_[i + 1] : after) - (i ? target_[i - 1] : before)) >> 3;
      sums[0].add(across_[i], across_[i]), sums[1].add(across_[i], down_[i]),
          sums[2].add(down_[i], down_[i]);
    }
    for (int i = 0; i < 3; ++i)
      for (int side = 0; side < 2; ++side) tensor_[2 * half + side][i] = sums[i].half(side);
  }
  for (int i = 0; i < 3; ++i)
    tensor_[kWhole][i] = tensor_[0][i] + tensor_[1][i] + tensor_[2][i] + tensor_[3][i];
  has_gradients_ = true;
}

Nudge CellMatcher::nudge(const Trial& trial, int part) {
  if (!has_gradients_) find_gradients();
  Sums along_x, along_y, squares;
  for (int i = first_row(part); i < end_row(part); ++i) {
    const Row error = (target_[i] - trial.rows[i]) >> 2;
    along_x.add(error, across_[i]), along_y.add(error, down_[i]), squares.add(error, error);
  }
  const float bx = share(along_x, part), by = share(along_y, part);
  const float damping = kNudgeDamping * step * step / 16;
  const float xx = tensor_[part][0] + damping, xy = tensor_[part][1],
              yy = tensor_[part][2] + damping;
  const float scale = 4 / std::max(xx * yy - xy * xy, 1.0f);
  const int right = nearest(std::clamp((yy * bx - xy * by) * scale, -kLongestNudge, kLongestNudge));
  const int down = nearest(std::clamp((xx * by - xy * bx) * scale, -kLongestNudge, kLongestNudge));
  const float saved = 8 * (right * bx + down * by) -
                      (right * right * xx + 2 * right * down * xy + down * down * yy);
  return {make_vector(right, down),
          static_cast<int>(std::clamp(luma_model_.of_squares(saved), 0.f, float{kMostError})),
          (share(squares, part) - saved / 16) / (xx + yy)};
}

Block CellMatcher::relit(Block block, const Trial& trial, int part, int& gain) const {
  Sums seen, missing, squares, products;
  for (int i = first_row(part); i < end_row(part); ++i) {
    const Row value = trial.rows[i] - Row::all(kGrey), error = target_[i] - trial.rows[i];
    seen.add(value), missing.add(error);
    squares.add(value >> 2, value >> 2), products.add(value >> 2, error >> 2);
  }
  const float count = area(part);
  const float mean = share(seen, part) / count, gap = share(missing, part) / count;
  const float variance = 16.0f * share(squares, part) - count * mean * mean;
  const float covariance = 16.0f * share(products, part) - count * mean * gap;
  const float slope = covariance / (std::max(variance, 0.0f) + kGainDamping * step * step);
  block.gain = kGainStep * nearest(std::clamp(64 * slope, -62.f, 62.f) / kGainStep);
  block.offset[0] = offset_near(static_cast<int>(gap - mean * block.gain / 64));
  gain =
      std::min(luma_model_.of_squares(slope * covariance + count * gap * gap), float{kMostError});
  return block;
}

Block CellMatcher::flat() const {
  Sums sums;
  for (int i = 0; i < kCell; ++i) sums.add(target_[i]);
  Block block = moved({});
  block.gain = kFlatGain;
  block.offset[0] = offset_near(sums.total() / area(kWhole) - kGrey);
  return block;
}

}  // namespace codec
