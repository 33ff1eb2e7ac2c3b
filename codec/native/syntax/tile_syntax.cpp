#include "syntax/tile_syntax.h"

namespace codec {
namespace {

template <class Coder>
class RootCoder {
 public:
  RootCoder(Coder& coder, TileContexts& contexts, PolyadicCoder& polyadic, Layer& layer,
            RootLevels& levels)
      : coder_(coder), contexts_(contexts), polyadic_(polyadic), layer_(layer), levels_(levels) {}

  void square(int x, int y, int size) {
    if (layer_.holds(x, y, size)) {
      const TileSyntax syntax(contexts_, layer_, x, y, size);
      Tile tile = layer_.tile(x, y);
      if (!syntax.split(coder_, tile.size < size)) {
        tile.size = size, tile.mode = syntax.mode(coder_, tile.mode);
        coder_.charge(Account::kTileModes);
        for (int channel = 0; channel < layer_.channels; ++channel)
          tile_channel(x, y, channel, tile);
        return layer_.place(x, y, tile);
      }
    }
    layer_.each_quarter(x, y, size, [&](int left, int top) { square(left, top, size / 2); });
  }

 private:
  void tile_channel(int x, int y, int channel, Tile& tile) {
    int16_t* levels = levels_.at(channel, x, y);
    TileModel model(contexts_, layer_, channel, x, y, tile, levels_.at(0, x, y));
    tile.loudness[channel] = loudness_of(code_levels(model, levels), tile.size);
    if constexpr (Coder::kReads) {
      TileOf<Sample> prediction;
      TilePredictor(layer_, channel, x, y, tile.size).predict(tile.mode, prediction);
      add_inverse(prediction, levels, tile.size, layer_.step, layer_.plane(channel, x, y));
    }
  }

  // Returns the sum of their sizes.
  [[gnu::flatten]] int code_levels(TileModel& model, int16_t* levels) {
    const auto level = [&](int i) -> int16_t& {
      return levels[model.scan[i].y * kRoot + model.scan[i].x];
    };
    int count = Coder::kReads ? 0 : model.size * model.size, total = 0;
    while (count && !level(count - 1)) --count;
    count = code_count(coder_, model, count);
    coder_.charge(Account::kTileLevels);
    if (count) model.open(count);
    for (int end = count, first; end; end = first) {
      first = (end - 1) / 16 * 16;
      const Spot corner = model.scan[first];
      bool has_any = false;
      for (int i = first; !Coder::kReads && i < end; ++i) has_any |= level(i) != 0;
      if (first && end < count && !coder_.bit(model.group(corner), has_any)) continue;
      int found = 0;
      if (model.is_finest_hh(corner)) found = polyadic_group(model, corner, levels);
      for (int i = end - 1; i >= first && !model.is_finest_hh(corner); --i) {
        const Spot at = model.scan[i];
        if (i < count - 1 && !coder_.bit(model.nonzero(at, found), level(i) != 0)) continue;
        const int size = code_size(coder_, model, at, std::abs(level(i)));
        level(i) = coder_.bit(model.sign(at), level(i) < 0) ? -size : size;
        model.note_level(at, size), found += size;
      }
      model.note_group(corner, found), total += found;
      coder_.charge(Account::kTileLevels);
    }
    return total;
  }

  [[gnu::noinline]] int polyadic_group(TileModel& model, Spot corner, int16_t* levels) {
    const auto spot = [&](int i) {
      return Spot{uint8_t(corner.x + i % kGroup), uint8_t(corner.y + i / kGroup)};
    };
    const auto level = [&](int i) -> int16_t& { return levels[spot(i).y * kRoot + spot(i).x]; };
    int digits[16], found = 0;
    for (int i = 0; i < 16; ++i) digits[i] = fold(level(i));
    polyadic_.code(coder_, contexts_.polyadic, {digits, 16});
    for (int i = 0; i < 16; ++i) {
      level(i) = unfold(digits[i]);
      model.note_level(spot(i), std::abs(level(i))), found += std::abs(level(i));
    }
    coder_.charge(Account::kPolyadic);
    return found;
  }

  Coder& coder_;
  TileContexts& contexts_;
  PolyadicCoder& polyadic_;
  Layer& layer_;
  RootLevels& levels_;
};

}  // namespace

template <class Coder>
void code_root(Coder& coder, TileContexts& contexts, PolyadicCoder& polyadic, Layer& layer,
               RootLevels& levels, int x, int y) {
  if constexpr (Coder::kReads) levels = {};
  RootCoder<Coder>(coder, contexts, polyadic, layer, levels).square(x, y, kRoot);
}

template void code_root(Writer&, TileContexts&, PolyadicCoder&, Layer&, RootLevels&, int, int);
template void code_root(Reader&, TileContexts&, PolyadicCoder&, Layer&, RootLevels&, int, int);

}  // namespace codec
