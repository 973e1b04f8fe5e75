/* Preloaded into ledd: a write to a file under $FAKE_SYSFS goes to kernel_tree.py instead. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static int is_in_tree(const char *path)
{
    const char *tree = getenv("FAKE_SYSFS");
    return tree && !strncmp(path, tree, strlen(tree));
}

static size_t path_in_tree(int fd, char *path, size_t size)
{
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, size - 1);
    path[length > 0 ? length : 0] = '\0';
    return is_in_tree(path) ? (size_t)length : 0;
}

/* sysfs ignores truncation. */
int open64(const char *path, int flags, ...)
{
    va_list more;
    va_start(more, flags);
    mode_t mode = va_arg(more, mode_t);
    va_end(more);
    int (*real)(const char *, int, ...) = dlsym(RTLD_NEXT, "open64");
    return real(path, is_in_tree(path) ? flags & ~O_TRUNC : flags, mode);
}

int ftruncate(int fd, off_t size)
{
    char path[512];
    int (*real)(int, off_t) = dlsym(RTLD_NEXT, "ftruncate");
    return path_in_tree(fd, path, sizeof path) ? 0 : real(fd, size);
}

ssize_t write(int fd, const void *data, size_t size)
{
    char packet[8192];
    size_t length = path_in_tree(fd, packet, 512);
    ssize_t (*real)(int, const void *, size_t) = dlsym(RTLD_NEXT, "write");
    if (!length || size > 4096)
        return real(fd, data, size);
    memcpy(packet + length + 1, data, size);
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s.socket", getenv("FAKE_SYSFS"));
    int link = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    unsigned char error = ENODEV;
    if (!connect(link, (struct sockaddr *)&address, sizeof address) &&
        send(link, packet, length + 1 + size, MSG_NOSIGNAL) > 0)
        while (recv(link, &error, 1, 0) < 0 && errno == EINTR)
            continue;
    close(link);
    errno = error;
    return error ? -1 : (ssize_t)size;
}
