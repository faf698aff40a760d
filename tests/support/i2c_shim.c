/* Preloaded in place of the kernel's i2c-dev on a Pi 4. Bus 1 has a TCA9548A, a MAX30102 on each of
 * its channels 0 and 1, and an ADXL345. It knows the ioctls only through the kernel's own headers.
 * The chips live in a mapped file, so that they outlast a killed driver as real ones do. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

struct chip {
    uint8_t registers[256], pointer;
    double next_s; /* when its next sample is ready, or 0 while it is stopped */
    int waiting, byte;
};

static struct bus {
    struct chip modules[2], accelerometer;
    uint8_t channels;
} *bus;
static char is_bus[1024];

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}

int open64(const char *path, int flags, ...) {
    int (*real)(const char *, int, ...) = dlsym(RTLD_NEXT, "open64");
    va_list arguments;
    va_start(arguments, flags);
    int permissions = va_arg(arguments, int);
    va_end(arguments);
    if (strncmp(path, "/dev/i2c-", 9) != 0) {
        int fd = real(path, flags, permissions);
        return fd >= 0 && fd < 1024 ? is_bus[fd] = 0, fd : fd;
    }
    if (strcmp(path, "/dev/i2c-1") != 0)
        return errno = strcmp(path, "/dev/i2c-4") ? ENOENT : EACCES, -1;
    int fd = real(getenv("SHIM_STATE"), O_RDWR | O_CREAT, 0600);
    if (!bus && ftruncate(fd, sizeof *bus) == 0)
        bus = mmap(NULL, sizeof *bus, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    return is_bus[fd] = 1, fd;
}

int open(const char *path, int flags, ...) __attribute__((alias("open64")));

static void catch_up(struct chip *chip, double rate_hz) {
    for (; chip->next_s && chip->next_s < now_s(); chip->next_s += 1 / rate_hz) {
        if (chip->waiting < 32)
            chip->waiting++;
        else if (chip != &bus->accelerometer && chip->registers[5] < 31)
            chip->registers[5]++;
    }
}

/* LED n of module m gives 4000 + 1000 m + 500 n counts for each step of its current. */
static uint8_t read_module(struct chip *chip) {
    if (chip->pointer != 7) {
        chip->registers[4] = (chip->registers[6] + chip->waiting) % 32;
        chip->registers[0xFF] = 0x15;
        return chip->registers[chip->pointer++];
    }
    int byte = chip->byte, led = byte / 3;
    int counts = chip->registers[0x0C + led] * (4000 + 1000 * (chip - bus->modules) + 500 * led);
    if (byte == 0 && chip->waiting)
        chip->waiting--, chip->registers[5] = 0, chip->registers[6] = (chip->registers[6] + 1) % 32;
    chip->byte = (byte + 1) % 6;
    return (counts | 0xFC0000) >> (16 - 8 * (byte % 3));
}

static void write_module(struct chip *chip, uint8_t value) {
    if (chip->pointer == 9 && value & 0x40) {
        memset(chip, 0, sizeof *chip);
        return;
    }
    if (chip->pointer == 9)
        chip->next_s = value == 3 ? now_s() + 0.01 : 0;
    chip->registers[chip->pointer++] = value;
}

/* It lies still: 0.25, -0.5 and 1 g. */
static uint8_t read_accelerometer(struct chip *chip) {
    memcpy(chip->registers + 0x32, (uint8_t[]){64, 0, 128, 255, 0, 1}, 6);
    chip->registers[0] = 0xE5, chip->registers[0x39] = chip->waiting;
    chip->waiting -= chip->pointer == 0x32 && chip->waiting;
    return chip->registers[chip->pointer++];
}

static void write_accelerometer(struct chip *chip, uint8_t value) {
    if (chip->pointer == 0x2D)
        chip->next_s = value & 8 ? now_s() + 0.01 : 0, chip->waiting = 0;
    chip->registers[chip->pointer++] = value;
}

static int transfer(const struct i2c_rdwr_ioctl_data *call) {
    uint8_t channels = bus->channels; /* a selection acts only after the stop */
    if (call->nmsgs > I2C_RDWR_IOCTL_MAX_MSGS)
        return errno = EINVAL, -1;
    for (unsigned n = 0; n < call->nmsgs; n++) {
        const struct i2c_msg *message = &call->msgs[n];
        int is_read = message->flags & I2C_M_RD, is_module = message->addr == 0x57;
        if (is_read && n < call->nmsgs - 1)
            return errno = EOPNOTSUPP, -1;
        if (message->addr == 0x70) {
            if (is_read)
                message->buf[0] = bus->channels;
            else
                bus->channels = message->buf[0];
            continue;
        }
        if (is_module ? channels != 1 && channels != 2 : message->addr != 0x53)
            return errno = EREMOTEIO, -1;
        struct chip *chip = is_module ? &bus->modules[channels - 1] : &bus->accelerometer;
        catch_up(chip, !is_module ? 100 : channels == 1 ? 101.5 : 98.5);
        for (int i = 0; i < message->len; i++) {
            if (is_read)
                message->buf[i] = is_module ? read_module(chip) : read_accelerometer(chip);
            else if (i == 0)
                chip->pointer = message->buf[0];
            else
                (is_module ? write_module : write_accelerometer)(chip, message->buf[i]);
        }
    }
    return call->nmsgs;
}

int ioctl(int fd, unsigned long request, ...) {
    va_list arguments;
    va_start(arguments, request);
    void *data = va_arg(arguments, void *);
    va_end(arguments);
    if (fd < 0 || fd >= 1024 || !is_bus[fd] || request >> 8 != I2C_RDWR >> 8)
        return ((int (*)(int, unsigned long, ...))dlsym(RTLD_NEXT, "ioctl"))(fd, request, data);
    if (request == I2C_FUNCS)
        return *(unsigned long *)data = I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL, 0;
    if (request == I2C_TIMEOUT) /* in units of 10 ms; a full FIFO takes 18 ms at 100 kHz */
        return (uint32_t)(uintptr_t)data >= 2 ? 0 : (errno = EINVAL, -1);
    return request == I2C_RDWR ? transfer(data) : (errno = ENOTTY, -1);
}
