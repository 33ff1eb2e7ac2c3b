#include "dsp/lifting.h"
#include "dsp/wavelet.h"

namespace codec {
namespace {

// The units of every group, for each fineness, as whole numbers and 32768ths.
class Units {
 public:
  explicit Units(const Residual& residual) {
    for (int degree = residual.finest(); degree >= 0; --degree)
      for (int plane = 0; plane < 2; ++plane)
        for (int kind = 0; kind < (plane ? 4 : kGroupKinds); ++kind) {
          const int step = residual.steps.of(plane, degree);
          Unit& unit = units_[degree][plane][kind];
          for (int i = 0, value = 0; i < 16; ++i) {
            if (!i || !kind) value = unit_of(step, plane, kPlaces[first_level_of(kind) + i]);
            unit.whole[i] = value >> 15, unit.rest[i] = value & 32767;
          }
        }
  }

  Row times(Row levels, int fineness, int plane, int group) const {
    const Unit& unit = units_[std::min(fineness, kMaxFineness)][plane > 0][kind_of_group(group)];
    return levels * Row::load(unit.whole) + scale(levels, Row::load(unit.rest));
  }

 private:
  struct alignas(64) Unit {
    int16_t whole[16], rest[16];
  } units_[kMaxFineness + 1][2][kGroupKinds];
};

template <int Scale>
class Synthesis;

template <>
class Synthesis<-1> {
 public:
  Synthesis(const Residual&, const Units&, int) {}
};

// One scale, a row of cells at a time from the top. It asks the coarser scale for what it needs.
template <int Scale>
class Synthesis {
 public:
  Synthesis(const Residual& residual, const Units& units, int first)
      : residual_(residual),
        units_(units),
        next_(first - reach_at(Scale)),
        coarser_(residual, units, next_),
        bands_(residual.region),
        room_(new Row[4 * kSide * bands_.pitch / kCell + 1]) {}

  // Calls write(plane, x, line) for each live part of the row. line(y) gives 32 samples from x on.
  template <class Write>
  void run(int row, Write write) {
    for (; next_ <= row + reach_at(Scale); ++next_) fill(next_);
    int16_t* room = reinterpret_cast<int16_t*>(room_.get());
    const std::ptrdiff_t size = kSide * bands_.pitch;
    const Lines<Scale> lines{{{room, room + size}, {room + 2 * size, room + 3 * size}},
                             bands_.pitch,
                             bands_.live(row),
                             bands_.chunks(row)};
    for (int plane = 0; lines.chunks.size && plane < planes_at(Scale); ++plane) {
      for (int half = 0; half < 2; ++half) down_columns(row, plane, half, lines);
      lines.synthesise();
      for (int i = 0; i < lines.chunks.size; ++i)
        write(plane, 2 * lines.chunks[i], [&, x = lines.chunks[i]](int y) {
          return zip(Row::load(lines.at(0, x, y)), Row::load(lines.at(1, x, y)));
        });
    }
  }

  const Subbands<Scale>& bands() const { return bands_; }

 private:
  static constexpr int kSide = 1 << Scale;

  void fill(int row) {
    bands_.open(row);
    if constexpr (Scale > 0)
      coarser_.run(row, [&](int plane, int x, auto line) {
        const Row grow = Row::all(is_residual(plane, Scale) ? 0 : kGrow);
        const std::ptrdiff_t pitch = bands_.pitch;
        int16_t* to = bands_.band(row, plane, kLL) + x;
        for (int y = 0; y < kSide; ++y, to += pitch) {
          const auto [left, right] = line(y);
          add_saturated(left, scale(left, grow)).store(to);
          add_saturated(right, scale(right, grow)).store(to + kCell);
        }
      });
    for (int plane = 0; bands_.chunks(row).size && plane < planes_at(Scale); ++plane)
      Scale < 2 ? dequantise_coarse(row, plane) : dequantise_fine(row, plane);
  }

