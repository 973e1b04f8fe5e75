/* Where bytes leave the process: i2c-dev, or the simulated board's socket. */
#define _GNU_SOURCE
#include <endian.h>
#include <errno.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "i2c.h"

static int smbus_transfer(int fd, struct ledd_transfer *transfer)
{
    const struct ledd_message *first = &transfer->messages[0];
    bool reads = transfer->count == 2;
    union i2c_smbus_data data = {0};
    struct i2c_smbus_ioctl_data request = {
        .read_write = reads ? I2C_SMBUS_READ : I2C_SMBUS_WRITE,
        .command = first->data[0],
        .size = first->length == 3 ? I2C_SMBUS_WORD_DATA : I2C_SMBUS_BYTE_DATA,
        .data = &data,
    };
    /* SMBus sends a word's low byte first. */
    if (first->length == 3)
        data.word = (uint16_t)(first->data[1] | first->data[2] << 8);
    else
        data.byte = first->data[1];
    if (ioctl(fd, I2C_SMBUS, &request) < 0)
        return errno;
    if (reads)
        transfer->messages[1].data[0] = data.byte;
    return 0;
}

static int batch_transfer(int fd, struct ledd_transfer *transfer)
{
    struct i2c_msg messages[LEDD_MAX_REGISTERS];
    for (unsigned i = 0; i < transfer->count; i++)
        messages[i] = (struct i2c_msg){.addr = transfer->address,
                                       .len = transfer->messages[i].length,
                                       .buf = transfer->messages[i].data};
    struct i2c_rdwr_ioctl_data request = {messages, transfer->count};
    int sent = ioctl(fd, I2C_RDWR, &request);
    return sent < 0 ? errno : sent == transfer->count ? 0 : EIO;
}

static int i2c_dev_transfer(struct link *link, struct ledd_transfer *transfer)
{
    /* I2C_RDWR needs no I2C_SLAVE, but only that says when a kernel driver has the chip. */
    if (link->selected_address != transfer->address &&
        ioctl(link->fd, I2C_SLAVE, (unsigned long)transfer->address) < 0)
        return errno == EBUSY ? EADDRINUSE : errno;
    bool is_batch = transfer->count > 1 && !transfer->messages[1].read;
    int error = is_batch ? batch_transfer(link->fd, transfer) : smbus_transfer(link->fd, transfer);
    link->selected_address = error ? -1 : transfer->address;
    return error;
}

/* The packet format is described in ledd/mock. */
static int simulated_transfer(struct link *link, struct ledd_transfer *transfer)
{
    uint8_t packet[10 + 5 * LEDD_MAX_REGISTERS];
    uint64_t time_ns = htole64((uint64_t)monotonic_ns());
    memcpy(packet, &time_ns, sizeof time_ns);
    size_t size = sizeof time_ns;
    packet[size++] = transfer->address;
    packet[size++] = transfer->count;
    for (unsigned i = 0; i < transfer->count; i++) {
        const struct ledd_message *message = &transfer->messages[i];
        packet[size++] = message->read;
        packet[size++] = message->length;
        for (unsigned byte = 0; !message->read && byte < message->length; byte++)
            packet[size++] = message->data[byte];
    }
    uint8_t reply[5] = {0};
    uint32_t error;
    if (send(link->fd, packet, size, MSG_NOSIGNAL) < 0 ||
        recv(link->fd, reply, sizeof reply, 0) < (ssize_t)sizeof error)
        return ENODEV;
    memcpy(&error, reply, sizeof error);
    struct ledd_message *last = &transfer->messages[transfer->count - 1];
    if (last->read)
        last->data[0] = reply[sizeof error];
    return (int)le32toh(error);
}

int link_transfer(struct link *link, struct ledd_transfer *transfer)
{
    if (link->fd < 0)
        return link->error;
    return link->transport == LEDD_SIMULATED ? simulated_transfer(link, transfer)
                                             : i2c_dev_transfer(link, transfer);
}
