// The levels of a stream without Tool.QUADS: one at a time, and the finest HH polyadic.
#include "legacy/band_model.h"
#include "legacy/syntax.h"

namespace codec::legacy {
namespace {

bool any_in(const int16_t* levels, int count) {
  int16_t seen = 0;
  for (int i = 0; i < count; ++i) seen |= levels[i];
  return seen;
}

bool any_in_group(const int16_t* band, int side, int left, int top) {
  bool any = false;
  for (int y = top; y < top + kGroup; ++y) any |= any_in(band + y * side + left, kGroup);
  return any;
}

int16_t limited(int level) {
  return static_cast<int16_t>(std::clamp(level, -kMaxLevel, kMaxLevel));
}

template <class Coder>
class ResidualCoder {
 public:
  ResidualCoder(Coder& coder, ResidualContexts& contexts, const Residual& residual)
      : coder_(coder), contexts_(contexts), residual_(residual), done_(residual.region.count) {}

  void cell(int column, int row, int slot) {
    levels_ = residual_.levels[slot].data();
    if constexpr (Coder::kReads) residual_.levels[slot].fill(0);
    CellModel model(contexts_, residual_, done_, column, row);
    bool coded[3];
    int count = 0;
    for (int plane = 0; plane < 3; ++plane) {
      const int side = kPlaneSide[plane];
      count += coded[plane] =
          coder_.bit(model.plane_flag(plane, count), any(kPlaneStart[plane], side * side));
    }
    uint8_t& fineness = residual_.fineness.at(column, row);
    if (count) {
      auto& contexts = contexts_.fineness[model.rests][last_fineness_];
      fineness = last_fineness_ = code_unary(coder_, contexts, fineness, kMaxFineness);
      model.set_fineness(fineness);
    }
    coder_.charge(Account::kCellFlags);
    for (int index = 0; index < 3; ++index)
      if (coded[index]) plane(model, index);
    done_[slot] = model.own.masks;
  }

 private:
  bool any(int start, int count) const { return !Coder::kReads && any_in(levels_ + start, count); }

  void plane(CellModel& model, int index) {
    for (int orientation = kLL; orientation <= kHH; ++orientation)
      single(model, {index, 1, orientation});
    const int full = kPlaneSide[index];
    for (int side = 2; side < full; side *= 2) {
      const bool finer = any(Band{index, side, kHL}.start(), full * full - side * side);
      const bool more = coder_.bit(model.finer_flag(index, side), finer);
      coder_.charge(Account::kCellFlags);
      if (!more) return;
      for (int orientation = kHL; orientation <= kHH; ++orientation)
        band(model, {index, side, orientation});
    }
  }

  void single(CellModel& cell, Band band) {
    const BandModel<1> model(cell, band);
    const int guess = band.orientation == kLL ? cell.guess_ll(band.plane) : 0;
    int16_t& level = levels_[band.start()];
    const int urgency = cell.own.masks[band.plane] == 0;
    const bool differs = coder_.bit(model.nonzero_flag(0, 0, urgency), level != guess);
    level = limited(guess + (differs ? model.nonzero_level(coder_, 0, 0, level - guess) : 0));
    if (level) cell.own.masks[band.plane] |= band.bit();
    charge(band);
  }

  void band(CellModel& cell, Band band) {
    if (coder_.bit(cell.band_flag(band), any(band.start(), band.side * band.side))) {
      if (band.polyadic()) {
        polyadic_band(band);
      } else {
        with_side(band.side, [&](auto side) { context_band<side>(cell, band); });
      }
      cell.own.masks[band.plane] |= band.bit();
    }
    charge(band);
  }

  template <int N>
  void context_band(const CellModel& cell, Band band) {
    constexpr int kSide = std::min(N, kGroup);
    BandModel<N> model(cell, band);
    int16_t* levels = levels_ + band.start();
    bool any_group = false;
    for (int top = 0; top < N; top += kSide)
      for (int left = 0; left < N; left += kSide) {
        if (N > kGroup && (any_group || left + top < N) &&
            !coder_.bit(model.group_flag(left, top, any_group), any_in_group(levels, N, left, top)))
          continue;
        any_group = true;
        bool seen = false;
        for (int i = 0; i < kSide * kSide; ++i) {
          const int x = left + i % kSide, y = top + i / kSide;
          int16_t& level = levels[y * N + x];
          const int urgency = seen ? 0 : 1 + (2 * i >= kSide * kSide);
          const bool certain = !seen && i == kSide * kSide - 1;
          if (!certain && !coder_.bit(model.nonzero_flag(x, y, urgency), level)) continue;
          level = limited(model.nonzero_level(coder_, x, y, level));
          model.record(x, y, level);
          seen = true;
        }
      }
  }

  void polyadic_band(Band band) {
    int16_t* levels = levels_ + band.start();
    int groups = 0;
    for (int top = 0; top < band.side; top += kGroup)
      for (int left = 0; left < band.side; left += kGroup) {
        Context& flag = contexts_.polyadic_group[left + top == band.side][std::min(groups, 2)];
        if (band.side > kGroup && !coder_.bit(flag, any_in_group(levels, band.side, left, top)))
          continue;
        ++groups;
        const auto level = [&](int i) -> int16_t& {
          return levels[(top + i / kGroup) * band.side + left + i % kGroup];
        };
        int digits[kGroup * kGroup];
        for (int i = 0; i < kGroup * kGroup; ++i) digits[i] = fold(limited(level(i)));
        polyadic_.code(coder_, contexts_.polyadic, {digits, kGroup * kGroup});
        for (int i = 0; i < kGroup * kGroup; ++i) level(i) = limited(unfold(digits[i]));
      }
  }

  void charge(Band band) {
    const int account = static_cast<int>(Account::kLL) + band.orientation;
    coder_.charge(band.polyadic() ? Account::kPolyadic : static_cast<Account>(account));
  }

  Coder& coder_;
  ResidualContexts& contexts_;
  const Residual& residual_;
  std::vector<BandMasks> done_;
  PolyadicCoder polyadic_{kGroup, kGroup, kStreamWordBits, true};
  int16_t* levels_ = nullptr;
  int last_fineness_ = 0;
};

}  // namespace

template <class Coder>
void code_bands(Coder& coder, ResidualContexts& contexts, const Residual& residual) {
  ResidualCoder<Coder> cells(coder, contexts, residual);
  residual.region.each([&](int column, int row, int slot) { cells.cell(column, row, slot); });
}

template void code_bands(Writer&, ResidualContexts&, const Residual&);
template void code_bands(Reader&, ResidualContexts&, const Residual&);

}  // namespace codec::legacy
