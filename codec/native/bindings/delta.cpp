#include "bindings/contexts.h"
#include "syntax/delta_syntax.h"

namespace codec {
namespace {

using Values = Array<int16_t, 2>;
using Predictors = Array<uint8_t, 2>;

DeltaCode code_of(const Values& residuals, const Predictors& predictors, const Values& means,
                  int block, int step) {
  require(block >= 2 && block <= kLargestDeltaBlock && (block & (block - 1)) == 0,
          "a delta block is 2, 4, 8 or 16 pixels wide");
  require(step >= 1 && step <= 255, "a delta step is from 1 to 255");
  const Grid<uint8_t> blocks = grid_of(predictors);
  return {grid_of(residuals, blocks.width * block, blocks.height * block),
          {reinterpret_cast<Delta*>(blocks.data), blocks.width, blocks.height},
          grid_of(means, blocks.width, blocks.height),
          block,
          step};
}

template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def("code_delta",
        unlocked([](Coder& coder, ContextArray contexts, bool chroma, Values residuals,
                    Predictors predictors, Values means, int block, int step) {
          code_delta(coder, delta_contexts_of(contexts, chroma),
                     code_of(residuals, predictors, means, block, step));
        }));
}

}  // namespace

void bind_delta(nb::module_& m) {
  m.def("delta_encode", unlocked([](Values values, bool closed_loop, Values residuals,
                                    Predictors predictors, Values means, int block, int step) {
          const DeltaCode code = code_of(residuals, predictors, means, block, step);
          delta_encode(grid_of(values, code.residuals.width, code.residuals.height), code,
                       closed_loop);
        }));
  m.def("delta_decode", unlocked([](Values values, Values residuals, Predictors predictors,
                                    Values means, int block, int step) {
          const DeltaCode code = code_of(residuals, predictors, means, block, step);
          delta_decode(code, grid_of(values, code.residuals.width, code.residuals.height));
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
