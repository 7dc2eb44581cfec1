/* Preloaded, this is /dev/i2c-251 with an ADS1115 at 0x48 that always converts to SHIM_CODE.
 * The file SHIM_I2C stands in for the device node, so that it can be locked. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/i2c-dev.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static unsigned long address;
static unsigned pointer, registers[4] = {0, 0x8583, 0x8000, 0x7FFF};

static int is_bus(int fd)
{
    struct stat node, file;
    return !stat(getenv("SHIM_I2C"), &node) && !fstat(fd, &file) && node.st_ino == file.st_ino &&
           node.st_dev == file.st_dev;
}

int open64(const char *path, int flags, mode_t mode)
{
    return NEXT(open64)(strcmp(path, "/dev/i2c-251") ? path : getenv("SHIM_I2C"), flags, mode);
}

int ioctl(int fd, unsigned long request, unsigned long argument)
{
    if (request != I2C_SLAVE || !is_bus(fd))
        return NEXT(ioctl)(fd, request, argument);
    address = argument;
    return 0;
}

ssize_t write(int fd, const unsigned char *bytes, size_t count)
{
    if (!is_bus(fd))
        return NEXT(write)(fd, bytes, count);
    if (address != 0x48)
        return errno = EREMOTEIO, -1;
    if (count)
        pointer = bytes[0] & 3;
    if (count == 3)
        registers[pointer] = (unsigned)bytes[1] << 8 | bytes[2];
    return (ssize_t)count;
}

ssize_t read(int fd, unsigned char *bytes, size_t count)
{
    if (!is_bus(fd))
        return NEXT(read)(fd, bytes, count);
    if (address != 0x48)
        return errno = EREMOTEIO, -1;
    unsigned word = pointer ? registers[pointer] : (unsigned)atoi(getenv("SHIM_CODE"));
    for (size_t n = 0; n < count; n++)
        bytes[n] = (unsigned char)(n ? word : word >> 8);
    return (ssize_t)count;
}
