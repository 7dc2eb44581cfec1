/* Starting in the middle of a sound.
 *
 * Filters that start from rest hear a click, and detectors that start from rest read low. So the meter
 * invents a past from its first frame (predict.c), and lets the filters settle on that.
 */
#include "internal.h"

enum { RISE_FRAMES = 7 }; /* after six whole ones, Fast is within 0.011 dB of a steady level */

static double mean(const double *x, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += x[i];
    return sum / (double)count;
}

/* Puts the filters where a constant input leaves them. */
static void rest_filters(npk_meter *meter, double constant) {
    const npk_correction *c = &meter->design.correction;
    filters *f = memset(&meter->filters, 0, sizeof *f);
    double corrected = meter->design.resonators ? c->direct * constant : constant;
    for (int k = 0; k < meter->design.resonators; k++) {
        f->resonator[0][k] = f->resonator[1][k] = constant / (1 + c->a1[k] + c->a2[k]);
        corrected += (c->b0[k] + c->b1[k]) * f->resonator[0][k];
    }
    f->weighting[0] = f->weighting[1] = corrected; /* the first high-passes of Z and C */
    for (struct stage_state *stage = f->stage; stage < f->stage + NPK_STAGES; stage++) {
        for (int k = 0; k < ZEROS; k++) stage->recent[k] = corrected;
        for (int k = 0; k <= NPK_ALLPASSES; k++) stage->delay[k][0] = stage->delay[k][1] = corrected;
    }
}

/* Puts the filters where they would be had the sound in `x` been going on for a second. */
static void start_filters(npk_meter *meter, const double *x, size_t count) {
    size_t second = (size_t)meter->design.rate_hz;
    rest_filters(meter, npk_invent_past(meter, x, count));
    for (size_t at = 0, length = second / NPK_FRAMES_PER_S; at < second; at += length) {
        npk_run_filters(meter, meter->past + at, fewer(length, second - at));
        npk_read_bank(meter, 1, NULL);
    }
}

static double spread(const double *x, size_t count, double about) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += (x[i] - about) * (x[i] - about);
    return sum;
}

/* Whether a sound begins with a jump that is larger than any within it. */
static bool jumps(const double *x, size_t count, double silence) {
    double steepest = 0;
    for (size_t i = 1; i < count; i++) steepest = larger(steepest, fabs(x[i] - x[i - 1]));
    return fabs(x[0] - silence) > 1.5 * steepest;
}

/* Whether a sound that follows digital silence was going on already: it jumps, and does not die away.
 * A toneburst or a bang is no such cut, and goes through the filters as it is. */
static bool is_cut(const double *x, size_t count, double silence) {
    size_t half = count / 2;
    return jumps(x, count, silence) && spread(x + half, half, silence) > 0.5 * spread(x, half, silence);
}

static stretch after_silence(npk_meter *meter, stretch frame, bool whole) {
    double silence = meter->last_sample;
    size_t lead = run_length(frame.x, frame.count, 1, silence);
    stretch sound = {frame.x + lead, frame.count - lead, false};
    if (whole && sound.count < meter->filled / 4 && jumps(sound.x, sound.count, silence)) {
        meter->put_off = sound.count; /* too few to tell a cut from a bang: they join the next frame */
        return (stretch){frame.x, lead, true};
    }
    meter->rising_frames = RISE_FRAMES;
    if (!is_cut(sound.x, sound.count, silence)) return frame;
    start_filters(meter, sound.x, sound.count);
    sound.silent = run_length(sound.x, sound.count, 1, sound.x[0]) == sound.count;
    return sound;
}

/* At the first frame, and after a lost one. Zeros for over a millisecond are silence; fewer are a decoder's. */
static stretch out_of_nothing(npk_meter *meter, stretch frame, bool whole) {
    size_t lead = run_length(frame.x, frame.count, 1, 0);
    if (frame.silent || lead >= GROUP + (size_t)meter->design.rate_hz / 1000) {
        rest_filters(meter, meter->last_sample = frame.x[0]);
        meter->before = SILENCE;
        return frame.silent ? frame : after_silence(meter, frame, whole);
    }
    if (is_cut(frame.x + lead, frame.count - lead, 0)) frame = (stretch){frame.x + lead, frame.count - lead, false};
    start_filters(meter, frame.x, frame.count);
    return frame;
}

/* Readies the filters for the frame in meter->x, whose samples may be `constant`, and says what to measure. */
stretch npk_take_up(npk_meter *meter, bool constant, bool whole) {
    /* A few equal samples at the very end of a sound are chance. */
    bool chance = meter->before == SOUND && meter->filled < GROUP + (size_t)meter->design.rate_hz / 128;
    stretch frame = {meter->x - meter->put_off, meter->filled + meter->put_off, constant && !chance && !meter->put_off};
    meter->put_off = 0;
    if (meter->before == NOTHING_YET || meter->before == LOST) return out_of_nothing(meter, frame, whole);
    return meter->before == SILENCE && !frame.silent ? after_silence(meter, frame, whole) : frame;
}

/* Once the frame is measured, moves what was put off to just before the next. */
void npk_hand_on(npk_meter *meter) {
    memcpy(meter->x - meter->put_off, meter->x + meter->filled - meter->put_off, meter->put_off * sizeof(double));
}

/* The mean, unless a few values carry it: those are events, which say nothing about the time before. */
static double background(const double *values, size_t count) {
    double sorted[NPK_FRAMES_PER_S] = {0};
    for (size_t i = 0; i < count; i++) {
        size_t at = i;
        for (; at > 0 && sorted[at - 1] > values[i]; at--) sorted[at] = sorted[at - 1];
        sorted[at] = values[i];
    }
    double median = sorted[(count - 1) / 2], all = mean(values, count);
    return all < 3 * median ? all : median;
}

/* Fast and Impulse start from the first frame's background. So does Slow if the frame is as steady as a tone.
 * Otherwise one frame says too little about it, and it rises from rest until npk_settle_slow knows more. */
void npk_start_detectors(npk_meter *meter, const double *squares, size_t count, size_t samples_each) {
    double quarter[4] = {0};
    size_t parts = fewer(count, 4);
    for (size_t k = 0; k < parts; k++) {
        size_t from = k * count / parts, to = (k + 1) * count / parts;
        quarter[k] = mean(squares + from, to - from) / (double)samples_each;
    }
    double level = background(quarter, parts);
    bool steady = true;
    for (size_t k = 0; k < parts; k++) steady &= fabs(quarter[k] - level) <= 0.03 * level;
    meter->detectors = (detectors){level, steady ? level : 0, level, level};
    meter->slow_frames = steady ? 0 : NPK_FRAMES_PER_S;
    /* If such events recur, the background is too low a start for LAFmin. */
    if (level < 0.5 * mean(quarter, parts)) meter->rising_frames = RISE_FRAMES;
}

/* Called after each frame. After the first second, adds to Slow what would be left of the time before it. */
void npk_settle_slow(npk_meter *meter, double mean_square) {
    if (!meter->slow_frames) return;
    meter->first_second[--meter->slow_frames] = mean_square;
    if (!meter->slow_frames) meter->detectors.slow += exp(-1.0) * background(meter->first_second, NPK_FRAMES_PER_S);
}
