/* One frame of samples into one frame of figures. */
#include "internal.h"

/* IEC 61672-1 for Fast and Slow; IEC 60651 for Impulse, whose peak detector falls with the last. */
static const double FAST_S = 0.125, SLOW_S = 1.0, IMPULSE_S = 0.035, HOLD_S = 1.5;
static const double ABSURD = 1e12; /* times full scale */
enum { RISE_FRAMES = 7 };          /* after six whole ones, Fast is within 0.011 dB of a steady level */

pace npk_pace(double rate_hz, size_t samples) {
    double n = (double)samples, step_s = n / rate_hz;
    detectors keep = {exp(-step_s / FAST_S), exp(-step_s / SLOW_S), exp(-step_s / IMPULSE_S), exp(-step_s / HOLD_S)};
    detectors take = {(1 - keep.fast) / n, (1 - keep.slow) / n, (1 - keep.impulse) / n, 1 - keep.held};
    return (pace){keep, take, samples};
}

static double decibels(double exposure) { return exposure > 1e-90 ? 10 * log10(exposure) : NAN; }

/* meter->squares holds a sum for each GROUP of the first `grouped` samples, then a square for each other one. */
static void detect_between(npk_meter *meter, size_t from, size_t to, size_t grouped, readings *r) {
    size_t middle = to < grouped ? to : from > grouped ? from : grouped;
    meter->loops->detect(&meter->detectors, &meter->by_group, meter->squares + from / GROUP, (middle - from) / GROUP, r);
    if (to > middle)
        meter->loops->detect(&meter->detectors, &meter->by_sample, meter->squares + grouped / GROUP + (middle - grouped),
               to - middle, r);
}

/* Runs the detectors tick by tick. Only the first `sounding` samples count in LAFmin and the classes. */
static readings detect_frame(npk_meter *meter, size_t count, size_t grouped, size_t sounding, npk_frame *frame) {
    size_t grain = meter->design.rate_hz < NPK_FAST_RATE_HZ ? 1 : GROUP, from = 0;
    double gain = meter->design.weightings.a_gain;
    readings r = {.fast_min = INFINITY};
    for (size_t tick = 1; tick <= NPK_TICKS; tick++) {
        size_t to = tick == NPK_TICKS ? count : tick * count / NPK_TICKS / grain * grain;
        double fast_min = r.fast_min;
        detect_between(meter, from, to, grouped, &r);
        if (sounding && to <= sounding) frame->classes[tick - 1] = npk_class_of(decibels(gain * meter->detectors.fast));
        else r.fast_min = fast_min;
        from = to;
    }
    return r;
}

/* Full scale, or the top code of a coarser converter: one step below it, with all samples on such steps. */
static bool is_overloaded(const double *x, size_t count, extremes range) {
    double step = 1 - larger(range.high, -range.low);
    if (step <= 0x1p-15) return true;
    if (step > 0x1p-7) return false;
    for (size_t i = 0; i < count; i++)
        if (fmod(x[i], step) != 0) return false;
    return true;
}

static size_t run_length(const double *x, size_t count, ptrdiff_t direction, double value) {
    size_t length = 0;
    while (length < count && x[(ptrdiff_t)length * direction] == value) length++;
    return length;
}

/* Deals with what came before the frame. Returns how many samples of leading silence to pass over. */
static size_t take_up(npk_meter *meter, bool silent) {
    const double *x = meter->x;
    size_t count = meter->filled;
    if (meter->before == NOTHING_YET || meter->before == LOST) {
        size_t millisecond = (size_t)meter->design.rate_hz / 1000;
        if (!silent && run_length(x, count, 1, x[0]) < GROUP + millisecond) {
            npk_start_filters(meter, x, count);
            return 0;
        }
        npk_rest_filters(meter, x[0]);
        meter->last_sample = x[0];
        meter->before = SILENCE;
    }
    if (meter->before != SILENCE || silent) return 0;
    meter->rising_frames = RISE_FRAMES;
    size_t lead = run_length(x, count, 1, meter->last_sample), rest = count - lead;
    if (rest < (size_t)meter->design.rate_hz / 64 || !npk_is_cut(x + lead, rest, meter->last_sample)) return 0;
    npk_start_filters(meter, x + lead, rest);
    return lead;
}

