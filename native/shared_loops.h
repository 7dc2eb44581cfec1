/* The inner loops that are the same on every path. Each path compiles them for its own instructions. */

/* Copies `count` values to x, where they may be already, and finds their extremes. Each path has its own. */
static extremes copy(const double *values, size_t count, double *x);

INLINE extremes convert_int16(const int16_t *samples, ptrdiff_t count, ptrdiff_t stride, double *x) {
    int16_t low = *samples, high = *samples;
    for (ptrdiff_t i = 0; i < count; i++) {
        int16_t sample = samples[i * stride];
        low = sample < low ? sample : low;
        high = sample > high ? sample : high;
        x[i] = sample * 0x1p-15;
    }
    return (extremes){low * 0x1p-15, high * 0x1p-15};
}

INLINE extremes convert_int32(const int32_t *samples, ptrdiff_t count, ptrdiff_t stride, double *x) {
    int32_t low = *samples, high = *samples;
    for (ptrdiff_t i = 0; i < count; i++) {
        int32_t sample = samples[i * stride];
        low = sample < low ? sample : low;
        high = sample > high ? sample : high;
        x[i] = sample * 0x1p-31;
    }
    return (extremes){low * 0x1p-31, high * 0x1p-31};
}

INLINE extremes convert_samples(const void *samples, npk_format format, size_t count, ptrdiff_t stride, double *x) {
    ptrdiff_t end = (ptrdiff_t)count;
    if (format == NPK_INT16) return convert_int16(samples, end, stride, x);
    if (format == NPK_INT32) return convert_int32(samples, end, stride, x);
    if (format == NPK_FLOAT64 && stride == 1) return copy(samples, count, x);
    if (format == NPK_FLOAT32)
        for (ptrdiff_t i = 0; i < end; i++) x[i] = ((const float *)samples)[i * stride];
    else
        for (ptrdiff_t i = 0; i < end; i++) x[i] = ((const double *)samples)[i * stride];
    return copy(x, count, x);
}

static extremes convert(const void *samples, npk_format format, size_t count, ptrdiff_t stride, double *x) {
    /* With a constant stride the compiler vectorises the plain loops. */
    if (stride == 1) return convert_samples(samples, format, count, 1, x);
    if (stride == 2 && format == NPK_INT16) return convert_int16(samples, (ptrdiff_t)count, 2, x);
    return convert_samples(samples, format, count, stride, x);
}

/* The zeros that all bands share, (1 - 1/z^2)^4. x[-ZEROS] to x[-1] are the samples before. */
static void apply_zeros(const double *restrict x, size_t count, double *restrict y) {
    for (const double *end = x + count; x < end; x++) *y++ = (x[0] + x[-8]) - 4 * (x[-2] + x[-6]) + 6 * x[-4];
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
