#include "bindings/arrays.h"
#include "search/block_search.h"

namespace codec {
namespace {

using namespace nb::literals;

// For factors of costs, which must fit an int. NaN is not within any bound.
bool within(float value, float most) { return value >= 0 && value <= most; }

Past past_of(const Array<const uint8_t, 2>& still, const VectorArray& motion,
             const Partition& blocks) {
  require(blocks.smallest == kUnit, "a frame's smallest block is 8 pixels");
  const Grid<Vector> vectors = vectors_of(motion, blocks);
  return {per_cell(still, blocks), {vectors.data, vectors.width, vectors.height}};
}

// Each of these writes with a Writer and reads with a Reader.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def("code_blocks", unlocked([](Coder& coder, ContextArray contexts, Partition& blocks,
                                   Array<const uint8_t, 2> still, VectorArray motion, int step) {
          code_blocks(coder, contexts_of(contexts).blocks, blocks, past_of(still, motion, blocks),
                      step_of(step));
        }));
}

}  // namespace

void bind_prediction(nb::module_& m) {
  m.def("search_blocks",
        unlocked([](PictureArray target, PictureArray previous, PictureArray base,
                    Array<const uint8_t, 2> still, VectorArray motion, StepPair steps,
                    Array<const uint8_t, 2> fineness, Array<float, 2> tolerated, float bit_price,
                    float early_exit, float skip_bias, bool exact, const DomainIndex* domains,
                    ContextArray contexts, Partition& blocks, int threads) {
          require(within(bit_price, 8) && within(early_exit, 64) && within(skip_bias, 4096),
                  "a price, early_exit or skip_bias is out of range");
          const SearchTask task{picture_of(target, blocks),
                                {picture_of(previous, blocks), picture_of(base, blocks)},
                                past_of(still, motion, blocks),
                                steps_of(steps),
                                per_cell(fineness, blocks),
                                per_cell(tolerated, blocks),
                                bit_price,
                                early_exit,
                                skip_bias,
                                exact,
                                domains};
          return search_blocks(task, contexts_of(contexts).blocks, blocks, threads);
        }),
        "target"_a, "previous"_a, "base"_a, "still"_a, "motion"_a, "steps"_a, "fineness"_a,
        "tolerated"_a, "bit_price"_a, "early_exit"_a, "skip_bias"_a, "exact"_a, "domains"_a.none(),
        "contexts"_a, "blocks"_a, "threads"_a);
  m.def("predict", unlocked([](PictureArray previous, PictureArray base, const Partition& blocks,
                               const Region& region, CellArray cells, int threads) {
          require_match(blocks, region);
          predict({picture_of(previous, blocks), picture_of(base, blocks)}, blocks, region,
                  cells_of<Cell>(cells, region.count), threads);
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
