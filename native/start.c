/* Starting in the middle of a sound.
 *
 * Filters that start from rest hear a click, and detectors that start from rest read low. So the meter
 * invents a past from its first frame (predict.c), and lets the filters settle on that.
 */
#include "internal.h"

/* A converter's offset is looked for so long after the first sample, and has so long to drain away. */
static const double STEP_WITHIN_S = 0.5, DRAINED_S = 3;
enum { RISE_FRAMES = 7 }; /* after six whole ones, Fast is within 0.011 dB of a steady level */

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
        for (int k = 0; k < NPK_ALLPASSES; k++)
            for (int branch = 0; branch < 2; branch++)
                stage->allpass_in[k][branch] = stage->allpass_out[k][branch] = corrected;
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

static stretch from(stretch frame, size_t first) {
    return (stretch){.x = frame.x + first, .count = frame.count - first};
}

static bool is_constant(stretch s) { return run_length(s.x, s.count, 1, s.x[0]) == s.count; }

/* Ends the frame after `count` samples. The rest are too few to judge, and join the next frame. */
static stretch put_off(npk_meter *meter, stretch frame, size_t count) {
    meter->put_off = frame.count - count;
    frame.count = count;
    frame.silent = is_constant(frame);
    return frame;
}

static stretch after_silence(npk_meter *meter, stretch frame, bool whole) {
    double silence = meter->last_sample;
    size_t lead = run_length(frame.x, frame.count, 1, silence);
    stretch sound = from(frame, lead);
    if (whole && sound.count < meter->filled / 4 && jumps(sound.x, sound.count, silence))
        return put_off(meter, frame, lead);
    meter->rising_frames = RISE_FRAMES;
    if (!is_cut(sound.x, sound.count, silence)) return frame;
    start_filters(meter, sound.x, sound.count);
    sound.silent = is_constant(sound);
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
    if (is_cut(frame.x + lead, frame.count - lead, 0)) frame = from(frame, lead);
    start_filters(meter, frame.x, frame.count);
    return frame;
}

/* The first sample after a step and its ringing, or 0. The step may lie between this frame and the last. */
static size_t find_step(npk_meter *meter, stretch frame, size_t ringing, size_t lasting) {
    size_t earlier = meter->before == SOUND || meter->before == SILENCE;
    frame.x[-1] = meter->last_sample;
    size_t step = npk_find_step(frame.x - earlier, frame.count + earlier, ringing, lasting);
    return step ? step - earlier + ringing : 0;
}

static stretch after_step(npk_meter *meter, stretch frame, size_t first) {
    stretch sound = from(frame, first);
    if (npk_is_draining(sound.x, sound.count)) return (stretch){0};
    sound.spoilt = fewer(first - run_length(frame.x, first, 1, frame.x[0]), meter->filled - 1);
    sound.silent = is_constant(sound);
    if (meter->before == SILENCE) meter->rising_frames = RISE_FRAMES;
    start_filters(meter, sound.x, sound.count);
    return sound;
}

/* Readies the filters for the frame in meter->x, whose samples may be `constant`, and says what to measure. */
stretch npk_take_up(npk_meter *meter, bool constant, bool whole) {
    size_t second = (size_t)meter->design.rate_hz, ringing = second / 500 + 1, lasting = second / 32;
    double time_s = (double)meter->start / (double)second;
    stretch frame = {.x = meter->x - meter->put_off, .count = meter->filled + meter->put_off};
    /* A few equal samples at the very end of a sound are chance. */
    frame.silent = constant && !meter->put_off && (meter->before != SOUND || frame.count >= GROUP + second / 128);
    bool waking = (time_s < STEP_WITHIN_S || meter->put_off) && time_s < DRAINED_S && frame.count > 2 * lasting;
    meter->put_off = 0;

    size_t settled = waking ? find_step(meter, frame, ringing, lasting) : 0;
    if (settled && settled + lasting <= frame.count) return after_step(meter, frame, settled);
    if (settled > 2 * ringing && whole && frame.count - (settled - 2 * ringing) <= meter->filled) {
        frame = put_off(meter, frame, settled - 2 * ringing);
        whole = false;
    }
    if (meter->before == NOTHING_YET && time_s < DRAINED_S && npk_is_draining(frame.x, frame.count)) {
        meter->put_off = 0;
        return (stretch){0};
    }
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
    for (size_t k = 0; k < parts; k++) quarter[k] = mean_of_part(squares, count, k, parts) / (double)samples_each;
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
