/* measure DESIGN PATH < float64 samples > frames, each followed by its bands. Names its path on stderr. */
#include <stdio.h>
#include <stdlib.h>

#include "noisepost.h"

int main(int argc, char **argv) {
    static npk_design design;
    FILE *file = argc == 3 ? fopen(argv[1], "rb") : NULL;
    if (!file || fread(&design, sizeof design, 1, file) != 1) return 2;
    fclose(file);
    size_t size = npk_meter_size(&design), count;
    void *memory = malloc(size);
    npk_meter *meter = npk_meter_init(memory, size, &design, (npk_path)atoi(argv[2]));
    if (!meter) return 2;
    fputs(npk_meter_path(meter), stderr);

    static double samples[NPK_MAX_RATE_HZ / NPK_FRAMES_PER_S], bands[NPK_BANDS];
    do {
        npk_frame frame;
        count = fread(samples, sizeof *samples, (size_t)design.rate_hz / NPK_FRAMES_PER_S, stdin);
        ptrdiff_t written = count ? npk_meter_feed(meter, samples, NPK_FLOAT64, count, 1, &frame, bands, 1)
                                  : npk_meter_flush(meter, &frame, bands);
        if (written < 0) return 1;
        if (written) {
            fwrite(&frame, sizeof frame, 1, stdout);
            fwrite(bands, sizeof bands, 1, stdout);
        }
    } while (count);
    free(memory);
    return 0;
}
