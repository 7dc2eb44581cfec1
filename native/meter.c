/* A meter's life: it gathers samples until it has a whole frame, so it never sees how they were cut. */
#include "internal.h"

#ifdef __SSE2__
#include <xmmintrin.h>

/* Filters that ring out in silence reach subnormal numbers, on which x86 is up to a hundred times slower. */
static unsigned flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
    return mode;
}
static void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
static unsigned flush_subnormals(void) { return 0; }
static void restore_subnormals(unsigned mode) { (void)mode; }
#endif

enum { ALIGNMENT = 64 };

static size_t aligned(size_t bytes) { return (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT; }

static size_t frame_bytes(const npk_design *design) {
    return aligned(((size_t)design->rate_hz / NPK_FRAMES_PER_S + 1) * sizeof(double));
}

static bool within(int32_t value, int32_t low, int32_t high) { return low <= value && value <= high; }

static bool is_valid(const npk_design *design) {
    if (!within(design->rate_hz, NPK_MIN_RATE_HZ, NPK_MAX_RATE_HZ) || !within(design->stages, 0, NPK_STAGES) ||
        !within(design->resonators, 0, NPK_RESONATORS) || design->resonators % NPK_RESONATOR_SET)
        return false;
    for (const npk_stage *stage = design->stage; stage < design->stage + design->stages; stage++)
        if (!within(stage->bands, 0, NPK_STAGE_BANDS) || !within(stage->first_band, 0, NPK_BANDS - stage->bands))
            return false;
    return true;
}

size_t npk_meter_size(const npk_design *design) {
    if (!is_valid(design)) return 0;
    size_t second_bytes = (size_t)design->rate_hz * sizeof(double);
    return ALIGNMENT + aligned(sizeof(npk_meter)) + 4 * frame_bytes(design) + second_bytes;
}

npk_meter *npk_meter_init(void *memory, size_t size, const npk_design *design, npk_path path) {
    if (!memory || !is_valid(design) || size < npk_meter_size(design)) return NULL;
    npk_meter *meter = (npk_meter *)((char *)memory + -(uintptr_t)memory % ALIGNMENT);
    memset(meter, 0, sizeof *meter);
    meter->design = *design;
    meter->loops = path == NPK_REFERENCE ? &npk_reference : path == NPK_BASELINE ? &npk_baseline : npk_fastest();
    meter->by_sample = npk_pace(design->rate_hz, 1);
    meter->by_group = npk_pace(design->rate_hz, GROUP);
    size_t frame = frame_bytes(design) / sizeof(double);
    meter->x = (double *)((char *)meter + aligned(sizeof *meter)) + frame;
    meter->squares = meter->x + frame;
    meter->past = meter->squares + 2 * frame;
    npk_find_leaps(meter);
    return meter;
}

const char *npk_meter_path(const npk_meter *meter) { return meter->loops->name; }

static int64_t frame_of(const npk_meter *meter, int64_t sample) {
    return sample * NPK_FRAMES_PER_S / meter->design.rate_hz;
}

static size_t frame_length(const npk_meter *meter) {
    int64_t next = frame_of(meter, meter->start) + 1;
    return (size_t)((next * meter->design.rate_hz + NPK_FRAMES_PER_S - 1) / NPK_FRAMES_PER_S - meter->start);
}

size_t npk_meter_room(const npk_meter *meter, size_t count) {
    int64_t end = meter->start + (int64_t)meter->filled + (int64_t)count;
    return (size_t)(frame_of(meter, end) - frame_of(meter, meter->start));
}

int npk_meter_flush(npk_meter *meter, npk_frame *frame, double *bands) {
    if (!meter->filled) return 0;
    unsigned mode = flush_subnormals();
    npk_measure(meter, meter->filled == frame_length(meter), frame, bands);
    restore_subnormals(mode);
    meter->start += (int64_t)meter->filled;
    meter->filled = 0;
    return 1;
}

ptrdiff_t npk_meter_feed(npk_meter *meter, const void *samples, npk_format format, size_t count,
                         ptrdiff_t stride, npk_frame *frames, double *bands, size_t room) {
    if (room < npk_meter_room(meter, count)) return -1;
    ptrdiff_t written = 0, step = stride * (format == NPK_INT16 ? 2 : format == NPK_FLOAT64 ? 8 : 4);
    for (size_t done = 0; done < count;) {
        size_t length = frame_length(meter), taken = fewer(count - done, length - meter->filled);
        const char *next = (const char *)samples + (ptrdiff_t)done * step;
        extremes range = meter->loops->convert(next, format, taken, stride, meter->x + meter->filled);
        if (!meter->filled) meter->range = range;
        meter->range = (extremes){smaller(meter->range.low, range.low), larger(meter->range.high, range.high)};
        meter->filled += taken;
        done += taken;
        if (format == NPK_FLOAT64 && stride == 1)
            meter->coming = (const double *)samples + done, meter->coming_count = count - done;
        if (meter->filled == length)
            written += npk_meter_flush(meter, frames + written, bands ? bands + written * NPK_BANDS : NULL);
    }
    return written;
}
