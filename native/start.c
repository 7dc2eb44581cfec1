/* Starting in the middle of a sound.
 *
 * Filters that start from rest hear a click, and detectors that start from rest read low. So the meter
 * invents a past: it predicts the sound backwards from its first frame, and lets the filters settle on that.
 */
#include "internal.h"

static const double PI = 3.14159265358979323846;

static double mean(const double *x, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += x[i];
    return sum / (double)count;
}

/* The mean under a bell-shaped window, which low tones disturb far less than the plain one. */
static double direct_current(const double *x, size_t count) {
    double sum = 0, weights = 0;
    for (size_t i = 0; i < count; i++) {
        double t = ((double)i + 0.5) / (double)count, weight = t * t * (1 - t) * (1 - t);
        sum += weight * (x[i] - x[0]);
        weights += weight;
    }
    return x[0] + sum / weights;
}

/* Burg's method, with a parabolic window that keeps a tone's phase from biasing its frequency.
 * `ahead` and `behind` come in as the signal and are used up. Returns how many reflections it found. */
static int find_reflections(double *ahead, double *behind, size_t count, double reflection[ORDER]) {
    int order = 0;
    for (double first_power = 0; order < ORDER && (size_t)order < count / 3; order++) {
        double cross = 0, power = 0;
        size_t pairs = count - (size_t)order - 1;
        ahead++;
        for (size_t i = 0; i < pairs; i++) {
            double weight = (double)(i + 1) * (double)(pairs - i);
            cross += weight * ahead[i] * behind[i];
            power += weight * (ahead[i] * ahead[i] + behind[i] * behind[i]);
        }
        if (order == 0) first_power = power;
        if (power <= 1e-22 * first_power) break; /* only rounding is left to predict */
        double k = reflection[order] = larger(-1, smaller(1, -2 * cross / power));
        for (size_t i = 0; i < pairs; i++) {
            double error = ahead[i];
            ahead[i] += k * behind[i];
            behind[i] += k * error;
        }
    }
    return order;
}

/* Fills `past` with what came before x[0]. A lattice stays stable where the direct form would not. */
static void predict_backwards(const double *x, double offset, const double *reflection, int order, double *past,
                              size_t count) {
    double lattice[ORDER + 1] = {0};
    for (int i = order - 1; i >= 0; i--) {
        double error = x[i] - offset, delayed = error;
        for (int m = 0; m < order; m++) {
            double old = lattice[m];
            lattice[m] = delayed;
            delayed = old + reflection[m] * error;
            error += reflection[m] * old;
        }
    }
    for (size_t i = count; i-- > 0;) {
        double error = 0;
        for (int m = order - 1; m >= 0; m--) {
            error -= reflection[m] * lattice[m];
            lattice[m + 1] = lattice[m] + reflection[m] * error;
        }
        past[i] = lattice[0] = error;
    }
}

/* Puts the filters where a constant input leaves them. */
void npk_rest_filters(npk_meter *meter, double constant) {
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
void npk_start_filters(npk_meter *meter, const double *x, size_t count) {
    size_t second = (size_t)meter->design.rate_hz, fade = second / 2;
    double reflection[ORDER], *past = meter->past, offset = direct_current(x, count);
    for (size_t i = 0; i < count; i++) past[i] = past[count + i] = x[i] - offset;
    int order = find_reflections(past, past + count, count, reflection);
    predict_backwards(x, offset, reflection, order, past, second);
    for (size_t i = 0; i < fade; i++) past[i] *= 0.5 - 0.5 * cos(PI * (double)i / (double)fade);
    for (size_t i = 0; i < second; i++) past[i] += offset;

    npk_rest_filters(meter, offset);
    for (size_t at = 0, length = second / NPK_FRAMES_PER_S; at < second; at += length) {
        npk_run_filters(meter, past + at, fewer(length, second - at));
        npk_read_bank(meter, 1, NULL);
    }
}

static double spread(const double *x, size_t count, double about) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += (x[i] - about) * (x[i] - about);
    return sum;
}

/* Whether a sound that follows digital silence was going on already: it begins with a jump that is larger
 * than any within it, and it does not die away. A toneburst or a bang is no cut, and is measured as it is. */
bool npk_is_cut(const double *x, size_t count, double silence) {
    double steepest = 0;
    for (size_t i = 1; i < count; i++) steepest = larger(steepest, fabs(x[i] - x[i - 1]));
    size_t half = count / 2;
    return fabs(x[0] - silence) > 1.5 * steepest && spread(x + half, half, silence) > 0.5 * spread(x, half, silence);
}

/* The mean, unless a few values carry it: those are events, which say nothing about the time before. */
static double background(const double *values, size_t count) {
    double sorted[NPK_TICKS] = {0};
    for (size_t i = 0; i < count; i++) {
        size_t at = i;
        for (; at > 0 && sorted[at - 1] > values[i]; at--) sorted[at] = sorted[at - 1];
        sorted[at] = values[i];
    }
    double median = sorted[count / 2], all = mean(values, count);
    return all < 2 * median ? all : median;
}

/* Fast and Impulse start from the first frame's background. So does Slow if the frame is as steady as a tone.
 * Otherwise one frame says too little about it, and it rises from rest until npk_settle_slow knows more. */
void npk_start_detectors(npk_meter *meter, const double *squares, size_t count, size_t samples_each) {
    double part[NPK_TICKS];
    size_t parts = fewer(count, NPK_TICKS);
    for (size_t k = 0; k < parts; k++) {
        size_t from = k * count / parts, to = (k + 1) * count / parts;
        part[k] = mean(squares + from, to - from) / (double)samples_each;
    }
    double level = background(part, parts);
    bool steady = true;
    for (size_t k = 0; k + 4 <= parts; k += 4) steady &= fabs(mean(part + k, 4) - level) <= 0.03 * level;
    meter->detectors = (detectors){level, steady ? level : 0, level, level};
    meter->slow_frames = steady ? 0 : NPK_FRAMES_PER_S;
}

/* Called after each frame. After the first second, adds to Slow what would be left of the time before it. */
void npk_settle_slow(npk_meter *meter, double mean_square) {
    if (!meter->slow_frames) return;
    meter->first_second[--meter->slow_frames] = mean_square;
    if (!meter->slow_frames) meter->detectors.slow += exp(-1.0) * background(meter->first_second, NPK_FRAMES_PER_S);
}
