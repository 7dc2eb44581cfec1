/* What the kernel's files share. */
#ifndef NOISEPOST_INTERNAL_H
#define NOISEPOST_INTERNAL_H

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "noisepost.h"

#define UNROLLED _Pragma("GCC unroll 8")
#define TWICE _Pragma("GCC unroll 2")
#define INLINE static inline __attribute__((always_inline))

enum {
    STATES = 8,    /* of the weightings: Z, two of C's high-pass, three of its shape, two of A's high-pass */
    GROUP = 8,     /* the vector paths step the time weightings once in this many samples */
    SEGMENT = 128, /* the most samples that one lane takes at a time */
    SPANS = 5,     /* segment lengths: GROUP, 2 GROUP, ... SEGMENT */
    BLOCK = 1024,  /* samples that go through the bank at a time */
    ZEROS = 8,     /* of a band's filter */
    ORDER = 32,    /* of the predictor that invents the past at a start */
    KNOT_RATE_HZ = 2000 /* it takes low frequencies at one to one and a half times this rate */
};

typedef struct {
    double low, high; /* infinite if any sample is not finite */
} extremes;

/* The weightings as a linear system, from which the state at the end of a segment follows directly. */
typedef struct {
    double from_sample[SEGMENT][STATES];     /* row SEGMENT - 1 is for the segment's last sample */
    double from_state[SPANS][STATES][STATES]; /* [span][old state][new state] */
} leaps;

/* Everything that the filters remember. All zeros is rest. */
typedef struct {
    double weighting[STATES], a_shape[3];
    double resonator[2][NPK_RESONATORS];
    struct stage_state {
        double recent[ZEROS]; /* its last samples */
        double w1[NPK_BAND_SECTIONS][NPK_STAGE_BANDS], w2[NPK_BAND_SECTIONS][NPK_STAGE_BANDS];
        double allpass_in[NPK_ALLPASSES][2], allpass_out[NPK_ALLPASSES][2];
        bool odd_sample;                     /* waits to be halved */
        double mean_square[NPK_STAGE_BANDS]; /* of the last frame in which the stage had a sample */
    } stage[NPK_STAGES];
} filters;

/* Sums over the frame, before the gains. */
typedef struct {
    double c, z, c_peak;
    double band[NPK_STAGES][NPK_STAGE_BANDS];
    size_t band_samples[NPK_STAGES];
} sums;

/* The time weightings, as mean squares of the A-weighted signal. */
typedef struct {
    double fast, slow, impulse, held;
} detectors;

/* One step of the detectors: what each keeps of itself, and what it takes of the step's sum of squares. */
typedef struct {
    detectors keep, take;
    size_t samples;
} pace;

/* What the detectors showed over a frame, before the gain: two sums over its samples, and three extremes. */
typedef struct {
    double a, held, fast_max, fast_min, slow_max;
} readings;

/* The inner loops. reference.c and vector.h each give a set. */
typedef struct {
    const char *name;
    extremes (*convert)(const void *samples, npk_format format, size_t count, ptrdiff_t stride, double *x);
    /* Applies the response correction, in place. */
    void (*correct)(npk_meter *meter, double *x, size_t count);
    /* Weighs as many samples as suit the vectors, and returns how many. Writes a sum of A squares a GROUP. */
    size_t (*weigh_groups)(npk_meter *meter, const double *x, size_t count, double *squares);
    void (*detect)(detectors *state, const pace *pace, const double *squares, size_t count, readings *out);
    void (*apply_zeros)(const double *x, size_t count, double *y);
    /* Adds the squares of each band to `sum`. Here and in `halve`, a section hears the one before it
     * a sample late, so that all can run at once. */
    void (*filter_bands)(const npk_stage *stage, struct stage_state *state, const double *x, size_t count,
                         double *sum);
    /* Turns `pairs` pairs of samples into one each. `y` may be `x` or `x + 1`. */
    void (*halve)(const npk_design *design, struct stage_state *state, const double *x, size_t pairs, double *y);
} loops;

