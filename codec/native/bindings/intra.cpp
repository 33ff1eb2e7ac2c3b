#include "bindings/contexts.h"
#include "search/tile_search.h"

namespace codec {
namespace {

// Makes luma and then chroma, by `make(layer, polyadic, levels, x, y)` for each root. They replace
// the fractal picture, deblocked. `rough` gets their cells as they were before that.
template <class Make>
void make_layers(const PictureArray& array, StepPair pair, const CellArray& rough, Make make) {
  const Picture picture = picture_of(array);
  const Span<Cell> cells = cells_of<Cell>(rough, picture.columns() * picture.rows());
  const Steps steps = steps_of(pair);
  Layer luma(picture, steps.of(0, 0), nullptr), chroma(picture, steps.of(1, 0), &luma);
  PolyadicCoder polyadic(kGroup, kGroup, kStreamWordBits, true);
  RootLevels levels{};
  for (Layer* layer : {&luma, &chroma})
    layer->each_root([&](int x, int y) { make(*layer, polyadic, levels, x, y); });
  luma.store(picture), chroma.store(picture);
  for (int slot = 0; slot < cells.size; ++slot)
    each_row(picture, slot % picture.columns(), slot / picture.columns(),
             [&](int i, Sample* line) { Row::load(line).store(cells[slot][i].data()); });
  for (Layer* layer : {&luma, &chroma}) deblock_tiles(*layer), layer->store(picture);
}

}  // namespace

void bind_intra(nb::module_& m) {
  m.def("write_tiles",
        unlocked([](Writer& writer, ContextArray array, PictureArray picture, StepPair steps,
                    CellArray rough, PictureArray target, float bit_price, float early_exit) {
          require(bit_price >= 0 && bit_price <= 1, "a price is out of range");
          const Picture own = picture_of(picture);
          const TileTask task{picture_of(target, own.columns(), own.rows()), bit_price, early_exit};
          TileContexts& contexts = contexts_of(array).tiles;
          make_layers(picture, steps, rough,
                      [&](Layer& layer, auto& polyadic, auto& levels, int x, int y) {
                        search_root(task, contexts, layer, levels, x, y);
                        code_root(writer, contexts, polyadic, layer, levels, x, y);
                      });
        }));
  m.def("read_tiles", unlocked([](Reader& reader, ContextArray array, PictureArray picture,
                                  StepPair steps, CellArray rough) {
          TileContexts& contexts = contexts_of(array).tiles;
          make_layers(picture, steps, rough,
                      [&](Layer& layer, auto& polyadic, auto& levels, int x, int y) {
                        code_root(reader, contexts, polyadic, layer, levels, x, y);
                      });
        }));
}

}  // namespace codec
