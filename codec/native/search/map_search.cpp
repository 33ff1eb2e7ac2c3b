#include "search/map_search.h"

#include <cmath>
#include <utility>

namespace codec {
namespace {

constexpr int kLightSamples = 200, kWarpSamples = 48;
constexpr int kRounds = 4;             // Of weighing the samples anew, by how well they fit.
constexpr float kInlierShare = 0.25f;  // So many of the cells set the scale of a fair miss.
constexpr float kAgreement = 16;       // A cell that misses by less agrees with a warp.
constexpr float kClose = 3;  // A cell that misses by this much counts half towards an exact fit.
constexpr float kRestingShare = 0.8f;  // No warp is preferred, if it fits this share as well.
constexpr float kStiffness = 8e-5f;    // Holds back a turn or a zoom that few cells speak for.

int nearest(float value, int limit) {
  value = value > -limit ? std::min<float>(value, limit) : -limit;  // NaN too.
  return static_cast<int>(value + (value < 0 ? -0.5f : 0.5f));
}

// Least squares for N terms. `ridge` pulls each towards zero.
template <int N>
class Regression {
 public:
  using Terms = std::array<float, N>;
  explicit Regression(const Terms& ridge) {
    for (int i = 0; i < N; ++i) sums_[i][i] = ridge[i];
  }
  void add(const Terms& factors, float value, float weight) {
    for (int i = 0; i < N; ++i) {
      for (int j = 0; j < N; ++j) sums_[i][j] += weight * factors[i] * factors[j];
      sums_[i][N] += weight * factors[i] * value;
    }
  }
  Terms solve() {
    for (int i = 0; i < N; ++i)
      for (int other = 0; other < N; ++other) {
        const float ratio = other == i ? 0 : sums_[other][i] / sums_[i][i];
        for (int j = 0; j <= N; ++j) sums_[other][j] -= ratio * sums_[i][j];
      }
    Terms terms;
    for (int i = 0; i < N; ++i) terms[i] = sums_[i][N] / sums_[i][i];
    return terms;
  }