/* The samples to measure for a frame. At a start they are not quite the frame's own. */
typedef struct {
    double *x;
    size_t count;  /* 0 if the frame cannot be measured */
    size_t spoilt; /* samples left out that were not silent: the others stand for them */
    bool silent;
} stretch;

typedef enum { NOTHING_YET, SOUND, SILENCE, LOST } history;

struct npk_meter {
    npk_design design;
    const loops *loops;
    leaps leaps;
    pace by_sample, by_group;

    filters filters;
    detectors detectors;
    sums sums;

    history before;     /* the frame before this one */
    double last_sample; /* of that frame */
    size_t put_off;     /* samples from its end that wait just before x */
    int rising_frames;  /* left until LAF no longer depends on where it started */
    int slow_frames;    /* left until the first second is known, from which Slow gets its past */
    double first_second[NPK_FRAMES_PER_S];

    int64_t start;       /* the index of x[0] in the stream */
    size_t filled;       /* samples in x */
    extremes range;      /* of those */
    double *x, *squares; /* a frame each, and as much again for what is put off */
    double *past;        /* a second */

    const double *coming; /* the caller's doubles after this frame, to fetch into the cache meanwhile */
    size_t coming_count;

    double knots[2 * KNOT_RATE_HZ];             /* the predictor's workspace: a second and a frame */
    double block[ZEROS + BLOCK], zeroed[BLOCK]; /* the bank's; the correction borrows the first */
};

/* reference.c */
extern const loops npk_reference;
void npk_weigh(npk_meter *meter, const double *x, size_t count, double *squares);
void npk_find_leaps(npk_meter *meter);

/* vector_baseline.c, vector_avx2.c */
extern const loops npk_baseline;
const loops *npk_fastest(void);

/* frame.c */
void npk_measure(npk_meter *meter, bool whole, npk_frame *frame, double *bands);
size_t npk_run_filters(npk_meter *meter, double *x, size_t count);
pace npk_pace(double rate_hz, size_t samples);

/* bank.c */
void npk_run_bank(npk_meter *meter, const double *x, size_t count);
void npk_read_bank(npk_meter *meter, double share, double *bands);

/* predict.c */
double npk_invent_past(npk_meter *meter, const double *x, size_t count);

/* clipping.c */
bool npk_is_clipped(const double *x, size_t count, extremes range, double *scratch);

/* dc_offset.c */
size_t npk_find_step(const double *x, size_t count, size_t ringing, size_t lasting);
bool npk_is_draining(const double *x, size_t count);

/* start.c */
stretch npk_take_up(npk_meter *meter, bool constant, bool whole);
void npk_hand_on(npk_meter *meter);
void npk_start_detectors(npk_meter *meter, const double *squares, size_t count, size_t samples_each);
void npk_settle_slow(npk_meter *meter, double mean_square);

/* levels.c */
int16_t npk_class_of(double level_db);
npk_frame npk_blank_frame(double time_s, double duration_s, uint32_t flags);

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

/* How many of `count` samples from x on, going by `direction` (1 or -1), equal `value`. */
static inline size_t run_length(const double *x, size_t count, ptrdiff_t direction, double value) {
    size_t length = 0;
    while (length < count && x[(ptrdiff_t)length * direction] == value) length++;
    return length;
}

static inline size_t fewer(size_t a, size_t b) { return a < b ? a : b; }

static inline double mean(const double *x, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += x[i];
    return sum / (double)count;
}

/* The mean of part `k`, when x is cut into `parts`. */
static inline double mean_of_part(const double *x, size_t count, size_t k, size_t parts) {
    return mean(x + k * count / parts, (k + 1) * count / parts - k * count / parts);
}

/* The sum of squared distances from `about`. */
static inline double spread(const double *x, size_t count, double about) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += (x[i] - about) * (x[i] - about);
    return sum;
}

_Static_assert(ZEROS == 2 * NPK_BAND_SECTIONS, "apply_zeros is written out for four sections");

#endif
