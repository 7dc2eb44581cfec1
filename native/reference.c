/* The inner loops in plain scalar code: the definition of what the vector paths must compute. */
#include "internal.h"

#include "shared_loops.h"

static extremes copy(const double *values, size_t count, double *x) {
    extremes found = {values[0], values[0]};
    for (size_t i = 0; i < count; i++) {
        x[i] = values[i];
        found = isfinite(x[i]) ? (extremes){smaller(found.low, x[i]), larger(found.high, x[i])}
                               : (extremes){-INFINITY, INFINITY};
    }
    return found;
}

static void correct(npk_meter *meter, double *x, size_t count) {
    const npk_correction *c = &meter->design.correction;
    double *w1 = meter->filters.resonator[0], *w2 = meter->filters.resonator[1];
    for (size_t i = 0; i < count; i++) {
        double in = x[i], out = c->direct * in;
        for (int k = 0; k < meter->design.resonators; k++) {
            double w = in - c->a2[k] * w2[k] - c->a1[k] * w1[k];
            out += c->b0[k] * w + c->b1[k] * w1[k];
            w2[k] = w1[k];
            w1[k] = w;
        }
        x[i] = out;
    }
}

static inline double high_pass(double x, double leak, double *state) {
    double y = x - *state;
    *state += leak * y;
    return y;
}

static inline double shape(double x, const npk_shape *shape, double *state) {
    double y = x + state[0];
    state[0] = state[1] + shape->b[0] * x - shape->a[0] * y;
    state[1] = state[2] + shape->b[1] * x - shape->a[1] * y;
    state[2] = shape->b[2] * x - shape->a[2] * y;
    return y;
}

typedef struct {
    double z, c, a;
} weighted;

static inline weighted weigh_sample(double x, const npk_weightings *w, double state[STATES]) {
    double z = high_pass(x, w->z_leak, &state[0]);
    double c = shape(high_pass(high_pass(x, w->c_leak, &state[1]), w->c_leak, &state[2]), &w->c_shape, &state[3]);
    double a = high_pass(high_pass(c, w->a_leak[0], &state[6]), w->a_leak[1], &state[7]);
    return (weighted){z, c, a};
}

/* Adds to the C and Z sums, and writes the square of each A-weighted sample. */
void npk_weigh(npk_meter *meter, const double *x, size_t count, double *squares) {
    const npk_weightings w = meter->design.weightings;
    double state[STATES], c = 0, z = 0, peak = meter->sums.c_peak;
    memcpy(state, meter->filters.weighting, sizeof state);
    for (size_t i = 0; i < count; i++) {
        weighted y = weigh_sample(x[i], &w, state);
        if (meter->design.rate_hz < NPK_FAST_RATE_HZ) y.a = shape(y.a, &w.a_shape, meter->filters.a_shape);
        squares[i] = y.a * y.a;
        c += y.c * y.c;
        z += y.z * y.z;
        peak = larger(peak, y.c * y.c);
    }
    memcpy(meter->filters.weighting, state, sizeof state);
    meter->sums.c += c;
    meter->sums.z += z;
    meter->sums.c_peak = peak;
}

/* The weightings are linear, so their response to one sample and to each single state says everything. */
void npk_find_leaps(npk_meter *meter) {
    const npk_weightings *w = &meter->design.weightings;
    double echo[STATES] = {0};
    for (int age = 0; age < SEGMENT; age++) {
        weigh_sample(age == 0, w, echo);
        memcpy(meter->leaps.from_sample[SEGMENT - 1 - age], echo, sizeof echo);
    }
    for (int span = 0; span < SPANS; span++)
        for (int old = 0; old < STATES; old++) {
            double state[STATES] = {0};
            state[old] = 1;
            for (int i = 0; i < GROUP << span; i++) weigh_sample(0, w, state);
            memcpy(meter->leaps.from_state[span][old], state, sizeof state);
        }
}

static void filter_bands(const npk_stage *stage, struct stage_state *state, const double *x, size_t count,
                         double *sum) {
    for (size_t i = 0; i < count; i++)
        for (int band = 0; band < stage->bands; band++) {
            for (int k = NPK_BAND_SECTIONS - 1; k >= 0; k--) {
                double in = k ? state->w1[k - 1][band] : x[i];
                double w = in - stage->a2[k][band] * state->w2[k][band] - stage->a1[k][band] * state->w1[k][band];
                state->w2[k][band] = state->w1[k][band];
                state->w1[k][band] = w;
            }
            double y = state->w1[NPK_BAND_SECTIONS - 1][band];
            sum[band] += y * y;
        }
}

static void halve(const npk_design *design, struct stage_state *state, const double *x, size_t pairs, double *y) {
    double (*in)[2] = state->allpass_in, (*out)[2] = state->allpass_out;
    for (size_t i = 0; i < pairs; i++) {
        for (int k = NPK_ALLPASSES - 1; k >= 0; k--)
            for (size_t branch = 0; branch < 2; branch++) {
                double now = k ? out[k - 1][branch] : x[2 * i + branch];
                out[k][branch] = in[k][branch] + design->allpass[k][branch] * (now - out[k][branch]);
                in[k][branch] = now;
            }
        y[i] = 0.5 * (out[NPK_ALLPASSES - 1][0] + out[NPK_ALLPASSES - 1][1]);
    }
}

const loops npk_reference = {"scalar", convert, correct, NULL, detect, apply_zeros, filter_bands, halve};
