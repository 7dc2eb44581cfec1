/* The third-octave bank: each stage filters its bands, then halves the rate for the next. */
#include "internal.h"

/* Halves `count` samples into meter->halved, where they may already lie. An odd one waits for its partner. */
static size_t halve(npk_meter *meter, struct stage_state *state, const double *x, size_t count) {
    size_t made = 0;
    if (state->has_odd_sample) {
        double pair[2] = {state->odd_sample, *x++};
        meter->loops->halve(&meter->design, state, pair, 1, meter->halved);
        made = 1;
        count--;
    }
    state->has_odd_sample = count % 2;
    if (state->has_odd_sample) state->odd_sample = x[count - 1];
    meter->loops->halve(&meter->design, state, x, count / 2, meter->halved + made);
    return made + count / 2;
}

static void run_block(npk_meter *meter, const double *x, size_t count) {
    for (int s = 0; s < meter->design.stages && count; s++) {
        const npk_stage *stage = &meter->design.stage[s];
        struct stage_state *state = &meter->filters.stage[s];
        if (stage->bands) meter->loops->filter_bands(stage, state, x, count, meter->sums.band[s]);
        meter->sums.band_samples[s] += count;
        if (s + 1 < meter->design.stages) count = halve(meter, state, x, count);
        x = meter->halved;
    }
}

void npk_run_bank(npk_meter *meter, const double *x, size_t count) {
    for (size_t at = 0; at < count; at += BLOCK) run_block(meter, x + at, fewer(BLOCK, count - at));
}

/* The exposures of the frame, of which `share` went through the bank. `bands` may be NULL. */
void npk_read_bank(npk_meter *meter, double share, double *bands) {
    for (int s = 0; s < meter->design.stages; s++) {
        const npk_stage *stage = &meter->design.stage[s];
        double *mean_square = meter->filters.stage[s].mean_square, samples = (double)meter->sums.band_samples[s];
        for (int band = 0; band < stage->bands; band++) {
            if (samples > 0) mean_square[band] = meter->sums.band[s][band] / samples;
            if (bands) bands[stage->first_band + band] = share * stage->gain[band] * mean_square[band];
        }
    }
}
