/* The vector loops for x86 processors with AVX2 and FMA, and the choice between the two at run time. */
#include "internal.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#include "vector.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

const loops *npk_fastest(void) {
    static const loops avx2 = {"avx2", convert, correct, weigh_groups, detect, apply_zeros, filter_bands, halve};
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &avx2 : &npk_baseline;
}
#else
const loops *npk_fastest(void) { return &npk_baseline; }
#endif
