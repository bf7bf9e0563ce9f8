#include "firmware/core/ts/crc_fold.h"

#ifdef __aarch64__
#include <arm_neon.h>
#include <sys/auxv.h>
#else
#include <immintrin.h>
#endif

namespace sfn::ts {
namespace {

/// x to that power, modulo the polynomial.
constexpr std::uint32_t power_of_x(std::size_t power) {
  std::uint32_t value = 1;
  for (; power > 0; --power) value = value << 1U ^ (value >> 31U) * kPolynomial;
  return value;
}

constexpr Folded kCrcStart{0xFF, 0xFF, 0xFF, 0xFF};

// Multiplying the halves of a 128-bit lane by these moves it on by one step.
constexpr std::uint32_t kLowFactor = power_of_x(8 * kFoldStep);
constexpr std::uint32_t kHighFactor = power_of_x(8 * kFoldStep + 64);

#ifdef __aarch64__
#ifdef __clang__
#define SFN_FOLDS __attribute__((target("aes")))
#else
#define SFN_FOLDS __attribute__((target("+crypto")))
#endif
using Lane = uint8x16_t;

SFN_FOLDS Lane reversed(Lane lane) { return vextq_u8(vrev64q_u8(lane), vrev64q_u8(lane), 8); }
SFN_FOLDS Lane load_lane(const std::uint8_t* bytes) { return reversed(vld1q_u8(bytes)); }
SFN_FOLDS void store_lane(std::uint8_t* bytes, Lane lane) { vst1q_u8(bytes, reversed(lane)); }
SFN_FOLDS Lane moved_on(Lane lane) {
  const poly64x2_t halves = vreinterpretq_p64_u8(lane);
  return vreinterpretq_u8_p128(vmull_p64(vgetq_lane_p64(halves, 0), kLowFactor)) ^
         vreinterpretq_u8_p128(vmull_p64(vgetq_lane_p64(halves, 1), kHighFactor));
}
#else
#define SFN_FOLDS __attribute__((target("pclmul,ssse3")))
using Lane = __m128i;

SFN_FOLDS Lane reversed(Lane lane) {
  return _mm_shuffle_epi8(lane, _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
}
SFN_FOLDS Lane load_lane(const std::uint8_t* bytes) {
  return reversed(_mm_loadu_si128(reinterpret_cast<const Lane*>(bytes)));
}
SFN_FOLDS void store_lane(std::uint8_t* bytes, Lane lane) {
  _mm_storeu_si128(reinterpret_cast<Lane*>(bytes), reversed(lane));
}
SFN_FOLDS Lane moved_on(Lane lane) {
  const Lane factors = _mm_set_epi64x(kHighFactor, kLowFactor);
  return _mm_clmulepi64_si128(lane, factors, 0x00) ^ _mm_clmulepi64_si128(lane, factors, 0x11);
}

#define SFN_FOLDS_WIDE __attribute__((target("avx512f,avx512bw,vpclmulqdq")))

bool can_fold_wide() {
  return __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("vpclmulqdq");
}

/// Reverses each of four lanes.
SFN_FOLDS_WIDE __m512i reversed(__m512i lanes) {
  return _mm512_shuffle_epi8(lanes,
                             _mm512_set4_epi32(0x00010203, 0x04050607, 0x08090A0B, 0x0C0D0E0F));
}

/// Moves four lanes on by `kSteps` steps.
template <std::size_t kSteps>
SFN_FOLDS_WIDE __m512i moved_on(__m512i lanes) {
  constexpr std::uint32_t kLow = power_of_x(8 * kFoldStep * kSteps);
  constexpr std::uint32_t kHigh = power_of_x(8 * kFoldStep * kSteps + 64);
  const __m512i factors = _mm512_set4_epi64(kHigh, kLow, kHigh, kLow);
  return _mm512_clmulepi64_epi128(lanes, factors, 0x00) ^
         _mm512_clmulepi64_epi128(lanes, factors, 0x11);
}

SFN_FOLDS_WIDE __m512i load_lanes(const std::uint8_t* bytes) {
  return reversed(_mm512_loadu_si512(bytes));
}

/// Like fold_by_lanes(), with the four lanes in one register. It takes three steps at once
/// where it can, since their multiplications need not wait for each other.
SFN_FOLDS_WIDE Folded fold_wide(ByteView bytes) {
  __m512i lanes = load_lanes(bytes.data()) ^ load_lanes(kCrcStart.data());
  std::size_t at = kFoldStep;
  for (; at + 3 * kFoldStep <= bytes.size(); at += 3 * kFoldStep) {
    const __m512i fresh = moved_on<2>(load_lanes(&bytes[at])) ^
                          moved_on<1>(load_lanes(&bytes[at + kFoldStep])) ^
                          load_lanes(&bytes[at + 2 * kFoldStep]);
    lanes = moved_on<3>(lanes) ^ fresh;
  }
  for (; at < bytes.size(); at += kFoldStep) lanes = moved_on<1>(lanes) ^ load_lanes(&bytes[at]);
  Folded folded{};
  _mm512_storeu_si512(folded.data(), reversed(lanes));
  return folded;
}
#endif

}  // namespace

bool can_fold() {
#ifdef __aarch64__
  return (getauxval(AT_HWCAP) & HWCAP_PMULL) != 0;
#else
  return __builtin_cpu_supports("pclmul") && __builtin_cpu_supports("ssse3");
#endif
}

SFN_FOLDS Folded fold_by_lanes(ByteView bytes) {
  Lane a = load_lane(bytes.data()) ^ load_lane(kCrcStart.data());
  Lane b = load_lane(&bytes[16]);
  Lane c = load_lane(&bytes[32]);
  Lane d = load_lane(&bytes[48]);
  for (std::size_t at = kFoldStep; at < bytes.size(); at += kFoldStep) {
    a = moved_on(a) ^ load_lane(&bytes[at]);
    b = moved_on(b) ^ load_lane(&bytes[at + 16]);
    c = moved_on(c) ^ load_lane(&bytes[at + 32]);
    d = moved_on(d) ^ load_lane(&bytes[at + 48]);
  }
  Folded folded{};
  store_lane(folded.data(), a);
  store_lane(&folded[16], b);
  store_lane(&folded[32], c);
  store_lane(&folded[48], d);
  return folded;
}

Folded fold(ByteView bytes) {
#ifndef __aarch64__
  static const bool wide = can_fold_wide();
  if (wide) return fold_wide(bytes);
#endif
  return fold_by_lanes(bytes);
}

}  // namespace sfn::ts
