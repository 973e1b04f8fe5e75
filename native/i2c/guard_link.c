/* The engine's end of the socket to a flash guard. guard/guard.c is the other. */
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "i2c.h"

/* For a transfer that the guard began just before its request expired. */
#define PATIENCE_NS (15 * MS_NS)

int guard_call(struct guard_link *guard, struct guard_request *request)
{
    request->serial = ++guard->serial;
    bool sent = send(guard->fd, request, sizeof *request, MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
    while (sent && !guard->is_lost) {
        struct guard_reply reply;
        int64_t wait_ns = later(request->expires_ns + PATIENCE_NS - monotonic_ns(), 0);
        int ready = poll(&(struct pollfd){guard->fd, POLLIN, 0}, 1, (int)(wait_ns / MS_NS));
        if (ready < 0 && errno == EINTR)
            continue;
        if (ready <= 0 || recv(guard->fd, &reply, sizeof reply, 0) != sizeof reply)
            break;
        if (reply.serial == request->serial)
            return (int)reply.error;
    }
    guard->is_lost = true;
    return ETIME;
}

void guard_close(struct guard_link *guard)
{
    if (guard->fd >= 0)
        close(guard->fd);
    guard->fd = -1;
}
