/* SIMD arithmetic on the differences between one row of a block and its neighbours' rows.
 *
 * Differences are taken first, to avoid cancellation between close points far from the origin.
 * Neighbours come in groups of four, which share the loads of the own row and one horizontal sum.
 */
#ifndef BM_PAIRS_H
#define BM_PAIRS_H

#include <math.h>

#include "rows.h"

#define REAL double
#define NAME(name) bm_##name##_f64
#define BASE(name) bm_##name##_f64
#include "pairs_template.h"

#define REAL float
#define NAME(name) bm_##name##_f32
#if BM_VECTOR_BYTES == 64
#define BASE(name) bm_##name##_half_f32
#else
#define BASE(name) bm_##name##_wide_f32
#endif
#include "pairs_template.h"

#endif
