// Polyadic coding on its own, and the context coder that it is measured against.
#include "syntax/polyadic.h"

#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bindings/arrays.h"

namespace codec {
namespace {

using Arrays = Array<int, 3>;  // A sequence of arrays of one shape, with signed elements.

template <class Values>
void check_values(const Values& values) {
  const auto fits = [](int value) { return -kMaxDigit / 2 <= value && value <= kMaxDigit / 2; };
  require(std::all_of(data_of(values), values.data() + values.size(), fits),
          "a value is too large");
}

template <class Coder>
void code_arrays(Coder& coder, const Arrays& arrays, int word_bits, bool two_tiers, bool renews) {
  const WithoutGil released;
  const size_t size = arrays.shape(1) * arrays.shape(2);
  require(size > 0 && size <= kMaxSide * kMaxSide, "an array is empty or too large");
  check_values(arrays);
  PolyadicCoder polyadic(arrays.shape(1), arrays.shape(2), word_bits, two_tiers, renews);
  PolyadicContexts contexts;
  std::vector<int> digits(size);
  for (int* array = arrays.data(); array < arrays.data() + arrays.size(); array += size) {
    std::transform(array, array + size, digits.begin(), fold);
    polyadic.code(coder, contexts, {digits.data(), static_cast<int>(size)});
    if constexpr (Coder::kReads) std::transform(digits.begin(), digits.end(), array, unfold);
  }
}

auto write_polyadic(const Arrays& arrays, int word_bits, bool two_tiers, bool renews) {
  PolyadicTracer tracer;
  code_arrays(tracer, arrays, word_bits, two_tiers, renews);
  std::vector<bool> fresh;
  for (Radices choice : tracer.choices) fresh.push_back(choice == Radices::kFresh);
  std::vector<std::vector<uint16_t>> numbers;
  for (const Word& number : tracer.numbers) numbers.push_back(number.limbs());
  return std::tuple(to_bytes(tracer.finish()), fresh, tracer.second_class, std::move(numbers));
}

void read_polyadic(const nb::bytes& data, const Arrays& arrays, int word_bits, bool two_tiers) {
  Reader reader = reader_of(data);
  code_arrays(reader, arrays, word_bits, two_tiers, true);
}

// Each value in the context of the magnitudes of the four neighbours that come before it.
template <class Coder>
void code_by_context(Coder& coder, const Array<int, 2>& array) {
  const WithoutGil released;
  constexpr int kLoudness = 12;  // Octaves.
  check_values(array);
  const Grid<int> values = grid_of(array);
  const auto magnitude = [&](int x, int y) {
    return x < 0 || y < 0 || x == values.width ? 0 : std::abs(values.at(x, y));
  };
  Context contexts[kLoudness][8];
  for (int y = 0; y < values.height; ++y)
    for (int x = 0; x < values.width; ++x) {
      const int near = 2 * (magnitude(x - 1, y) + magnitude(x, y - 1)) + magnitude(x - 1, y - 1) +
                       magnitude(x + 1, y - 1);
      const int loudness = std::min(bit_width(near + 1), kLoudness) - 1;
      const int value = code_signed(coder, contexts[loudness], values.at(x, y));
      if constexpr (Coder::kReads) values.at(x, y) = value;
    }
}

}  // namespace

void bind_polyadic(nb::module_& m) {
  m.def("write_polyadic", write_polyadic);
  m.def("read_polyadic", read_polyadic);
  m.def("write_by_context", [](const Array<int, 2>& values) {
    Writer writer;
    code_by_context(writer, values);
    return to_bytes(writer.finish());
  });
  m.def("read_by_context", [](const nb::bytes& data, const Array<int, 2>& values) {
    Reader reader = reader_of(data);
    code_by_context(reader, values);
  });
}

}  // namespace codec