 private:
  float sums_[N][N + 1] = {};
};

float quantile(std::vector<float> values, float share) {
  const auto place = values.begin() + static_cast<int>(values.size() * share);
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

float median(const std::vector<float>& values) { return quantile(values, 0.5f); }

// Calls visit(x, y) for about `count` cells, spread evenly.
template <class Visit>
void each_sample(const Picture& picture, int count, Visit visit) {
  const int columns = picture.columns(), rows = picture.rows();
  int down = 1;
  while (down < rows && down * down * columns < count * rows) ++down;
  const int across = std::clamp(count / down, 1, columns);
  for (int i = 0; i < down; ++i)
    for (int j = 0; j < across; ++j)
      visit((2 * j + 1) * columns / (2 * across) * kCell, (2 * i + 1) * rows / (2 * down) * kCell);
}

// The means of Y, U and V in the middle of a cell, about grey.
std::array<float, 3> means_of(const Picture& picture, int x, int y) {
  static constexpr int16_t kOnlyU[kCell] = {1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0};
  Row luma = Row::all(0), chroma = luma;
  for (int i = 0; i < 8; ++i) luma = luma + Row::load(&picture.luma.at(x, y + 4 + i));
  for (int i = 0; i < 4; ++i) chroma = chroma + Row::load(&picture.chroma.at(x, y / 2 + 2 + i));
  Sums sums[3];
  sums[0].add(luma), sums[1].add(chroma, Row::load(kOnlyU)), sums[2].add(chroma);
  const int u = sums[1].total();
  return {sums[0].total() / 128.f - kGrey, u / 32.f - kGrey, (sums[2].total() - u) / 32.f - kGrey};
}

// A textured cell, and the shift at which the memory matches it.
struct Match {
  float across, down;  // Its place, with half the longer side as one.
  float x, y;          // 16ths of a pixel.
  float xx, xy, yy;    // The squared error that a shift from there would add.
  float trust;

  float error(float right, float down_by) const {
    const float dx = right - x, dy = down_by - y;
    return dx * dx * xx + 2 * dx * dy * xy + dy * dy * yy;
  }
};

class CellTracker {
 public:
  CellTracker(const Picture& target, const Picture& memory, int x, int y)
      : memory_(memory), x_(x), y_(y) {
    const Grid<Sample>& plane = target.luma;
    const int left = x > 0 ? -1 : 0, right = x + kCell < plane.width ? 1 : 0;
    Sums sums[3];
    for (int i = 0; i < kCell; ++i) {
      const Sample* line = &plane.at(x, y + i);
      rows_[i] = Row::load(line);
      // In quarters, so that the sums of their products fit.
      across_[i] = (Row::load(line + right) - Row::load(line + left)) >> 3;
      down_[i] =
          (Row::load(&plane.nearest(x, y + i + 1)) - Row::load(&plane.nearest(x, y + i - 1))) >> 3;
      sums[0].add(across_[i], across_[i]), sums[1].add(across_[i], down_[i]);
      sums[2].add(down_[i], down_[i]);
    }
    xx = sums[0].total(), xy = sums[1].total(), yy = sums[2].total();
  }

  // The best shift in whole pixels, by descent.
  Vector descend(Vector first) const {
    int right = (first.x + 8) >> 4, down = (first.y + 8) >> 4, lowest = distance(right, down);
    const int first_x = right, first_y = down;
    const auto look = [&](int x, int y) {
      const int found = distance(x, y);
      if (found >= lowest) return false;
      right = x, down = y, lowest = found;
      return true;
    };
    const auto ring = [&](int x, int y, int radius) {
      return int{look(x + radius, y)} + look(x - radius, y) + look(x, y + radius) +
             look(x, y - radius);
    };
    for (int i = 0; i < 3 && ring(right, down, 1);) ++i;
    return right == first_x && down == first_y ? first : make_vector(16 * right, 16 * down);
  }

  // Sets the match by the gradients, from `start`. Returns the squared error that is left.
  float refine(Vector start, float damping, Match& match) const {
    Row seen[kCell];
    warp_luma(memory_, x_, y_, start, kCell, seen);
    Sums along_x, along_y, squares;
    for (int i = 0; i < kCell; ++i) {
      const Row error = (rows_[i] - seen[i]) >> 2;
      along_x.add(error, across_[i]), along_y.add(error, down_[i]), squares.add(error, error);
    }
    const float a = xx + damping, c = yy + damping, bx = along_x.total(), by = along_y.total();
    const float per_area = 1 / std::max(a * c - xy * xy, 1.f);
    const float right = std::clamp((c * bx - xy * by) * per_area, -1.f, 1.f);
    const float down = std::clamp((a * by - xy * bx) * per_area, -1.f, 1.f);
    match.x = start.x + 16 * right, match.y = start.y + 16 * down;
    return 16 * std::max(0.f, squares.total() - right * bx - down * by);
  }

  float xx, xy, yy;  // Sums of the gradients' products.

 private:
  int distance(int right, int down) const {
    Row seen[kCell];
    shift_luma(memory_, x_ + right, y_ + down, {}, kCell, seen);
    Sums sums;
    for (int i = 0; i < kCell; i += 2)
      sums.add(abs(rows_[i] - seen[i]) + abs(rows_[i + 1] - seen[i + 1]));
    return sums.total();
  }

  const Picture& memory_;
  int x_, y_;
  Row rows_[kCell], across_[kCell], down_[kCell];
};

// `last`, shifted to where a few cells together match best.
Warp look_around(const Picture& target, const Picture& memory, Warp last) {
  constexpr int kReach = 7, kSide = 2 * kReach + 1, kCells = 24;
  const int stride = std::max(2, std::max(target.luma.width, target.luma.height) / 320);  // Pixels.
  std::array<float, kSide * kSide> votes{}, distances;
  each_sample(target, kCells, [&](int x, int y) {
    const Vector there = last.at(target, x, y);
    const int reach = kReach * stride;
    // The cell is moved inwards, so that all its trials lie in the picture.
    const auto inside = [&](int place, int shift, int length) {
      return std::clamp(
          std::clamp(place + shift, reach, std::max(reach, length - kCell - reach)) - shift, 0,
          length - kCell);
    };
    const int right = (there.x + 8) >> 4, down = (there.y + 8) >> 4;
    x = inside(x, right, target.luma.width), y = inside(y, down, target.luma.height);
    const int left = x + right - reach, top = y + down - reach;
    if (left < 0 || top < 0 || left + 2 * reach + kCell > memory.luma.width ||
        top + 2 * reach + kCell > memory.luma.height)
      return;
    Row rows[4];
    for (int i = 0; i < 4; ++i) rows[i] = Row::load(&target.luma.at(x, y + 2 + 4 * i));
    float total = kSide * kSide * 64 * 2 * kLevel;  // So that a flat cell has little say.
    for (int place = 0; place < kSide * kSide; ++place) {
      const Sample* from =
          &memory.luma.at(left + place % kSide * stride, top + place / kSide * stride + 2);
      Row sum = Row::all(0);
      for (int i = 0; i < 4; ++i)
        sum = sum + abs(rows[i] - Row::load(from + 4 * i * memory.luma.width));
      Sums sums;
      sums.add(sum);
      total += distances[place] = sums.total();
    }
    for (int place = 0; place < kSide * kSide; ++place) votes[place] += distances[place] / total;
  });
  int best = kSide * kSide / 2;
  for (int place = 0; place < kSide * kSide; ++place)
    best = votes[place] < votes[best] ? place : best;
  last.terms[0] += 16 * stride * (best % kSide - kReach),
      last.terms[3] += 16 * stride * (best / kSide - kReach);
  return last;
}

// Counts in `samples` the cells that were looked at, with texture or without.
std::vector<Match> track(const Picture& target, const Picture& memory, const Warp& start,
                         int& samples) {
  const int width = target.luma.width, height = target.luma.height, side = std::max(width, height);
  constexpr float kLeastTexture = 256 * 16;  // A level a pixel.
  std::vector<Match> matches;
  each_sample(target,
              std::clamp(target.columns() * target.rows() / 5, kWarpSamples / 2, kWarpSamples),
              [&](int x, int y) {
                ++samples;
                const CellTracker cell(target, memory, x, y);
                if (cell.xx + cell.yy < 2 * kLeastTexture) return;
                const Vector guess = start.at(target, x, y);
                Vector from = cell.descend(guess);
                Match match{(2.f * x + kCell - width) / side,
                            (2.f * y + kCell - height) / side,
                            0,
                            0,
                            cell.xx / 16,
                            cell.xy / 16,
                            cell.yy / 16,
                            0};
                float left = 0;
                for (int round = 0; round < 3; ++round) {
                  left = cell.refine(from, kLeastTexture / 4, match);
                  const Vector found =
                      make_vector(nearest(match.x, 4 * kMaxWarp), nearest(match.y, 4 * kMaxWarp));
                  if (std::abs(found.x - from.x) + std::abs(found.y - from.y) < 3) break;
                  from = found;
                }
                match.trust = 1 / (left + 256 * kLevel * kLevel + 0.5f * (cell.xx + cell.yy));
                matches.push_back(match);
              });
  return matches;
}

}  // namespace

LightFit fit_light(const Picture& target, const Picture& previous, int step) {
  struct Pair {
    std::array<float, 3> level, change;
  };
  std::vector<Pair> pairs;
  each_sample(target,
              std::clamp(target.columns() * target.rows() / 2, kLightSamples / 4, kLightSamples),
              [&](int x, int y) {
                const auto now = means_of(target, x, y), then = means_of(previous, x, y);
                pairs.push_back({then, {now[0] - then[0], now[1] - then[1], now[2] - then[2]}});
              });
  const int count = pairs.size();
  std::vector<float> errors(count);
  for (int i = 0; i < count; ++i) errors[i] = pairs[i].change[0];
  std::array<float, 3> luma{median(errors), 0, 0}, chroma{};
  const auto luma_factors = [](const Pair& pair) {
    const float level = pair.level[0] / kGrey;
    return std::array<float, 3>{1, level, level * level};
  };
  float spread = 0;
  const auto measure = [&] {
    for (int i = 0; i < count; ++i) {
      const auto f = luma_factors(pairs[i]);
      errors[i] = std::abs(pairs[i].change[0] - luma[0] - luma[1] * f[1] - luma[2] * f[2]);
    }
    spread = 3 * median(errors) + kLevel / 4;
  };
  for (int round = 0; round < kRounds; ++round) {
    measure();
    Regression<3> lumas({1e-3f, 0.05f, 0.05f}), chromas({1e-3f, 1e-3f, 0.01f});
    for (int i = 0; i < count; ++i) {
      const float near = 1 / (1 + errors[i] * errors[i] / (spread * spread));
      const Pair& pair = pairs[i];
      lumas.add(luma_factors(pair), pair.change[0], near * near);
      if (round < kRounds - 1) continue;
      chromas.add({1, 0, pair.level[1] / kGrey}, pair.change[1], near * near);
      chromas.add({0, 1, pair.level[2] / kGrey}, pair.change[2], near * near);
    }
    luma = lumas.solve(), chroma = chromas.solve();
  }
  measure();
  // An error far past the spread is a thing that moves, which is coded whatever the light.
  float before = 0, after = 0;
  for (int i = 0; i < count; ++i) {
    if (errors[i] > 2 * spread) continue;
    const Pair& pair = pairs[i];
    before += pair.change[0] * pair.change[0], after += errors[i] * errors[i];
    for (int plane : {1, 2}) {
      const float change = pair.change[plane];
      const float left = change - chroma[plane - 1] - chroma[2] * pair.level[plane] / kGrey;
      before += change * change / 4, after += left * left / 4;
    }
  }
  const auto term = [](float value) { return nearest(value / 4, kMaxLight); };
  const float pixels = 1.f * target.luma.width * target.luma.height / count;
  return {{term(luma[0]),
           term(luma[1]),
           term(luma[2]),
           term(chroma[2]),
           {term(chroma[0]), term(chroma[1])}},
          (before - after) * pixels / step / step,
          (before - after) / (before + 1)};
}

WarpFit fit_warp(const Picture& target, const Picture& memory, const Warp& last, bool widely,
                 int step) {
  const Warp start = widely ? look_around(target, memory, last) : last;
  int samples = 0;
  const std::vector<Match> matches = track(target, memory, start, samples);
  const int count = matches.size();
  if (count < 4) return {last, 0, 0};

  std::array<float, 6> terms;
  std::copy(start.terms.begin(), start.terms.end(), terms.begin());
  const auto shift = [](const auto& t, const Match& m, int axis) {
    return t[3 * axis] + t[3 * axis + 1] * m.across + t[3 * axis + 2] * m.down;
  };
  std::vector<float> misses(count);
  for (int axis : {0, 1}) {
    for (int i = 0; i < count; ++i)
      misses[i] = (axis ? matches[i].y : matches[i].x) - shift(terms, matches[i], axis);
    terms[3 * axis] += median(misses);
  }
  // The square of the distance, across the cell's edges.
  const auto miss = [&](const Match& m) {
    return m.error(shift(terms, m, 0), shift(terms, m, 1)) / (m.xx + m.yy);
  };
  for (int round = 0; round < kRounds; ++round) {
    for (int i = 0; i < count; ++i) misses[i] = miss(matches[i]);
    const float spread = 4 * quantile(misses, kInlierShare) + 1;
    Regression<6> fit({1e-6f, kStiffness, kStiffness, 1e-6f, kStiffness, kStiffness});
    for (int i = 0; i < count; ++i) {
      const Match& m = matches[i];
      const float near = spread / (spread + misses[i]), weight = near * near * m.trust;
      // The error is a sum of two squares: along the steeper direction, and along y.
      const float lean = m.xy / (m.xx + 1);
      fit.add({1, m.across, m.down, lean, lean * m.across, lean * m.down}, m.x + lean * m.y,
              weight * m.xx);
      fit.add({0, 0, 0, 1, m.across, m.down}, m.y, weight * (m.yy - lean * m.xy));
    }
    terms = fit.solve();
  }
  WarpFit fit{};
  for (int i = 0; i < 6; ++i) terms[i] = fit.warp.terms[i] = nearest(terms[i], kMaxWarp);
  // A large thing that passes may outweigh the scene, but the scene fits no warp more exactly.
  const auto closeness = [&] {
    float sum = 0;
    for (const Match& m : matches) sum += 1 / (1 + miss(m) / (kClose * kClose));
    return sum;
  };
  const float fitted = closeness();
  const auto fitted_terms = std::exchange(terms, {});
  if (closeness() > kRestingShare * fitted)
    fit.warp = {};
  else
    terms = fitted_terms;
  for (const Match& m : matches) {
    if (miss(m) > kAgreement * kAgreement) continue;
    fit.agreement += 1.f / count;
    fit.saved +=
        m.error(shift(last.terms, m, 0), shift(last.terms, m, 1)) - miss(m) * (m.xx + m.yy);
  }
  fit.saved *= 1.f * target.columns() * target.rows() / samples / step / step;
  return fit;
}

}  // namespace codec
