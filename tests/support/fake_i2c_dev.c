/* Preloaded into ledd, this answers i2c-dev's ioctls on plain files, as the kernel would, and
 * passes the transfers to the simulated board in $FAKE_I2C_BOARD.
 *
 * Such a file holds "i2c BUS" or "smbus BUS". $FAKE_I2C_BUSY is an address that a driver has. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

static uint8_t addresses[1024]; /* by descriptor */

static int fail(int error)
{
    errno = error;
    return -1;
}

static int exchange(const char *bus, const struct i2c_msg *messages, unsigned count)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    int64_t now_ns = now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
    uint8_t packet[512], reply[8], *end = mempcpy(packet, &now_ns, 8);
    *end++ = messages[0].addr;
    *end++ = count;
    for (unsigned i = 0; i < count; i++) {
        *end++ = messages[i].flags & I2C_M_RD;
        *end++ = messages[i].len;
        if (!(messages[i].flags & I2C_M_RD))
            end = mempcpy(end, messages[i].buf, messages[i].len);
    }
    struct sockaddr_un board = {.sun_family = AF_UNIX};
    snprintf(board.sun_path, sizeof board.sun_path, "%s/i2c", getenv("FAKE_I2C_BOARD"));
    int link = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0), error = ENODEV;
    if (!connect(link, &board, sizeof board) && write(link, bus, strlen(bus)) > 0 &&
        read(link, reply, 8) > 0 && write(link, packet, end - packet) > 0 &&
        read(link, reply, 8) >= 4)
        memcpy(&error, reply, 4);
    close(link);
    if (!error && messages[count - 1].flags & I2C_M_RD)
        messages[count - 1].buf[0] = reply[4];
    return error ? fail(error) : (int)count;
}

static int smbus(const char *bus, uint8_t address, struct i2c_smbus_ioctl_data *request)
{
    int is_word = request->size == I2C_SMBUS_WORD_DATA, reads = request->read_write;
    if (!is_word && request->size != I2C_SMBUS_BYTE_DATA)
        return fail(EOPNOTSUPP);
    unsigned data = is_word ? request->data->word : request->data->byte;
    uint8_t bytes[] = {request->command, data & 0xff, data >> 8};
    struct i2c_msg messages[] = {{address, 0, reads ? 1 : 2 + is_word, bytes},
                                 {address, I2C_M_RD, 1, &request->data->byte}};
    return exchange(bus, messages, 1 + reads) < 0 ? -1 : 0;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    char text[200] = "", kind[8], bus[200];
    if (request >> 8 != 0x07 || pread(fd, text, sizeof text - 1, 0) <= 0 ||
        sscanf(text, "%7s %199[^\n]", kind, bus) != 2 || !strstr("i2c smbus", kind))
        return ((int (*)(int, unsigned long, void *))dlsym(RTLD_NEXT, "ioctl"))(fd, request, argument);

    int is_full = !strcmp(kind, "i2c");
    const char *busy = getenv("FAKE_I2C_BUSY");
    struct i2c_rdwr_ioctl_data *batch = argument;
    switch (request) {
    case I2C_FUNCS:
        *(unsigned long *)argument = I2C_FUNC_SMBUS_EMUL | (is_full ? I2C_FUNC_I2C : 0);
        return 0;
    case I2C_SLAVE:
        if (busy && strtoul(busy, NULL, 0) == (uintptr_t)argument)
            return fail(EBUSY);
        addresses[fd] = (uintptr_t)argument;
        return 0;
    case I2C_SMBUS: return smbus(bus, addresses[fd], argument);
    case I2C_RDWR: return is_full ? exchange(bus, batch->msgs, batch->nmsgs) : fail(EOPNOTSUPP);
    default: abort(); /* forcing an address, or changing the whole adapter */
    }
}
