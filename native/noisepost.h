/* The noisepost kernel: a sound level meter's digital path, from samples to 125 ms frames.
 *
 *     size_t size = npk_meter_size(&design);
 *     npk_meter *meter = npk_meter_init(malloc(size), size, &design, NPK_FASTEST);
 *     while (there is sound)
 *         written = npk_meter_feed(meter, samples, NPK_INT16, count, 1, frames, bands, room);
 *     written = npk_meter_flush(meter, frames, bands);
 *
 * The kernel allocates nothing and has no global state. One thread at a time may use a meter.
 * Its results are the same, bit for bit, however the input is cut into calls.
 * The filters are designed by its caller: see noisepost/meter/design.py.
 * An exposure is a mean of 10^(L/10). What was not measured is NaN.
 */
#ifndef NOISEPOST_H
#define NOISEPOST_H

#include <stddef.h>
#include <stdint.h>

enum {
    NPK_FRAMES_PER_S = 8,
    NPK_TICKS = 16,        /* LAF is classified this often in a frame: every 7.8 ms */
    NPK_NO_CLASS = -32768, /* no level at this tick */
    NPK_MIN_RATE_HZ = 128,
    NPK_MAX_RATE_HZ = 768000,
    NPK_FAST_RATE_HZ = 32000, /* from this rate up, the weightings run on vectors */
    NPK_BANDS = 31,
    NPK_STAGES = 16,       /* of the bank, at most; each runs at half the rate of the one before */
    NPK_STAGE_BANDS = 4,   /* in a stage, at most */
    NPK_BAND_SECTIONS = 4, /* pole pairs in a band */
    NPK_ALLPASSES = 3,     /* in each of the two branches that halve the rate */
    NPK_RESONATORS = 48,   /* in the response correction, at most */
    NPK_RESONATOR_SET = 4  /* their number is a multiple of this */
};

/* The bits of noisepost.flags.Flag that the kernel sets. */
enum {
    NPK_OVERLOAD = 1,     /* a sample reached full scale or a converter's top code, or the waveform is clipped */
    NPK_IMPLAUSIBLE = 16, /* no figures: a value was not finite or absurdly large, or the converter is waking up */
    NPK_NO_SIGNAL = 32    /* the samples were all equal */
};

/* Integers span their type's range (24 bits are left-justified in 32). Floats have full scale at 1.0. */
typedef enum { NPK_INT16, NPK_INT32, NPK_FLOAT32, NPK_FLOAT64 } npk_format;

typedef enum {
    NPK_REFERENCE, /* plain scalar code, which the others are tested against */
    NPK_BASELINE,  /* the vectors that every processor of the architecture has: SSE2 or NEON */
    NPK_FASTEST    /* AVX2 with FMA where the processor has them, or else the baseline */
} npk_path;

/* ---- The design ---- */

/* (1 + b[0]/z + b[1]/z^2 + b[2]/z^3) / (1 + a[0]/z + a[1]/z^2 + a[2]/z^3) */
typedef struct {
    double b[3], a[3];
} npk_shape;

/* Z is one high-pass. C is two high-passes and c_shape. A is C, two more high-passes and a_shape.
 * A high-pass is (1 - 1/z) / (1 - (1 - leak)/z). A gain turns an output's square into exposure. */
typedef struct {
    double z_leak, c_leak, a_leak[2];
    npk_shape c_shape;
    npk_shape a_shape; /* used below NPK_FAST_RATE_HZ only */
    double z_gain, c_gain, a_gain;
} npk_weightings;

/* Each section of a band is (1 - 1/z^2) / (1 + a1/z + a2/z^2). */
typedef struct {
    double a1[NPK_BAND_SECTIONS][NPK_STAGE_BANDS], a2[NPK_BAND_SECTIONS][NPK_STAGE_BANDS];
    double gain[NPK_STAGE_BANDS];
    int32_t first_band, bands;
} npk_stage;