/* How many of the samples come before LAF starts to fall towards digital silence; 0 while it rises from it. */
static size_t sounding_samples(npk_meter *meter, const double *x, size_t count, bool silent) {
    if (silent) return 0;
    if (meter->rising_frames) {
        meter->rising_frames--;
        return 0;
    }
    size_t tail = run_length(x + count - 1, count, -1, x[count - 1]);
    return tail < GROUP + count / NPK_TICKS ? count : count - tail;
}

/* Takes up to a frame of samples into meter->sums and meter->squares. Returns how many went in groups. */
size_t npk_run_filters(npk_meter *meter, double *x, size_t count) {
    const loops *loops = meter->loops;
    memset(&meter->sums, 0, sizeof meter->sums);
    if (meter->design.resonators) loops->correct(meter, x, count);
    bool vectors = loops->weigh_groups && meter->design.rate_hz >= NPK_FAST_RATE_HZ;
    size_t grouped = vectors ? loops->weigh_groups(meter, x, count, meter->squares) : 0;
    npk_weigh(meter, x + grouped, count - grouped, meter->squares + grouped / GROUP);
    npk_run_bank(meter, x, count);
    return grouped;
}

static void write_figures(const npk_meter *meter, const readings *r, npk_frame *frame) {
    const npk_weightings *w = &meter->design.weightings;
    double count = (double)meter->filled;
    frame->a_exposure = w->a_gain * r->a / count;
    frame->c_exposure = w->c_gain * meter->sums.c / count;
    frame->z_exposure = w->z_gain * meter->sums.z / count;
    frame->ai_exposure = w->a_gain * r->held / count;
    frame->level_db = decibels(w->a_gain * meter->detectors.fast);
    frame->laf_max_db = decibels(w->a_gain * r->fast_max);
    frame->laf_min_db = isinf(r->fast_min) ? NAN : decibels(w->a_gain * r->fast_min);
    frame->las_max_db = decibels(w->a_gain * larger(r->slow_max, meter->detectors.slow));
    frame->lc_peak_db = decibels(w->c_gain * meter->sums.c_peak);
}

/* Measures the meter->filled samples in meter->x, which it uses up. */
void npk_measure(npk_meter *meter, npk_frame *frame, double *bands) {
    double rate_hz = meter->design.rate_hz;
    *frame = npk_blank_frame((double)meter->start / rate_hz, (double)meter->filled / rate_hz, meter->design.flags);
    for (int band = 0; bands && band < NPK_BANDS; band++) bands[band] = NAN;

    extremes range = meter->range;
    if (!(range.high < ABSURD && range.low > -ABSURD)) {
        frame->flags |= NPK_IMPLAUSIBLE;
        if (meter->before == SOUND) meter->before = LOST;
        return;
    }
    /* A few equal samples at the very end of a sound are chance. */
    bool silent = range.low == range.high && (meter->before != SOUND || meter->filled >= rate_hz / 128 + GROUP);
    if (silent) frame->flags |= NPK_NO_SIGNAL;
    if (is_overloaded(meter->x, meter->filled, range)) frame->flags |= NPK_OVERLOAD;

    size_t lead = take_up(meter, silent), count = meter->filled - lead;
    double *x = meter->x + lead;
    size_t sounding = sounding_samples(meter, x, count, silent);
    meter->last_sample = x[count - 1];
    size_t grouped = npk_run_filters(meter, x, count);
    if (meter->before == NOTHING_YET)
        npk_start_detectors(meter, meter->squares, grouped ? grouped / GROUP : count, grouped ? GROUP : 1);
    readings r = detect_frame(meter, count, grouped, sounding, frame);
    npk_settle_slow(meter, r.a / (double)meter->filled);
    write_figures(meter, &r, frame);
    npk_read_bank(meter, (double)count / (double)meter->filled, bands);
    meter->before = silent ? SILENCE : SOUND;
}
