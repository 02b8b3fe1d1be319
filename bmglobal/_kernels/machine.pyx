"""Find what the processor and the OpenMP run time offer."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define BM_HAS(feature) (__builtin_cpu_supports(feature) != 0)
    #else
    #define BM_HAS(feature) 0
    #endif
    #define BM_AVX2 (BM_HAS("avx2") && BM_HAS("fma"))
    #define BM_AVX512 (BM_AVX2 && BM_HAS("avx512f") && BM_HAS("avx512vl") && BM_HAS("avx512dq"))

    #ifdef _OPENMP
    #include <omp.h>
    #define BM_OPENMP 1
    #else
    #define BM_OPENMP 0
    #endif

    /* LLVM's OpenMP reports success, but its workers only sleep, and a forked child hangs. */
    #if defined(BM_CAN_PAUSE) && !defined(KMP_VERSION_MAJOR)
    #define bm_pause() (omp_pause_resource_all(omp_pause_soft) == 0)
    #else
    #define bm_pause() 0
    #endif
    """
    bint BM_AVX2, BM_AVX512, BM_OPENMP
    bint bm_pause() nogil


def instruction_sets():
    """Return the instruction sets that this processor runs, widest first."""
    return ["avx512"] * BM_AVX512 + ["avx2"] * BM_AVX2 + ["baseline"]


def address(array):
    """Return where a contiguous array begins. NumPy's own ways to ask take ten times as long."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef size_t place = <size_t>view.buf
    PyBuffer_Release(&view)
    return place


def has_openmp():
    """Tell whether the kernels were built with threads."""
    return BM_OPENMP


def release_threads():
    """End the calling thread's idle OpenMP workers, and say whether that worked."""
    cdef bint released
    with nogil:
        released = bm_pause()
    return released
