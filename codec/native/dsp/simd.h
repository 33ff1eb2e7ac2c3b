// Sixteen 16-bit lanes: one row of a cell. All code that is specific to a machine is here, and
// every variant gives the same result.
#pragma once

#include <cstdint>
#include <cstring>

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
constexpr int kParts = 32 / kBytes;
using Shorts = int16_t __attribute__((vector_size(kBytes)));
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
#elif defined(__aarch64__)
  return vqrdmulhq_s16(a, b);
#else
  using Wide = int32_t __attribute__((vector_size(2 * kBytes)));
  const Wide product = __builtin_convertvector(a, Wide) * __builtin_convertvector(b, Wide);
  return __builtin_convertvector((product + (1 << 14)) >> 15, Shorts);
#endif
}

// OutputWorker i takes lane i ^ Distance, for a distance of 1, 2 or 4.
template <int Distance>
Shorts exchange(Shorts a) {
  constexpr int d = Distance;
#if defined(__AVX2__)
  return shuffle<0 ^ d, 1 ^ d, 2 ^ d, 3 ^ d, 4 ^ d, 5 ^ d, 6 ^ d, 7 ^ d, 8 ^ d, 9 ^ d, 10 ^ d,
                 11 ^ d, 12 ^ d, 13 ^ d, 14 ^ d, 15 ^ d>(a, a);
#else
  return shuffle<0 ^ d, 1 ^ d, 2 ^ d, 3 ^ d, 4 ^ d, 5 ^ d, 6 ^ d, 7 ^ d>(a, a);
#endif
}

}  // namespace simd

struct Row {
  simd::Shorts part[simd::kParts];

  static Row load(const int16_t* from) {
    Row row;
    for (int i = 0; i < simd::kParts; ++i) std::memcpy(&row.part[i], from + 8 * i, simd::kBytes);
    return row;
  }
  static Row all(int value) {
    Row row;
    for (auto& lanes : row.part) lanes = simd::Shorts{} + static_cast<int16_t>(value);
    return row;
  }
  void store(int16_t* to) const {
    for (int i = 0; i < simd::kParts; ++i) std::memcpy(to + 8 * i, &part[i], simd::kBytes);
  }
};

template <class Operation, class... Rows>
Row lanewise(Operation operation, Rows... rows) {
  Row result;
  for (int i = 0; i < simd::kParts; ++i) result.part[i] = operation(rows.part[i]...);
  return result;
}

// clang-format off
inline Row operator+(Row a, Row b) { return lanewise([](auto x, auto y) { return x + y; }, a, b); }
inline Row operator-(Row a, Row b) { return lanewise([](auto x, auto y) { return x - y; }, a, b); }
inline Row operator*(Row a, Row b) { return lanewise([](auto x, auto y) { return x * y; }, a, b); }
inline Row operator&(Row a, Row b) { return lanewise([](auto x, auto y) { return x & y; }, a, b); }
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

// OutputWorker i takes lane i ^ Distance.
template <int Distance>
Row exchange(Row a) {
  if constexpr (Distance < 8) {
    return lanewise(simd::exchange<Distance>, a);
  } else {
#if defined(__AVX2__)
    return {{simd::Shorts(_mm256_permute4x64_epi64(__m256i(a.part[0]), 0x4e))}};
#else
    return {{a.part[1], a.part[0]}};
#endif
  }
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
  int total() const { return half(0) + half(1); }

 private:
  simd::Ints part_[simd::kParts] = {};
};

}  // namespace codec
