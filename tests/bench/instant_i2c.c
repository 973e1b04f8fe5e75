/* Preloaded, this is an adapter that takes no time, and logs each message in $BENCH_LOG.
 * With $BENCH_HZ it takes the wire's time; with $BENCH_SMBUS it takes no batches. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define CAPACITY (1 << 20)

/* harness.py reads these. */
struct entry {
    int64_t time_ns; /* of its transfer's STOP */
    uint8_t address, is_read, is_first, data[3], padding[2];
};
static struct {
    uint64_t count, padding;
    struct entry entries[CAPACITY];
} *shared;

static long clock_hz;
static uint8_t addresses[1024], memory[128][256];

__attribute__((constructor)) static void open_log(void)
{
    int fd = open(getenv("BENCH_LOG"), O_RDWR | O_CLOEXEC);
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    clock_hz = getenv("BENCH_HZ") ? atol(getenv("BENCH_HZ")) : 0;
    memory[0x36][0] = 1; /* the MP3313's ID */
}

static int transfer(const struct i2c_msg *messages, unsigned count, int is_read)
{
    long bits = 1;
    for (unsigned i = 0; clock_hz && i < count; i++)
        bits += 1 + 9 * (1 + messages[i].len);
    if (clock_hz)
        nanosleep(&(struct timespec){0, bits * (1000000000 / clock_hz)}, NULL);
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t first = __atomic_fetch_add(&shared->count, count, __ATOMIC_RELAXED);
    for (unsigned i = 0; i < count; i++) {
        const uint8_t *data = messages[i].buf;
        shared->entries[(first + i) % CAPACITY] = (struct entry){
            now.tv_sec * INT64_C(1000000000) + now.tv_nsec, messages[i].addr, is_read, !i,
            {data[0], data[1], messages[i].len > 2 ? data[2] : 0}, {0}};
        if (!is_read)
            memory[messages[i].addr][data[0]] = data[1];
    }
    return (int)count;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    struct i2c_rdwr_ioctl_data *batch = argument;
    struct i2c_smbus_ioctl_data *single = argument;
    switch (request) {
    case I2C_FUNCS:
        *(uint32_t *)argument = I2C_FUNC_SMBUS_EMUL | (getenv("BENCH_SMBUS") ? 0 : I2C_FUNC_I2C);
        return 0;
    case I2C_SLAVE: addresses[fd] = (uintptr_t)argument; return 0;
    case I2C_RDWR: return transfer(batch->msgs, batch->nmsgs, 0);
    case I2C_SMBUS: {
        uint8_t data[] = {single->command, single->data->word & 0xff, single->data->word >> 8};
        uint16_t length = single->size == I2C_SMBUS_WORD_DATA ? 3 : 2;
        transfer(&(struct i2c_msg){addresses[fd], 0, length, data}, 1, single->read_write);
        if (single->read_write)
            single->data->byte = memory[addresses[fd]][single->command];
        return 0;
    }
    default:
        return ((int (*)(int, unsigned long, void *))dlsym(RTLD_NEXT, "ioctl"))(fd, request, argument);
    }
}
