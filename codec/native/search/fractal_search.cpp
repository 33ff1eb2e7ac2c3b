#include "search/fractal_search.h"

#include <cmath>

#include "dsp/simd.h"

namespace codec {
namespace {

constexpr int kShapeLength = 1 << 13;
constexpr int kLeastCompared = 64, kMostCompared = 192;  // Domains, for one range.
constexpr int kFaintest = 2 * kLevel;  // A domain that varies less than this predicts nothing.

// The index of the sample that a symmetry brings to index `i` of a 4x4 square.
constexpr int turned(int i, int symmetry) {
  int x = i % 4, y = i / 4;
  if (symmetry & 4) x = i / 4, y = i % 4;
  return (symmetry & 2 ? 3 - y : y) * 4 + (symmetry & 1 ? 3 - x : x);
}

// kCarry[r][d] takes a domain that symmetry d poses onto a range that symmetry r poses.
constexpr auto kCarry = [] {
  std::array<std::array<uint8_t, 8>, 8> table{};
  for (int range = 0; range < 8; ++range)
    for (int domain = 0; domain < 8; ++domain)
      for (int carry = 0; carry < 8; ++carry)
        if (turned(turned(1, range), carry) == turned(1, domain)) table[range][domain] = carry;
  return table;
}();

// The 4x4 means' correlation with a pattern of signs along x times one along y.
float pattern(const float (&means)[16], int along_x, int along_y) {
  constexpr float kSigns[4][4] = {{1, 1, 1, 1}, {1, 1, -1, -1}, {1, -1, -1, 1}, {1, -1, 1, -1}};
  float sum = 0;
  for (int i = 0; i < 16; ++i) sum += means[i] * kSigns[along_x][i % 4] * kSigns[along_y][i / 4];
  return sum;
}

// Poses the square so that it falls towards the right, falls less steeply downwards, and has a
// positive diagonal term. Returns its root-mean-square variation.
float describe(float (&means)[16], Shape& shape) {
  const float mean = pattern(means, 0, 0) / 16;
  float energy = 0;
  for (float& value : means) value -= mean, energy += value * value;
  float across = pattern(means, 1, 0), down = pattern(means, 0, 1), diagonal = pattern(means, 1, 1);
  const float sign = ((across < 0) != (down < 0)) != (diagonal < 0) ? -1 : 1;
  shape.symmetry =
      (sign * across < 0) | (sign * down < 0) << 1 | (std::abs(down) > std::abs(across)) << 2;
  const float scale = sign * kShapeLength / std::sqrt(energy + 1);
  float posed[16];
  for (int i = 0; i < 16; ++i) {
    posed[i] = means[turned(i, shape.symmetry)] * scale;
    shape.samples[i] = static_cast<int16_t>(posed[i]);
  }
  across = pattern(posed, 1, 0), down = pattern(posed, 0, 1);
  const int slope = (4 * down > across) + (3 * down > 2 * across);
  shape.kind = slope << 5 | (across > 2.5f * kShapeLength) << 4 | (pattern(posed, 2, 0) > 0) << 3 |
               (pattern(posed, 0, 2) > 0) << 2 | (pattern(posed, 2, 1) > 0) << 1 |
               (pattern(posed, 1, 2) > 0);
  return std::sqrt(energy / 16);
}

std::vector<Sample> halve(Grid<Sample>& grid) {
  std::vector<Sample> samples(static_cast<size_t>(grid.width / 2) * (grid.height / 2));
  const Grid<Sample> half{samples.data(), grid.width / 2, grid.height / 2};
  for (int y = 0; y < half.height; ++y) {
    const Sample *a = grid.row(2 * y), *b = grid.row(2 * y + 1);
    for (std::ptrdiff_t x = 0; x < half.width; ++x)
      half.row(y)[x] = (a[2 * x] + a[2 * x + 1] + b[2 * x] + b[2 * x + 1] + 2) >> 2;
  }
  grid = half;
  return samples;
}

// Sums over a range and a domain, each less its mean.
struct Moments {
  int64_t product = 0, domain = 0;

  void add(const Patch& range, const Patch& patch) {
    const int count = range.side * range.side;
    int64_t sum_range = 0, sum_domain = 0;
    for (int start = 0; start < count; start += 64) {  // 64 products of 12 bits fit an int.
      int r = 0, d = 0, rd = 0, dd = 0;
      for (int i = start; i < std::min(count, start + 64); ++i) {
        const Sample a = range.samples[i], b = patch.samples[i];
        r += a, d += b, rd += a * b, dd += b * b;
      }
      sum_range += r, sum_domain += d, product += rd, domain += dd;
    }
    product -= sum_range * sum_domain / count;
    domain -= sum_domain * sum_domain / count;
  }