/* direct + the sum of (b0 + b1/z) / (1 + a1/z + a2/z^2), applied before everything else. */
typedef struct {
    double direct, b0[NPK_RESONATORS], b1[NPK_RESONATORS], a1[NPK_RESONATORS], a2[NPK_RESONATORS];
} npk_correction;

typedef struct {
    int32_t rate_hz;
    uint32_t flags;     /* set on every frame */
    int32_t stages;     /* 0 for no bands */
    int32_t resonators; /* 0 for no correction */
    npk_weightings weightings;
    npk_correction correction;
    double allpass[NPK_ALLPASSES][2]; /* (c + 1/z) / (1 + c/z), for the earlier and the later sample of a pair */
    npk_stage stage[NPK_STAGES];
} npk_design;

/* ---- The result ---- */

/* Frame k starts with the first sample at or after k/8 s, so lengths may differ by one sample. */
typedef struct {
    double time_s, duration_s;
    double a_exposure, c_exposure, z_exposure;
    double ai_exposure; /* of the A-weighted Impulse level */
    double level_db;    /* LAF at the frame's end */
    double laf_max_db, laf_min_db, las_max_db, lc_peak_db;
    int16_t classes[NPK_TICKS]; /* round(10 LAF); none, and no laf_min_db, while LAF rises from silence */
    uint32_t flags, reserved;
} npk_frame;

/* ---- From samples ---- */

typedef struct npk_meter npk_meter;

/* The bytes that a meter needs, or 0 if a count or the rate in the design is out of range. */
size_t npk_meter_size(const npk_design *design);

/* Makes a meter in `memory`, which may have any alignment and must not move. The design is copied.
 * NULL if the design is invalid or `size` is too small. */
npk_meter *npk_meter_init(void *memory, size_t size, const npk_design *design, npk_path path);

/* "scalar", "sse2", "avx2", "neon", or "generic" where the compiler has no vectors of doubles. */
const char *npk_meter_path(const npk_meter *meter);

/* How many frames `count` more samples will finish. */
size_t npk_meter_room(const npk_meter *meter, size_t count);

/* Takes `count` aligned samples that lie `stride` samples apart, and returns how many frames it wrote.
 * `frames` has room for `room` frames. `bands` is NULL, or has room for NPK_BANDS exposures for each.
 * If the room is too small it takes nothing and returns -1. */
ptrdiff_t npk_meter_feed(npk_meter *meter, const void *samples, npk_format format, size_t count,
                         ptrdiff_t stride, npk_frame *frames, double *bands, size_t room);

/* Writes the unfinished frame, if there is one, and returns 1 or 0.
 * Feeding may go on: the next frame is then the rest of that 125 ms. */
int npk_meter_flush(npk_meter *meter, npk_frame *frame, double *bands);

/* ---- From ready-made levels ---- */

/* Each level holds for step_s. Set step_s, and zero the rest. The C, Z, Slow and Impulse figures are NaN. */
typedef struct {
    double step_s;
    int64_t levels, ticks; /* so far */
    double at_s;           /* how far the open frame has got */
    npk_frame open;
} npk_levels;

/* An upper bound on the frames that `count` more levels will finish. */
size_t npk_levels_room(const npk_levels *meter, size_t count);
ptrdiff_t npk_levels_feed(npk_levels *meter, const double *levels_db, size_t count, npk_frame *frames,
                          size_t room);
int npk_levels_flush(npk_levels *meter, npk_frame *frame);

/* ---- The histogram: classes of 0.1 dB, centred on multiples of 0.1 dB ---- */

/* The class of each level; NPK_NO_CLASS for one that is not finite or is beyond 1000 dB either way. */
void npk_classify(const double *levels_db, size_t count, int16_t *classes);

/* The number of classes from the lowest in use, which goes to `first`, to the highest. */
size_t npk_class_span(const int16_t *classes, size_t count, int32_t *first);

/* Adds 1 to counts[class - first] for each class within the span. */
void npk_count_classes(const int16_t *classes, size_t count, int32_t first, double *counts, size_t span);

#endif
