#include "cell_matcher.h"

namespace codec {
namespace {

constexpr float kGainDamping = 16;
constexpr int kMostError = 1 << 26;  // So that the costs of four cells can be added.

void load_cell(const Picture& picture, int x, int y, CellRows& rows) {
  for (int i = 0; i < kCell; ++i) rows[i] = Row::load(&picture.luma.at(x, y + i));
  for (int i = 0; i < kCell / 2; ++i) rows[kCell + i] = Row::load(&picture.chroma.at(x, y / 2 + i));
}

int first_row(int part) { return part == kWhole ? 0 : part / 2 * kUnit; }
int end_row(int part) { return part == kWhole ? kCell : first_row(part) + kUnit; }
int share(const Sums& sums, int part) {
  return part == kWhole ? sums.total() : sums.half(part % 2);
}
int area(int part) { return part == kWhole ? kCell * kCell : kUnit * kUnit; }

int16_t offset_near(int value) {
  return std::clamp(divide_rounded(value, kOffsetStep) * kOffsetStep, -kWhite, kWhite);
}

}  // namespace

CellMatcher::CellMatcher(const SearchTask& task, int x, int y)
    : x(x),
      y(y),
      step(task.steps.of(0, task.fineness.at(x / kCell, y / kCell))),
      references_(task.references),
      luma_model_(step),
      chroma_model_(task.steps.of(1, task.fineness.at(x / kCell, y / kCell))) {
  load_cell(task.target, x, y, target_);
  CellRows previous;
  load_cell(references_.previous, x, y, previous);
  Sums upper, lower, chroma, uncoded;
  luma_model_.add<false>(&target_[0], &previous[0], upper, &uncoded);
  luma_model_.add<false>(&target_[kUnit], &previous[kUnit], lower, &uncoded);
  chroma_model_.add<true>(&target_[kCell], &previous[kCell], chroma, &uncoded);
  zero_cost = std::min(uncoded.total(), kMostError);
  if (task.exact) zero_cost = std::memcmp(&target_, &previous, sizeof previous) ? kMostError : 0;
  still_cost = upper.total() + lower.total() + chroma.total();
  Block still;
  still.mode = Mode::kMotion;
  trial(still) = {
      still, {upper.half(0), upper.half(1), lower.half(0), lower.half(1)}, chroma.total()};
}

CellMatcher::Trial& CellMatcher::trial(const Block& block) {
  const uint32_t key = block.vector.x * 65537 + block.vector.y * 257 + block.offset[0];
  for (int i = 0; i < count_; ++i)
    if (keys_[i] == key && trials_[i].block.predicts_like(block)) return trials_[i];
  count_ = std::min(count_ + 1, kMemory);
  keys_[count_ - 1] = key;
  return trials_[count_ - 1] = {block, {-1, -1, -1, -1}, -1};
}

int CellMatcher::luma_cost(const Block& block, int part) {
  int* costs = trial(block).luma;
  int first = first_row(part), end = end_row(part);
  if (costs[first / 4] >= 0) first += kUnit;
  if (costs[end / 4 - 1] >= 0) end -= kUnit;
  if (first < end) {
    CellRows rows;
    Predictor{block, x, y}.luma(references_, x, y, first, end, rows);
    for (int row = first; row < end; row += kUnit) {
      Sums sums;
      luma_model_.add<false>(&target_[row], &rows[row], sums);
      costs[row / 4] = sums.half(0), costs[row / 4 + 1] = sums.half(1);
    }
  }
  return part == kWhole ? costs[0] + costs[1] + costs[2] + costs[3] : costs[part];
}

int CellMatcher::chroma_cost(const Block& block) {
  int& cost = trial(block).chroma;
  if (cost < 0) {
    CellRows rows;
    Predictor{block, x, y}.chroma(references_, x, y, 0, kCell / 2, rows);
    Sums sums;
    chroma_model_.add<true>(&target_[kCell], &rows[kCell], sums);
    cost = sums.total();
  }
  return cost;
}

int CellMatcher::overlapped_cost(const Partition& blocks) const {
  CellRows rows;
  predict_cell(references_, blocks, x / kCell, y / kCell, rows);
  Sums sums;
  luma_model_.add<false>(&target_[0], &rows[0], sums);
  luma_model_.add<false>(&target_[kUnit], &rows[kUnit], sums);
  chroma_model_.add<true>(&target_[kCell], &rows[kCell], sums);
  return sums.total();
}

int CellMatcher::distance(int part, int right, int down) const {
  const Grid<Sample>& plane = references_.previous.luma;
  const int first = first_row(part), count = end_row(part) - first;
  const int left = x + right, top = y + first + down;
  const Sample* from;
  std::ptrdiff_t pitch = plane.width;
  Row padded[kCell];
  if (left >= 0 && top >= 0 && left + kCell <= plane.width && top + count <= plane.height) {
    from = &plane.at(left, top);
  } else {
    shift_luma(references_.previous, left, top, {}, count, padded);
    from = reinterpret_cast<const Sample*>(padded), pitch = kCell;
  }
  Sums sums;
  for (int start = 0; start < count; start += kUnit) {  // Eight differences fit 16 bits.
    Row sum = Row::all(0);
    for (int i = start; i < start + kUnit; ++i)
      sum = sum + abs(target_[first + i] - Row::load(from + i * pitch));
    sums.add(sum);
  }
  return share(sums, part);
}

Block CellMatcher::relit(Block block, int part) const {
  block.gain = block.offset[0] = 0;
  CellRows rows;
  Predictor{block, x, y}.luma(references_, x, y, first_row(part), end_row(part), rows);
  Sums seen, missing, squares, products;
  for (int i = first_row(part); i < end_row(part); ++i) {
    const Row value = rows[i] - Row::all(kGrey), error = target_[i] - rows[i];
    seen.add(value), missing.add(error);
    squares.add(value >> 2, value >> 2), products.add(value >> 2, error >> 2);
  }
  const float count = area(part);
  const float mean = share(seen, part) / count, gap = share(missing, part) / count;
  const float variance = 16.0f * share(squares, part) - count * mean * mean;
  const float covariance = 16.0f * share(products, part) - count * mean * gap;
  // The step in the divisor holds the gain at one where changing it would hardly show.
  const float gain = 64 * covariance / (std::max(variance, 0.0f) + kGainDamping * step * step);
  block.gain = kGainStep * static_cast<int>(std::lround(std::clamp(gain, -62.f, 62.f) / kGainStep));
  block.offset[0] = offset_near(static_cast<int>(gap - mean * block.gain / 64));
  return block;
}

Block CellMatcher::flat(int part) const {
  Sums sums;
  for (int i = first_row(part); i < end_row(part); ++i) sums.add(target_[i]);
  Block block;
  block.mode = Mode::kMotion;
  block.gain = kFlatGain;
  block.offset[0] = offset_near(share(sums, part) / area(part) - kGrey);
  return block;
}

}  // namespace codec