  int contrast() const {
    if (domain <= 0) return 0;
    return std::clamp<int64_t>(divide_rounded(16 * product, domain), -kMaxContrast, kMaxContrast);
  }
  int64_t saving() const { return contrast() * (32 * product - contrast() * domain) / 256; }
};

}  // namespace

DomainIndex::DomainIndex(const Picture& picture, int smallest, int largest) {
  Grid<Sample> grid = picture.luma;
  std::vector<Sample> samples;
  for (int size = 4; size <= largest; size *= 2) {
    samples = halve(grid);  // Now a domain for this size is 4x4.
    if (size < smallest) continue;
    const Lattice lattice(picture.luma.width, picture.luma.height, size);
    for (int row = 0; row < lattice.down; ++row)
      for (int column = 0; column < lattice.across; ++column) {
        Domain domain{{}, make_vector(column * lattice.stride, row * lattice.stride)};
        float means[16];
        for (int i = 0; i < 16; ++i)
          means[i] =
              grid.nearest(domain.corner.x * 4 / size + i % 4, domain.corner.y * 4 / size + i / 4);
        if (describe(means, domain.shape) >= kFaintest)
          classes_[depth_of(size)][domain.shape.kind].push_back(domain);
      }
  }
}

int DomainIndex::suggest(const Patch& range, Block (&blocks)[kFinalists]) const {
  const int part = range.side / 4;
  float means[16];
  for (int i = 0; i < 16; ++i) {
    int sum = 0;
    for (int y = 0; y < part; ++y)
      for (int x = 0; x < part; ++x) sum += range.row(i / 4 * part + y)[i % 4 * part + x];
    means[i] = sum;
  }
  Shape shape;
  describe(means, shape);
  std::pair<int, const Domain*> best[kFinalists] = {};
  // A thin class is topped up from those that differ from it only in their finest features.
  for (size_t compared = 0, other = 0; compared < kLeastCompared && other < 32; ++other) {
    const auto& domains = classes_[depth_of(range.side)][shape.kind ^ other];
    for (size_t i = 0; i < domains.size(); i += domains.size() / kMostCompared + 1, ++compared) {
      Sums sums;
      sums.add(Row::load(shape.samples.data()), Row::load(domains[i].shape.samples.data()));
      std::pair entry(sums.total(), &domains[i]);
      if (entry.first > best[kFinalists - 1].first)
        for (auto& held : best)
          if (entry.first > held.first) std::swap(entry, held);
    }
  }
  int count = 0;
  for (; count < kFinalists && best[count].second; ++count) {
    blocks[count].vector = best[count].second->corner;
    blocks[count].symmetry = kCarry[shape.symmetry][best[count].second->shape.symmetry];
  }
  return count;
}

Range::Range(const Picture& picture, const Picture* minus, int x, int y, int size) {
  for (int index = 0; index < 3; ++index) {
    const Channel channel(picture, index), other(minus ? *minus : picture, index);
    Patch& patch = channels[index];
    patch.side = size >> channel.shift, patch.margin = 0;
    const int left = x >> channel.shift, across = std::min(patch.side, channel.width - left);
    for (int row = 0; row < patch.side; ++row) {
      const int top = std::min((y >> channel.shift) + row, channel.height - 1);
      Sample* line = patch.row(row);
      for (int i = 0; i < across; ++i)
        line[i] = channel.at(left + i, top) - (minus ? other.at(left + i, top) : 0);
      std::fill(line + across, line + patch.side, line[across - 1]);
    }
  }
}

int64_t Range::energy() const {
  int64_t sum = 0;
  for (const Patch& patch : channels)
    for (int i = 0; i < patch.side * patch.side; ++i) sum += patch.samples[i] * patch.samples[i];
  return sum;
}

Fit fit_flat(const Range& range, int step) {
  Fit fit{};
  fit.block.size = range.channels[0].side;
  fit.block.mode = Mode::kFractal;
  for (int index = 0; index < 3; ++index) {
    const Patch& patch = range.channels[index];
    const int unit = brightness_step(step, fit.block.size, index);
    const int brightness = fit.block.offset[index] = divide_rounded(patch.mean(), unit) * unit;
    for (int i = 0; i < patch.side * patch.side; ++i)
      fit.errors[index > 0] += (patch.samples[i] - brightness) * (patch.samples[i] - brightness);
  }
  return fit;
}

Fit fit_map(const Range& range, const Fit& flat, const DomainIndex& index, const Picture& domains) {
  Block blocks[DomainIndex::kFinalists];
  std::fill(std::begin(blocks), std::end(blocks), flat.block);
  Fit best = flat;
  for (int i = 0, count = index.suggest(range.channels[0], blocks); i < count; ++i) {
    Fit fit{blocks[i], {flat.errors[0], flat.errors[1]}};
    for (int chroma = 0; chroma < 2; ++chroma) {
      Moments moments;
      for (int channel = chroma; channel <= 2 * chroma; ++channel) {
        Patch patch;
        fetch_domain(domains, fit.block, channel, 0, patch);
        moments.add(range.channels[channel], patch);
      }
      // A contrast takes a few bits, so it must save a fair share of the error.
      if (32 * moments.saving() <= fit.error()) break;
      fit.block.contrast[chroma] = moments.contrast();
      fit.errors[chroma] -= moments.saving();
      if (fit.errors[0] >= best.error()) break;
    }
    if (fit.error() < best.error()) best = fit;
  }
  return best;
}

}  // namespace codec
