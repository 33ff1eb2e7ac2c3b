#include "bindings/contexts.h"
#include "search/range_search.h"
#include "syntax/fractal_syntax.h"

namespace codec {
namespace {

// Each of these writes with a Writer and reads with a Reader.
template <class Coder>
void bind_syntax(nb::module_& m) {
  m.def("code_ranges", unlocked([](Coder& coder, ContextArray contexts, Partition& ranges, int step,
                                   bool difference) {
          RangeSyntax(range_contexts_of(contexts, difference), ranges, step_of(step), difference)
              .picture(coder);
        }));
}

}  // namespace

void bind_fractal(nb::module_& m) {
  nb::class_<DomainIndex>(m, "DomainIndex")
      .def("__init__",
           unlocked([](DomainIndex* self, PictureArray picture, int smallest, int largest) {
             new (self) DomainIndex(picture_of(picture), smallest, std::min(largest, kRoot));
           }));
  m.def("search_ranges", unlocked([](PictureArray array, int step, float bit_price, int smallest,
                                     ContextArray contexts, Partition& ranges, int threads) {
          const Picture picture = picture_of(array, ranges);
          smallest = std::max(smallest, ranges.smallest);
          const DomainIndex index(picture, smallest, kRoot);
          search_ranges(
              {picture, nullptr, picture, index, step_of(step), bit_price, smallest, false},
              range_contexts_of(contexts, false), ranges, threads);
        }));
  m.def("search_difference",
        unlocked([](PictureArray target, PictureArray previous, PictureArray base,
                    const DomainIndex& index, int step, float bit_price, bool exact,
                    ContextArray contexts, Partition& ranges, int threads) {
          const Picture before = picture_of(previous, ranges);
          const RangeTask task{picture_of(target, ranges),
                               &before,
                               picture_of(base, ranges),
                               index,
                               step_of(step),
                               bit_price,
                               ranges.smallest,
                               exact};
          return search_ranges(task, range_contexts_of(contexts, true), ranges, threads);
        }));
  m.def("apply_maps", unlocked([](const Partition& ranges, PictureArray domains, PictureArray out,
                                  bool add, int threads) {
          apply_maps(ranges, picture_of(domains), picture_of(out, ranges), add, threads);
        }));
  m.def("soften", unlocked([](PictureArray picture, int rounds) {
          require(rounds == 1 || rounds == 2, "softening takes one round or two");
          soften(picture_of(picture), rounds);
        }));
  bind_syntax<Writer>(m);
  bind_syntax<Reader>(m);
}

}  // namespace codec