  // Both coarse scales lie in a plane's first group.
  void dequantise_coarse(int row, int plane) const {
    int16_t *ll = bands_.band(row, plane, kLL), *hl = bands_.band(row, plane, kHL);
    const std::ptrdiff_t pitch = bands_.pitch;
    residual_.region.each_in_row(row, [&](int column, int, int slot) {
      const Row levels = Row::load(&residual_.levels[slot][kPlaneStart[plane]]);
      int16_t values[16];
      units_.times(levels, residual_.fineness.at(column, row), plane, 0).store(values);
      if (Scale == 0) ll[column] = values[0];
      for (int line = 0; line < 3 * kSide; ++line)
        std::memcpy(hl + line * pitch + column * kSide, values + (kSide + line) * kSide, 2 * kSide);
    });
  }

  // Few groups have a level, so the bands are cleared, and only those are written.
  void dequantise_fine(int row, int plane) const {
    constexpr int kFirst = kSide * kSide / 16;
    int16_t* hl = bands_.band(row, plane, kHL);
    const std::ptrdiff_t pitch = bands_.pitch;
    const Span<const int> chunks = bands_.chunks(row);
    for (int i = 0; i < chunks.size; ++i)
      for (int line = 0, x = chunks[i]; line < 3 * kSide; ++line)
        Row::all(0).store(hl + line * pitch + x);
    residual_.region.each_in_row(row, [&](int column, int, int slot) {
      const int16_t* levels = &residual_.levels[slot][kPlaneStart[plane]];
      Row all = Row::all(0);
      for (int group = kFirst; group < 4 * kFirst; ++group)
        all = all | Row::load(levels + 16 * group);
      if (!any(all)) return;
      const int fineness = residual_.fineness.at(column, row);
#pragma GCC unroll 12
      for (int group = kFirst; group < 4 * kFirst; ++group) {
        const Place place = kPlaces[16 * group];
        store_group(
            units_.times(Row::load(levels + 16 * group), fineness, plane, group),
            hl + ((place.orientation - 1) * kSide + place.y) * pitch + column * kSide + place.x,
            pitch);
      }
    });
  }

  void down_columns(int row, int plane, int half, const Lines<Scale> out) const {
    Columns<Scale> columns(bands_, row, plane, half);
    for (int chunk = 0; chunk < out.chunks.size; ++chunk) {
      const int x = out.chunks[chunk];
      columns.load(x);
      columns.synthesise();
      for (int i = 0; i < kSide; ++i) {
        columns.low(i).store(out.at(half, x, 2 * i));
        columns.high(i).store(out.at(half, x, 2 * i + 1));
      }
    }
  }

  const Residual& residual_;
  const Units& units_;
  int next_;  // The first row that is not yet in the bands.
  Synthesis<Scale - 1> coarser_;
  Subbands<Scale> bands_;
  std::unique_ptr<Row[]> room_;
};

}  // namespace

void synthesise(const Residual& residual, Span<Cell> cells, int threads) {
  const Units units(residual);
  each_stripe(threads, residual.region, [&](int first, int end) {
    Synthesis<kTopScale> synthesis(residual, units, first);
    const auto& bands = synthesis.bands();
    alignas(32) Cell ignored{};
    for (int row = first; row < end; ++row)
      synthesis.run(row, [&](int, int x, auto luma) {
        Cell* pair[2];
        for (int i = 0; i < 2; ++i) {
          const int slot = residual.region.slot(x / kCell + i, row);
          pair[i] = slot < 0 ? &ignored : &cells[slot];
        }
        const auto add = [&](int y, std::array<Row, 2> values) {
          for (int i = 0; i < 2; ++i) {
            Sample* to = (*pair[i])[y].data();
            clamp(add_saturated(Row::load(to), values[i]), 0, kWhite).store(to);
          }
        };
        for (int y = 0; y < kCell; ++y) add(y, luma(y));
        const int16_t *u = bands.band(row, 1, kLL) + x / 2, *v = bands.band(row, 2, kLL) + x / 2;
        for (int y = 0; y < kCell / 2; ++y)
          add(kCell + y, zip(Row::load(u + y * bands.pitch), Row::load(v + y * bands.pitch)));
      });
  });
}

}  // namespace codec
