/* The inner loops that are the same on every path. Each path compiles them for its own instructions. */

static inline __attribute__((always_inline)) void convert_samples(const void *samples, npk_format format, size_t count,
                                                                  ptrdiff_t stride, double *x) {
    const int16_t *int16 = samples;
    const int32_t *int32 = samples;
    const float *float32 = samples;
    const double *float64 = samples;
    ptrdiff_t end = (ptrdiff_t)count;
    if (format == NPK_INT16)
        for (ptrdiff_t i = 0; i < end; i++) x[i] = int16[i * stride] * 0x1p-15;
    else if (format == NPK_INT32)
        for (ptrdiff_t i = 0; i < end; i++) x[i] = int32[i * stride] * 0x1p-31;
    else if (format == NPK_FLOAT32)
        for (ptrdiff_t i = 0; i < end; i++) x[i] = float32[i * stride];
    else
        for (ptrdiff_t i = 0; i < end; i++) x[i] = float64[i * stride];
}

static void detect(detectors *state, const pace *pace, const double *squares, size_t count, readings *out) {
    const detectors keep = pace->keep, take = pace->take;
    detectors d = *state;
    readings r = *out;
    double held = 0;
    for (size_t i = 0; i < count; i++) {
        d.fast = take.fast * squares[i] + keep.fast * d.fast;
        d.slow = take.slow * squares[i] + keep.slow * d.slow;
        d.impulse = take.impulse * squares[i] + keep.impulse * d.impulse;
        d.held = larger(take.held * d.impulse + keep.held * d.held, d.impulse);
        r.a += squares[i];
        held += d.held;
        r.fast_max = larger(r.fast_max, d.fast);
        r.fast_min = smaller(r.fast_min, d.fast);
        r.slow_max = larger(r.slow_max, d.slow);
    }
    r.held += held * (double)pace->samples;
    *state = d;
    *out = r;
}
