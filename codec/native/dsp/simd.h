// Sixteen 16-bit lanes: one row of a cell. All code that is specific to a machine is here, and
// every variant gives the same result.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <utility>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace codec {
namespace simd {

#if defined(__AVX2__)
constexpr int kBytes = 32;
#else
constexpr int kBytes = 16;
#endif
constexpr int kParts = 32 / kBytes, kLanes = kBytes / 2;
using Shorts = int16_t __attribute__((vector_size(kBytes)));
// Clang drops the alignment from a `using` alias, and keeps it on a typedef.
typedef int16_t LooseShorts __attribute__((vector_size(kBytes), aligned(2)));
using Ints = int32_t __attribute__((vector_size(kBytes)));
using Quad = int32_t __attribute__((vector_size(16)));

// The lanes with these indices, counted through a and on through b.
template <int... Index, class Vector>
Vector shuffle(Vector a, Vector b) {
#if defined(__clang__)
  return __builtin_shufflevector(a, b, Index...);
#else
  return __builtin_shuffle(a, b, Vector{Index...});
#endif
}

// Products of neighbouring lanes, added in pairs.
inline Ints dot(Shorts a, Shorts b) {
#if defined(__AVX2__)
  return Ints(_mm256_madd_epi16(__m256i(a), __m256i(b)));
#elif defined(__SSE2__)
  return Ints(_mm_madd_epi16(__m128i(a), __m128i(b)));
#elif defined(__aarch64__)
  return vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
#else
  return (Ints(a) << 16 >> 16) * (Ints(b) << 16 >> 16) + (Ints(a) >> 16) * (Ints(b) >> 16);
#endif
}

// The dot products of one pair of values with each of four pairs.
inline Quad dot_pair(const int16_t* pair, const int16_t* four_pairs) {
  int32_t one;
  Quad four;
  std::memcpy(&one, pair, sizeof one);
  std::memcpy(&four, four_pairs, sizeof four);
#if defined(__SSE2__)
  return Quad(_mm_madd_epi16(_mm_set1_epi32(one), __m128i(four)));
#else
  return dot(Shorts(Quad{} + one), Shorts(four));
#endif
}

// (a * b + 2^14) >> 15. Machines disagree when both are -32768, so b never is.
inline Shorts scale(Shorts a, Shorts b) {
#if defined(__AVX2__)
  return Shorts(_mm256_mulhrs_epi16(__m256i(a), __m256i(b)));
#elif defined(__SSSE3__)
  return Shorts(_mm_mulhrs_epi16(__m128i(a), __m128i(b)));
#elif defined(__aarch64__)
  return vqrdmulhq_s16(a, b);
#else
  using Wide = int32_t __attribute__((vector_size(2 * kBytes)));
  const Wide product = __builtin_convertvector(a, Wide) * __builtin_convertvector(b, Wide);
  return __builtin_convertvector((product + (1 << 14)) >> 15, Shorts);
#endif
}

// In each lane, the sum of the products of its two bytes: `a` has them unsigned, and `b` signed.
// Machines disagree when that sum passes 16 bits, so no byte of `b` is past 64 either way.
inline Shorts dot_bytes(Shorts a, Shorts b) {
#if defined(__AVX2__)
  return Shorts(_mm256_maddubs_epi16(__m256i(a), __m256i(b)));
#elif defined(__SSSE3__)
  return Shorts(_mm_maddubs_epi16(__m128i(a), __m128i(b)));
#else
  return (a & 255) * (b << 8 >> 8) + (a >> 8 & 255) * (b >> 8);
#endif
}

// The sum, held to 16 bits.
inline Shorts add_saturated(Shorts a, Shorts b) {
#if defined(__AVX2__)
  return Shorts(_mm256_adds_epi16(__m256i(a), __m256i(b)));
#elif defined(__SSE2__)
  return Shorts(_mm_adds_epi16(__m128i(a), __m128i(b)));
#elif defined(__aarch64__)
  return vqaddq_s16(a, b);
#else
  for (int i = 0; i < kLanes; ++i) a[i] = std::clamp(a[i] + b[i], -32768, 32767);
  return a;
#endif
}

// Orders of lanes: each says where lane i comes from.
template <int Distance>
struct Exchanged {
  static constexpr int from(int i) { return i ^ Distance; }
};
template <int Half>
struct Zipped {
  static constexpr int from(int i) { return (Half * kLanes + i) / 2 + i % 2 * kLanes; }
};
template <int Odd>
struct Unzipped {
  static constexpr int from(int i) { return 2 * i + Odd; }
};

template <class Order, int... Lane>
Shorts pick(Shorts a, Shorts b, std::integer_sequence<int, Lane...>) {
  return shuffle<Order::from(Lane)...>(a, b);
}
template <class Order>
Shorts pick(Shorts a, Shorts b) {
  return pick<Order>(a, b, std::make_integer_sequence<int, kLanes>{});
}

}  // namespace simd

