/* Preloaded in front of libasound, this gives its file plugin the faults of a real card.
 *
 * SHIM_READS     a letter for each read: o overrun, u unplugged, h hang; anything else, or none, passes
 * SHIM_OPENS     a letter for each open: u unplugged, b busy, p no permission
 * SHIM_RATE, SHIM_CHANNELS, SHIM_FORMAT   all that the card can do (the format as ALSA's number)
 * SHIM_CARD      the card number that the stream claims
 * SHIM_PACE_HZ   frames a second; without it, reads return at once
 */
#define _GNU_SOURCE
#include <alsa/asoundlib.h>
#include <dlfcn.h>

#define REAL(name) ((__typeof__(&name))dlsym(dlopen("libasound.so.2", RTLD_NOW), #name))

static char step(const char *script, size_t *done)
{
    const char *letters = getenv(script);
    return letters && *done < strlen(letters) ? letters[(*done)++] : '.';
}

static int number(const char *name, int otherwise)
{
    return getenv(name) ? atoi(getenv(name)) : otherwise;
}

int snd_pcm_open(snd_pcm_t **pcm, const char *name, snd_pcm_stream_t stream, int mode)
{
    static size_t done;
    switch (step("SHIM_OPENS", &done)) {
    case 'u': return -ENODEV;
    case 'b': return -EBUSY;
    case 'p': return -EACCES;
    default: return REAL(snd_pcm_open)(pcm, name, stream, mode);
    }
}

int snd_pcm_hw_params_any(snd_pcm_t *pcm, snd_pcm_hw_params_t *params)
{
    int result = REAL(snd_pcm_hw_params_any)(pcm, params);
    if (getenv("SHIM_RATE"))
        REAL(snd_pcm_hw_params_set_rate)(pcm, params, number("SHIM_RATE", 0), 0);
    if (getenv("SHIM_CHANNELS"))
        REAL(snd_pcm_hw_params_set_channels)(pcm, params, number("SHIM_CHANNELS", 0));
    if (getenv("SHIM_FORMAT"))
        REAL(snd_pcm_hw_params_set_format)(pcm, params, number("SHIM_FORMAT", 0));
    return result;
}

int snd_pcm_info_get_card(const snd_pcm_info_t *info)
{
    return number("SHIM_CARD", REAL(snd_pcm_info_get_card)(info));
}

snd_pcm_sframes_t snd_pcm_readi(snd_pcm_t *pcm, void *buffer, snd_pcm_uframes_t frames)
{
    static size_t done;
    static struct timespec due;
    char letter = step("SHIM_READS", &done);
    if (letter == 'u')
        return -ENODEV;
    while (letter == 'h')
        pause();
    if (getenv("SHIM_PACE_HZ")) {
        if (!due.tv_sec)
            clock_gettime(CLOCK_MONOTONIC, &due);
        long long ns = due.tv_nsec + 1000000000LL * (long long)frames / number("SHIM_PACE_HZ", 1);
        due.tv_sec += ns / 1000000000;
        due.tv_nsec = ns % 1000000000;
        while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR)
            continue;
    }
    snd_pcm_sframes_t got = REAL(snd_pcm_readi)(pcm, buffer, frames);
    return letter == 'o' ? -EPIPE : got; /* An overrun really loses its frames. */
}
