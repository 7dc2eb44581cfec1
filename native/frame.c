/* One frame of samples into one frame of figures. */
#include "internal.h"

/* IEC 61672-1 for Fast and Slow; IEC 60651 for Impulse, whose peak detector falls with the last. */
static const double FAST_S = 0.125, SLOW_S = 1.0, IMPULSE_S = 0.035, HOLD_S = 1.5;
static const double ABSURD = 1e12; /* times full scale */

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
    const double *groups = meter->squares + from / GROUP, *singles = meter->squares + grouped / GROUP;
    meter->loops->detect(&meter->detectors, &meter->by_group, groups, (middle - from) / GROUP, r);
    if (to > middle)
        meter->loops->detect(&meter->detectors, &meter->by_sample, singles + (middle - grouped), to - middle, r);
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
        if (sounding && to <= sounding)
            frame->classes[tick - 1] = npk_class_of(decibels(gain * meter->detectors.fast));
        else
            r.fast_min = fast_min;
        from = to;
    }
    return r;
}

/* Full scale, or the top code of a coarser converter: one step below it, with all samples on such steps. */
static bool reaches_full_scale(const double *x, size_t count, extremes range) {
    double step = 1 - larger(range.high, -range.low);
    if (step <= 0x1p-15) return true;
    if (step > 0x1p-7) return false;
    for (size_t i = 0; i < count; i++)
        if (fmod(x[i], step) != 0) return false;
    return true;
}

/* How many samples come before any digital silence at the end, in which LAF only falls. */
static size_t before_silence(const npk_meter *meter, stretch sound) {
    const double *last = sound.x + sound.count - 1;
    size_t tail = run_length(last, sound.count, -1, *last);
    return tail < GROUP + (size_t)meter->design.rate_hz / 128 ? sound.count : sound.count - tail;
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

static void write_figures(const npk_meter *meter, const readings *r, double count, npk_frame *frame) {
    const npk_weightings *w = &meter->design.weightings;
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

static void measure_stretch(npk_meter *meter, stretch sound, npk_frame *frame, double *bands) {
    size_t sounding = sound.silent ? 0 : before_silence(meter, sound);
    meter->last_sample = sound.x[sound.count - 1];
    size_t grouped = npk_run_filters(meter, sound.x, sound.count);
    if (meter->before == NOTHING_YET)
        npk_start_detectors(meter, meter->squares, grouped ? grouped / GROUP : sound.count, grouped ? GROUP : 1);
    if (meter->rising_frames) {
        meter->rising_frames--;
        sounding = 0;
    }
    readings r = detect_frame(meter, sound.count, grouped, sounding, frame);
    double count = (double)(meter->filled - sound.spoilt);
    npk_settle_slow(meter, r.a / count);
    write_figures(meter, &r, count, frame);
    npk_read_bank(meter, (double)sound.count / count, bands);
    meter->before = sound.silent ? SILENCE : SOUND;
}

/* Measures the meter->filled samples in meter->x, which it uses up. They are a `whole` frame, or the end. */
void npk_measure(npk_meter *meter, bool whole, npk_frame *frame, double *bands) {
    double rate_hz = meter->design.rate_hz;
    *frame = npk_blank_frame((double)meter->start / rate_hz, (double)meter->filled / rate_hz, meter->design.flags);
    for (int band = 0; bands && band < NPK_BANDS; band++) bands[band] = NAN;
    if (!(meter->range.high < ABSURD && meter->range.low > -ABSURD)) {
        frame->flags |= NPK_IMPLAUSIBLE;
        meter->put_off = 0;
        if (meter->before == SOUND) meter->before = LOST;
        return;
    }
    if (reaches_full_scale(meter->x, meter->filled, meter->range) ||
        npk_is_clipped(meter->x, meter->filled, meter->range, meter->squares))
        frame->flags |= NPK_OVERLOAD;
    stretch sound = npk_take_up(meter, meter->range.low == meter->range.high, whole);
    if (!sound.count) {
        frame->flags |= NPK_IMPLAUSIBLE;
        meter->before = NOTHING_YET;
        return;
    }
    if (sound.silent) frame->flags |= NPK_NO_SIGNAL;
    measure_stretch(meter, sound, frame, bands);
    npk_hand_on(meter);
}