struct Row {
  simd::Shorts part[simd::kParts];

  static Row load(const int16_t* from) {
    Row row;
    for (int i = 0; i < simd::kParts; ++i)
      row.part[i] = reinterpret_cast<const simd::LooseShorts*>(from)[i];
    return row;
  }
  static Row all(int value) {
    Row row;
    for (auto& lanes : row.part) lanes = simd::Shorts{} + static_cast<int16_t>(value);
    return row;
  }
  static Row of(simd::Quad left, simd::Quad right) {
#if defined(__AVX2__)
    return {{simd::Shorts(_mm256_set_m128i(__m128i(right), __m128i(left)))}};
#else
    return {{simd::Shorts(left), simd::Shorts(right)}};
#endif
  }
  int first() const { return part[0][0]; }
  void store(int16_t* to) const {
    for (int i = 0; i < simd::kParts; ++i) reinterpret_cast<simd::LooseShorts*>(to)[i] = part[i];
  }
};

template <class Operation, class... Rows>
[[gnu::always_inline]] inline Row lanewise(Operation operation, Rows... rows) {
  Row result;
  for (int i = 0; i < simd::kParts; ++i) result.part[i] = operation(rows.part[i]...);
  return result;
}

// clang-format off
inline Row operator+(Row a, Row b) { return lanewise([](auto x, auto y) { return x + y; }, a, b); }
inline Row operator-(Row a, Row b) { return lanewise([](auto x, auto y) { return x - y; }, a, b); }
inline Row operator*(Row a, Row b) { return lanewise([](auto x, auto y) { return x * y; }, a, b); }
inline Row operator&(Row a, Row b) { return lanewise([](auto x, auto y) { return x & y; }, a, b); }
inline Row operator|(Row a, Row b) { return lanewise([](auto x, auto y) { return x | y; }, a, b); }
inline Row operator==(Row a, Row b) { return lanewise([](auto x, auto y) { return x == y; }, a, b); }
inline Row operator^(Row a, Row b) { return lanewise([](auto x, auto y) { return x ^ y; }, a, b); }
inline Row operator>(Row a, Row b) { return lanewise([](auto x, auto y) { return x > y; }, a, b); }
inline Row operator>>(Row a, int bits) { return lanewise([=](auto x) { return x >> bits; }, a); }
inline Row operator<<(Row a, int bits) { return lanewise([=](auto x) { return x << bits; }, a); }
inline Row min(Row a, Row b) { return lanewise([](auto x, auto y) { return x < y ? x : y; }, a, b); }
inline Row max(Row a, Row b) { return lanewise([](auto x, auto y) { return x > y ? x : y; }, a, b); }
inline Row abs(Row a) { return lanewise([](auto x) { return x < 0 ? -x : x; }, a); }
// clang-format on
inline Row clamp(Row a, int low, int high) { return min(max(a, Row::all(low)), Row::all(high)); }
inline Row scale(Row a, Row q15) { return lanewise(simd::scale, a, q15); }
inline Row dot_bytes(Row a, Row b) { return lanewise(simd::dot_bytes, a, b); }
inline Row add_saturated(Row a, Row b) { return lanewise(simd::add_saturated, a, b); }
// `a` in the lanes that `mask` has set, and `b` in the rest.
inline Row select(Row mask, Row a, Row b) { return b ^ ((a ^ b) & mask); }

// The lanes of `even` and `odd` in turn, and the way back.
inline std::array<Row, 2> zip(Row even, Row odd) {
  std::array<Row, 2> rows;
  for (int i = 0; i < simd::kParts; ++i) {
    const auto part = [&](int n) -> auto& { return rows[n / simd::kParts].part[n % simd::kParts]; };
    part(2 * i) = simd::pick<simd::Zipped<0>>(even.part[i], odd.part[i]);
    part(2 * i + 1) = simd::pick<simd::Zipped<1>>(even.part[i], odd.part[i]);
  }
  return rows;
}
inline std::array<Row, 2> unzip(Row first, Row second) {
  std::array<Row, 2> rows;
  for (int i = 0; i < simd::kParts; ++i) {
    const auto part = [&](int n) {
      return (n < simd::kParts ? first : second).part[n % simd::kParts];
    };
    rows[0].part[i] = simd::pick<simd::Unzipped<0>>(part(2 * i), part(2 * i + 1));
    rows[1].part[i] = simd::pick<simd::Unzipped<1>>(part(2 * i), part(2 * i + 1));
  }
  return rows;
}

// A bit for each lane that `mask` has set.
inline unsigned bits_of(Row mask) {
#if defined(__AVX2__)
  const __m256i both = __m256i(mask.part[0]);
  return _mm_movemask_epi8(
      _mm_packs_epi16(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1)));
