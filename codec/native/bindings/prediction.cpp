#include "bindings/arrays.h"
#include "search/block_search.h"

namespace codec {
namespace {

using namespace nb::literals;

// For factors of costs, which must fit an int. NaN is not within any bound.
bool within(float value, float most) { return value >= 0 && value <= most; }

Past past_of(const Array<const uint8_t, 2>& still, const VectorArray& motion,
             const std::array<int, 6>& drift, bool has_mean, const Partition& blocks) {
  require(blocks.smallest == kUnit, "a frame's smallest block is 8 pixels");
  const Grid<Vector> vectors = vectors_of(motion, blocks);
  return {per_cell(still, blocks),
          {vectors.data, vectors.width, vectors.height},
          warp_of(drift, 2),
          has_mean};
}

using MeanArray = std::optional<PictureArray>;

References references_of(const PictureArray& previous, const PictureArray& base,
                         const MeanArray& mean, const std::array<int, 6>& warp,
                         const Partition& blocks) {
  return {picture_of(previous, blocks), picture_of(base, blocks),
          picture_of(mean.value_or(base), blocks), warp_of(warp)};
}

// Each of these writes with a Writer and reads with a Reader.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def("code_blocks", unlocked([](Coder& coder, ContextArray contexts, Partition& blocks,
                                   Array<const uint8_t, 2> still, VectorArray motion,
                                   std::array<int, 6> drift, bool has_mean, int step) {
          code_blocks(coder, contexts_of(contexts), blocks,
                      past_of(still, motion, drift, has_mean, blocks), step_of(step));
        }));
}

}  // namespace

void bind_prediction(nb::module_& m) {
  m.def("search_blocks",
        unlocked([](PictureArray target, PictureArray previous, PictureArray base, MeanArray mean,
                    std::array<int, 6> warp, Array<const uint8_t, 2> still, VectorArray motion,
                    StepPair steps, Array<uint8_t, 2> fineness, Array<float, 2> tolerated,
                    float bit_price, float early_exit, float skip_bias, std::array<int, 6> drift,
                    bool exact, const DomainIndex* domains, ContextArray contexts,
                    Partition& blocks, int threads) {
          require(within(bit_price, 8) && within(early_exit, 64) && within(skip_bias, 4096),
                  "a price, early_exit or skip_bias is out of range");
          const SearchTask task{picture_of(target, blocks),
                                references_of(previous, base, mean, warp, blocks),
                                past_of(still, motion, drift, mean.has_value(), blocks),
                                steps_of(steps),
                                per_cell(fineness, blocks),
                                per_cell(tolerated, blocks),
                                bit_price,
                                early_exit,
                                skip_bias,
                                exact,
                                domains};
          return search_blocks(task, contexts_of(contexts), blocks, threads);
        }),
        "target"_a, "previous"_a, "base"_a, "mean"_a.none(), "warp"_a, "still"_a, "motion"_a,
        "steps"_a, "fineness"_a, "tolerated"_a, "bit_price"_a, "early_exit"_a, "skip_bias"_a,
        "drift"_a, "exact"_a, "domains"_a.none(), "contexts"_a, "blocks"_a, "threads"_a);
  m.def("predict", unlocked([](PictureArray previous, PictureArray base, MeanArray mean,
                               std::array<int, 6> warp, bool is_deblocked, const Partition& blocks,
                               const Region& region, CellArray cells, int threads) {
          require_match(blocks, region);
          require(blocks.smallest == kUnit, "a frame's smallest block is 8 pixels");
          References references = references_of(previous, base, mean, warp, blocks);
          references.is_deblocked = is_deblocked;
          predict(references, blocks, region, cells_of<Cell>(cells, region.count), threads);
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
