/* The vector loops for every processor of the architecture. */
#include "internal.h"

#if defined __SSE2__
#include <emmintrin.h>
#define NAME "sse2"
#elif defined __aarch64__
#include <arm_neon.h>
#define NAME "neon"
#else
#define NAME "generic" /* 32 bit NEON has no doubles: the compiler takes the lanes one by one */
#endif

#define LANES 2
#include "vector.h"

const loops npk_baseline = {NAME, convert, correct, weigh_groups, detect, apply_zeros, filter_bands, halve};