#elif defined(__SSE2__)
  return _mm_movemask_epi8(_mm_packs_epi16(__m128i(mask.part[0]), __m128i(mask.part[1])));
#else
  constexpr simd::Shorts kBits{1, 2, 4, 8, 16, 32, 64, 128};
  const simd::Shorts bits = (mask.part[0] & kBits) | (mask.part[1] & kBits << 8);
#if defined(__aarch64__)
  return vaddvq_u16(uint16x8_t(bits));
#else
  unsigned all = 0;
  for (int i = 0; i < 8; ++i) all |= static_cast<uint16_t>(bits[i]);
  return all;
#endif
#endif
}

// Whether any lane is not zero.
inline bool any(Row a) {
#if defined(__AVX2__)
  return !_mm256_testz_si256(__m256i(a.part[0]), __m256i(a.part[0]));
#elif defined(__aarch64__)
  return vmaxvq_u32(uint32x4_t(a.part[0] | a.part[1]));
#else
  return bits_of(a == Row::all(0)) != 0xffff;
#endif
}

// What `lookup` takes: an index below 16 in the lanes that `mask` has set, and nothing in the rest.
inline Row lookup_key(Row index, Row mask) {
  return (((index << 8) ^ Row::all(-0x8000)) & mask) ^ Row::all(-0x7f80);
}

// 256 times the entry of `table` at each lane's key, or zero for a key of nothing.
inline Row lookup(const int8_t (&table)[16], Row key) {
  // A key's high byte is the index or 0x80, and its low byte is 0x80, which selects a zero.
  return lanewise(
      [&](simd::Shorts keys) {
#if defined(__AVX2__)
        const __m128i entries = _mm_loadu_si128(reinterpret_cast<const __m128i*>(table));
        return simd::Shorts(
            _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(entries), __m256i(keys)));
#elif defined(__SSSE3__)
        const __m128i entries = _mm_loadu_si128(reinterpret_cast<const __m128i*>(table));
        return simd::Shorts(_mm_shuffle_epi8(entries, __m128i(keys)));
#elif defined(__aarch64__)
        return simd::Shorts(vqtbl1q_s8(vld1q_s8(table), uint8x16_t(keys)));
#else
        simd::Shorts found;
        for (int i = 0; i < 8; ++i) found[i] = keys[i] < 0 ? 0 : table[keys[i] >> 8] * 256;
        return found;
#endif
      },
      key);
}

// Lane i takes lane i ^ Distance.
template <int Distance>
Row exchange(Row a) {
  if constexpr (Distance < 8) {
    return lanewise([](auto x) { return simd::pick<simd::Exchanged<Distance>>(x, x); }, a);
  } else {
#if defined(__AVX2__)
    return {{simd::Shorts(_mm256_permute4x64_epi64(__m256i(a.part[0]), 0x4e))}};
#else
    return {{a.part[1], a.part[0]}};
#endif
  }
}

// Four samples, and the transpose of four of those.
using Four = int16_t __attribute__((vector_size(8)));

inline void transpose(Four* rows) {
  using simd::shuffle;
  for (int round = 0; round < 2; ++round) {
    const Four a = rows[0], b = rows[1], c = rows[2], d = rows[3];
    rows[0] = shuffle<0, 4, 1, 5>(a, c), rows[1] = shuffle<2, 6, 3, 7>(a, c);
    rows[2] = shuffle<0, 4, 1, 5>(b, d), rows[3] = shuffle<2, 6, 3, 7>(b, d);
  }
}

// Quicker than the string instruction that a compiler would choose for so few bytes.
template <int Bytes>
void clear(void* data) {
  typedef char Anything __attribute__((vector_size(simd::kBytes), aligned(1), may_alias));
  for (int i = 0; i < Bytes / simd::kBytes; ++i)
    static_cast<volatile Anything*>(data)[i] = Anything{};
}

// 32-bit sums of products, kept apart for the left and the right eight lanes.
class Sums {
 public:
  void add(Row a, Row b = Row::all(1)) {
    for (int i = 0; i < simd::kParts; ++i) part_[i] += simd::dot(a.part[i], b.part[i]);
  }
  int half(int side) const {
    using simd::Quad;
    Quad quads[2];
    std::memcpy(quads, part_, sizeof quads);
    const Quad pairs = quads[side] + simd::shuffle<2, 3, 0, 1>(quads[side], quads[side]);
    return pairs[0] + pairs[1];
  }
  int total() const {
    using simd::Quad;
    Quad quads[2];
    std::memcpy(quads, part_, sizeof quads);
    Quad sums = quads[0] + quads[1];
    sums += simd::shuffle<2, 3, 0, 1>(sums, sums);
    return (sums + simd::shuffle<1, 0, 3, 2>(sums, sums))[0];
  }

 private:
  simd::Ints part_[simd::kParts] = {};
};

}  // namespace codec
