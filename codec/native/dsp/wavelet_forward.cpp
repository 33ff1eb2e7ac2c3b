#include "dsp/lifting.h"
#include "dsp/wavelet.h"

namespace codec {
namespace {

struct Task {
  const Picture& target;
  Span<const Cell> prediction;
  const Residual& residual;
  int first, end;  // The rows whose coefficients are wanted.
};

// The finest input of all: target - prediction.
class Errors {
 public:
  Errors(const Task& task, int) : task_(task) {}

  // Rows of two cells from luma column x on. Any cell stands in for a zero one.
  auto of(int x, int row) const {
    const Region& region = task_.residual.region;
    const int column = x / kCell, next = std::min(column + 1, region.columns - 1);
    const Sample *luma = task_.target.cell_row(column, row, 0),
                 *chroma = task_.target.cell_row(column, row, kCell);
    return [=, &left = task_.prediction[std::max(region.slot(column, row), 0)],
            &right = task_.prediction[std::max(region.slot(next, row), 0)],
            pitch = std::ptrdiff_t{task_.target.luma.width}](int y) -> std::array<Row, 2> {
      const Sample* wanted = y < kCell ? luma + y * pitch : chroma + (y - kCell) * pitch;
      return {Row::load(wanted) - Row::load(left[y].data()),
              Row::load(wanted + (next - column) * kCell) - Row::load(right[y].data())};
    };
  }

 private:
  const Task& task_;
};

// One scale, a row of cells at a time from the top. It asks the finer scale for what it needs.
template <int Scale>
class Analysis {
 public:
  Analysis(const Task& task, int first)
      : task_(task),
        next_(first - reach_at(Scale)),
        finer_(task, next_),
        halves_(task.residual.region),
        room_(new Row[(kTop ? 6 : 12) * kSide * halves_.pitch / kCell]) {}

  // Leaves the row's bands in `band`, until the next call.
  void run(int row) {
    for (; next_ <= row + reach_at(Scale); ++next_) fill(next_);
    if (!halves_.chunks(row).size) return;
    for (int plane = 0; plane < planes_at(Scale); ++plane) {
      for (int half = 0; half < 2; ++half) down_columns(row, plane, half);
      if (row >= task_.first && row < task_.end) gather(row, plane);
    }
    if constexpr (kTop) subtract_chroma(row);
  }

  // The first of a band's lines. LL has room for U and V at every scale.
  int16_t* band(int plane, int orientation) const {
    const int index = orientation == kLL ? plane : 2 + 3 * plane + orientation;
    return reinterpret_cast<int16_t*>(room_.get()) + index * kSide * pitch();
  }
  std::ptrdiff_t pitch() const { return halves_.pitch; }

 private:
  static constexpr int kSide = 1 << Scale;
  static constexpr bool kTop = Scale == kTopScale;

  // Filters a row along its lines. Even lines go where LL and HL would, and odd ones below them.
  void fill(int row) {
    halves_.open(row);
    if constexpr (!kTop) finer_.run(row);
    for (int plane = 0; halves_.chunks(row).size && plane < planes_at(Scale); ++plane) {
      const auto half = [&](int orientation) { return halves_.band(row, plane, orientation); };
      const Lines<Scale> lines{{{half(kLL), half(kHL)}, {half(kLH), half(kHH)}},
                               pitch(),
                               halves_.live(row),
                               halves_.chunks(row)};
      for (int i = 0; i < lines.chunks.size; ++i) {
        const int x = lines.chunks[i];
        const auto line = input(row, plane, 2 * x);
#pragma GCC unroll 4
        for (int y = 0; y < 2 * kSide; ++y) {
          const auto [left, right] = line(y);
          const auto [even, odd] = unzip(left, right);
          even.store(lines.at(0, x, y)), odd.store(lines.at(1, x, y));
        }
      }
      lines.analyse();
    }
  }

  // A function that gives each line's 32 samples from x on.
  auto input(int row, int plane, int x) const {
    if constexpr (kTop) {
      return finer_.of(x, row);
    } else {
      return [from = finer_.band(plane, kLL) + x, pitch = finer_.pitch(),
              shrink = Row::all(is_residual(plane, Scale + 1) ? 32767 : kShrink)](int y) {
        return std::array<Row, 2>{scale(Row::load(from + y * pitch), shrink),
                                  scale(Row::load(from + y * pitch + kCell), shrink)};
      };
    }
  }

  void subtract_chroma(int row) const {
    const Span<const int> chunks = halves_.chunks(row);
    for (int i = 0; i < chunks.size; ++i) {
      const auto line = finer_.of(2 * chunks[i], row);
      int16_t *us = band(1, kLL) + chunks[i], *vs = band(2, kLL) + chunks[i];
      for (int y = 0; y < kSide; ++y) {
        const auto [left, right] = line(kCell + y);
        const auto [u, v] = unzip(left, right);
        u.store(us + y * pitch()), v.store(vs + y * pitch());
      }
    }
  }

  void down_columns(int row, int plane, int half) const {
    Columns<Scale> columns(halves_, row, plane, half);
    int16_t *lows = band(plane, half), *highs = band(plane, kLH + half);
    const Span<const int> chunks = halves_.chunks(row);
    for (int chunk = 0; chunk < chunks.size; ++chunk) {
      const int x = chunks[chunk];
      columns.load(x);
      columns.analyse();
      for (int i = 0; i < kSide; ++i) {
        columns.low(i).store(lows + i * pitch() + x);
        columns.high(i).store(highs + i * pitch() + x);
      }
    }
  }

  // From the bands to each cell's coefficients, in the order of levels.
  void gather(int row, int plane) const {
    const int16_t *ll = band(plane, kLL), *hl = band(plane, kHL);
    task_.residual.region.each_in_row(row, [&, pitch = pitch()](int column, int, int slot) {
      int16_t* to = &task_.residual.levels[slot][kPlaneStart[plane]];
      const int16_t* from = hl + column * kSide;
      if (Scale == 0) to[0] = ll[column];
      for (int line = 0; Scale < 2 && line < 3 * kSide; ++line)
        std::memcpy(to + (kSide + line) * kSide, from + line * pitch, 2 * kSide);
#pragma GCC unroll 12
      for (int i = kSide * kSide; Scale >= 2 && i < 4 * kSide * kSide; i += 16) {
        const Place place = kPlaces[i];
        load_group(from + ((place.orientation - 1) * kSide + place.y) * pitch + place.x, pitch)
            .store(to + i);
      }
    });
  }

  const Task& task_;
  int next_;  // The first row that is not yet in the halves.
  std::conditional_t<kTop, Errors, Analysis<std::min(Scale + 1, kTopScale)>> finer_;
  Subbands<Scale> halves_;
  std::unique_ptr<Row[]> room_;
};

}  // namespace

void analyse(const Picture& target, Span<const Cell> prediction, const Residual& residual,
             int threads) {
  each_stripe(threads, residual.region, [&](int first, int end) {
    const Task task{target, prediction, residual, first, end};
    Analysis<0> analysis(task, first);
    for (int row = first; row < end; ++row) analysis.run(row);
  });
}

}  // namespace codec
