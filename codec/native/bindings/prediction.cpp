#include "bindings/contexts.h"
#include "search/block_search.h"

namespace codec {
namespace {

using namespace nb::literals;

// For factors of costs, which must fit an int. NaN is not within any bound.
bool within(float value, float most) { return value >= 0 && value <= most; }

BlockFrame frame_of(const ContextArray& contexts, const Past& past, int step,
                    const Partition& blocks) {
  return {contexts_of(contexts).blocks, recall_of(contexts, blocks), past, step};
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
                                   Array<const uint8_t, 2> still, std::array<int, 6> drift,
                                   bool has_mean, int step) {
          const Past past = past_of(still, drift, has_mean, blocks);
          code_blocks(coder, frame_of(contexts, past, step, blocks), blocks);
        }));
}

}  // namespace

void bind_prediction(nb::module_& m) {
  m.def("search_blocks",
        unlocked([](PictureArray target, PictureArray previous, PictureArray base, MeanArray mean,
                    std::array<int, 6> warp, Array<const uint8_t, 2> still, StepPair steps,
                    Array<uint8_t, 2> fineness, Array<float, 2> tolerated, float bit_price,
                    float early_exit, float skip_bias, std::array<int, 6> drift, bool exact,
                    const DomainIndex* domains, ContextArray contexts, Partition& blocks,
                    int threads) {
          require(within(bit_price, 8) && within(early_exit, 64) && within(skip_bias, 4096),
                  "a price, early_exit or skip_bias is out of range");
          const Past past = past_of(still, drift, mean.has_value(), blocks);
          const SearchTask task{picture_of(target, blocks),
                                references_of(previous, base, mean, warp, blocks),
                                frame_of(contexts, past, steps.first, blocks),
                                steps_of(steps),
                                per_cell(fineness, blocks),
                                per_cell(tolerated, blocks),
                                bit_price,
                                early_exit,
                                skip_bias,
                                exact,
                                domains};
          return search_blocks(task, blocks, threads);
        }),
        "target"_a, "previous"_a, "base"_a, "mean"_a.none(), "warp"_a, "still"_a, "steps"_a,
        "fineness"_a, "tolerated"_a, "bit_price"_a, "early_exit"_a, "skip_bias"_a, "drift"_a,
        "exact"_a, "domains"_a.none(), "contexts"_a, "blocks"_a, "threads"_a);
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
