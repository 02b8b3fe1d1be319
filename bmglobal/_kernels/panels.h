/* Products with a tall dense block. BLAS copies its operands into a layout of its own first,
 * which for so thin a product takes longer than the arithmetic. These read the blocks in place.
 */
#ifndef BM_PANELS_H
#define BM_PANELS_H

#include "rows.h"

#define BM_TILE_ROWS 6
#define BM_TILE_VECTORS (BM_ACCUMULATORS / BM_TILE_ROWS)

/* LOAD and STORE touch only the first `lanes` lanes. */
#define REAL double
#define NAME(name) bm_##name##_f64
#define VECTOR bm_vector_f64
#if BM_VECTOR_BYTES == 64
#define LOAD(from, lanes) _mm512_maskz_loadu_pd((1u << (lanes)) - 1, from)
#define STORE(to, lanes, x) _mm512_mask_storeu_pd(to, (1u << (lanes)) - 1, x)
#elif BM_VECTOR_BYTES == 32
#define MASK(lanes) _mm256_cmpgt_epi64(_mm256_set1_epi64x(lanes), _mm256_setr_epi64x(0, 1, 2, 3))
#define LOAD(from, lanes) _mm256_maskload_pd(from, MASK(lanes))
#endif
#include "panels_template.h"

#define REAL float
#define NAME(name) bm_##name##_f32
#define VECTOR bm_vector_wide_f32
#if BM_VECTOR_BYTES == 64
#define LOAD(from, lanes) _mm512_maskz_loadu_ps((1u << (lanes)) - 1, from)
#define STORE(to, lanes, x) _mm512_mask_storeu_ps(to, (1u << (lanes)) - 1, x)
#elif BM_VECTOR_BYTES == 32
#define MASK(lanes) \
    _mm256_cmpgt_epi32(_mm256_set1_epi32(lanes), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7))
#define LOAD(from, lanes) _mm256_maskload_ps(from, MASK(lanes))
#endif
#include "panels_template.h"

#endif
