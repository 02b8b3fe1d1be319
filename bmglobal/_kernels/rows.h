/* Vector arithmetic on the rows of a dense block that one sparse row picks out.
 *
 * A block is row-major and its width is a multiple of 8. rows_template.h is instantiated for
 * each precision, on the compiler's generic vectors, so one source serves SSE2, NEON, AVX2 and
 * AVX-512. A compiler without such vectors gets plain scalar loops.
 */
#ifndef BM_ROWS_H
#define BM_ROWS_H

#include <stddef.h>
#include <stdint.h>

#ifndef BM_VECTOR_BYTES
#define BM_VECTOR_BYTES 16
#endif

#ifdef __GNUC__
#define BM_INLINE static inline __attribute__((always_inline))
#define BM_APART static __attribute__((unused))
#define BM_UNROLL _Pragma("GCC unroll 16")
#else
#define BM_INLINE static inline
#define BM_APART static
#define BM_UNROLL
#endif

/* Accumulators that fit in the register file beside the operands. */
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

#define REAL double
#define BYTES BM_VECTOR_BYTES
#define NAME(name) bm_##name##_f64
#define SUM4 bm_sum4_double
#include "rows_template.h"

#define REAL float
#define BYTES BM_VECTOR_BYTES
#define NAME(name) bm_##name##_wide_f32
#define SUM4 bm_sum4_float
#include "rows_template.h"

/* Sixteen floats overrun a width that is an odd multiple of 8: those take half vectors. */
#if BM_VECTOR_BYTES == 64
#define REAL float
#define BYTES 32
#define NAME(name) bm_##name##_half_f32
#define SUM4 bm_sum4_float
#include "rows_template.h"
#define BM_F32(name, width) ((width) % 16 ? bm_##name##_half_f32 : bm_##name##_wide_f32)
#else
#define BM_F32(name, width) bm_##name##_wide_f32
#endif

#define bm_dots_f32(width, ...) BM_F32(dots, width)(width, __VA_ARGS__)
#define bm_combine_f32(width, ...) BM_F32(combine, width)(width, __VA_ARGS__)
#define bm_dot_f32 bm_dot_wide_f32

#endif
