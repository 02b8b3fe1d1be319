/* SIMD arithmetic on those rows of a dense block that a sparse row's column indices select.
 *
 * A block is row-major. Its width is a multiple of 8: either 8, or a whole number of vectors.
 * rows_template.h is instantiated for each precision, on the compiler's generic vectors, so one
 * source serves SSE2, NEON, AVX2 and AVX-512. A compiler without such vectors gets scalar loops.
 */
#ifndef BM_ROWS_H
#define BM_ROWS_H

#include <float.h>
#include <stddef.h>
#include <stdint.h>

#ifndef BM_VECTOR_BYTES
#define BM_VECTOR_BYTES 16
#endif

#ifdef __GNUC__
#define BM_INLINE static inline __attribute__((always_inline))
#define BM_NOINLINE static __attribute__((unused, noinline))
#define BM_UNROLL _Pragma("GCC unroll 16")
#define BM_PREFETCH __builtin_prefetch
#else
#define BM_INLINE static inline
#define BM_NOINLINE static
#define BM_UNROLL
#define BM_PREFETCH(address) (void)0
#endif

#define BM_MIN(a, b) ((a) < (b) ? (a) : (b))

/* Holds a vector that is used twice in a register, where the compiler would load it twice. */
#if defined(__GNUC__) && BM_VECTOR_BYTES >= 32
#define BM_IN_REGISTER(vector) __asm__("" : "+v"(vector))
#else
#define BM_IN_REGISTER(vector) (void)0
#endif

/* A row's address. The empty asm hides how it was computed, or the compiler would use loads with
 * a base and an index, which are slower. */
BM_INLINE const void *bm_row(const void *block, int32_t index, size_t bytes) {
    const char *row = (const char *)block + (uint32_t)index * bytes;
#ifdef __GNUC__
    __asm__("" : "+r"(row));
#endif
    return row;
}

/* The sparsity pattern. In tile t, the entries of row i begin at cuts[t * stride + i], and they
 * end where those of the next tile begin. */
typedef struct {
    const int32_t *indices, *cuts;
    ptrdiff_t tiles, stride;
} bm_pattern;

/* This many accumulators fit in the register file and leave room for the operands. */
#define BM_ACCUMULATORS (BM_VECTOR_BYTES == 64 ? 24 : 12)

/* out[0..3] = the sums of the lanes of a, b, c and d. */
#if BM_VECTOR_BYTES >= 32
#include <immintrin.h>

BM_INLINE void bm_sum4_float(__m256 a, __m256 b, __m256 c, __m256 d, float *out) {
    __m256 sums = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    _mm_storeu_ps(out, _mm256_castps256_ps128(sums) + _mm256_extractf128_ps(sums, 1));
}

BM_INLINE void bm_sum4_double(__m256d a, __m256d b, __m256d c, __m256d d, double *out) {
    __m256d ab = _mm256_hadd_pd(a, b), cd = _mm256_hadd_pd(c, d);
    _mm256_storeu_pd(out, _mm256_permute2f128_pd(ab, cd, 0x21) + _mm256_blend_pd(ab, cd, 0xC));
}
#endif

/* The same for eight vectors of 64 bytes. Each round halves the vectors and the lanes of a sum. */
#if BM_VECTOR_BYTES == 64
#define PAIRS(type, a, b) (_mm512_unpacklo_##type(a, b) + _mm512_unpackhi_##type(a, b))
#define HALVES(a, b) (_mm512_shuffle_ps(a, b, 0x44) + _mm512_shuffle_ps(a, b, 0xEE))
#define QUARTERS(type, a, b) (_mm512_shuffle_##type(a, b, 0x88) + _mm512_shuffle_##type(a, b, 0xDD))

BM_INLINE void bm_fold8_wide_f32(const void *eight, float *out) {
    const __m512_u *v = eight;
    __m512 low = HALVES(PAIRS(ps, v[0], v[1]), PAIRS(ps, v[2], v[3]));
    __m512 high = HALVES(PAIRS(ps, v[4], v[5]), PAIRS(ps, v[6], v[7]));
    __m512 both = QUARTERS(f32x4, low, high);
    _mm256_storeu_ps(out, _mm512_castps512_ps256(QUARTERS(f32x4, both, both)));
}

BM_INLINE void bm_fold8_f64(const void *eight, double *out) {
    const __m512d_u *v = eight;
    __m512d low = QUARTERS(f64x2, PAIRS(pd, v[0], v[1]), PAIRS(pd, v[2], v[3]));
    __m512d high = QUARTERS(f64x2, PAIRS(pd, v[4], v[5]), PAIRS(pd, v[6], v[7]));
    _mm512_storeu_pd(out, QUARTERS(f64x2, low, high));
}

#undef QUARTERS
#undef HALVES
#undef PAIRS
#endif

#define REAL double
#define BYTES BM_VECTOR_BYTES
#define NAME(name) bm_##name##_f64
#define SUM4 bm_sum4_double
#define MAX_VECTORS 12
#include "rows_template.h"

#define REAL float
#define BYTES BM_VECTOR_BYTES
#define NAME(name) bm_##name##_wide_f32
#define SUM4 bm_sum4_float
#define MAX_VECTORS 12
#include "rows_template.h"

/* A vector of sixteen floats would overrun a block of width 8, so that width uses half vectors. */
#if BM_VECTOR_BYTES == 64
#define REAL float
#define BYTES 32
#define NAME(name) bm_##name##_half_f32
#define SUM4 bm_sum4_float
#define MAX_VECTORS 1
#include "rows_template.h"
#define BM_F32(name, width) ((width) == 8 ? bm_##name##_half_f32 : bm_##name##_wide_f32)
#else
#define BM_F32(name, width) bm_##name##_wide_f32
#endif

#define bm_dots_f32(width, ...) BM_F32(dots, width)(width, __VA_ARGS__)
#define bm_combine_f32(width, ...) BM_F32(combine, width)(width, __VA_ARGS__)
#define bm_sweep_f32(width, ...) BM_F32(sweep, width)(width, __VA_ARGS__)
#define bm_dot_f32 bm_dot_wide_f32

#endif
