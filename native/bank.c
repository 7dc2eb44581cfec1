/* The third-octave bank: each stage filters its bands, then halves the rate for the next. */
#include "internal.h"

/* Halves `count` samples in place. An odd one waits for its partner, as the last of the recent samples. */
static size_t halve(npk_meter *meter, struct stage_state *state, double *x, size_t count) {
    size_t waiting = state->odd_sample, pairs = (waiting + count) / 2;
    state->odd_sample = (waiting + count) % 2;
    meter->loops->halve(&meter->design, state, x - waiting, pairs, x);
    return pairs;
}

static void run_block(npk_meter *meter, const double *samples, size_t count) {
    double *x = memcpy(meter->block + ZEROS, samples, count * sizeof *x);
    for (int s = 0; s < meter->design.stages && count; s++) {
        struct stage_state *state = &meter->filters.stage[s];
        memcpy(x - ZEROS, state->recent, sizeof state->recent);
        memcpy(state->recent, x + count - ZEROS, sizeof state->recent);
        meter->loops->apply_zeros(x, count, meter->zeroed);
        meter->loops->filter_bands(&meter->design.stage[s], state, meter->zeroed, count, meter->sums.band[s]);
        meter->sums.band_samples[s] += count;
        count = halve(meter, state, x, count);
    }
}

void npk_run_bank(npk_meter *meter, const double *x, size_t count) {
    if (!meter->design.stages) return;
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
