/* Preloaded into ledd, this makes opening /dev/ledd-bridge or /dev/uleds under $LEDD_TEST_ROOT
 * connect to the socket that is there, so that a test can play the kernel's side. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int open64(const char *path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (!strstr(path, "/dev/ledd-bridge") && !strstr(path, "/dev/uleds"))
        return ((int (*)(const char *, int, ...))dlsym(RTLD_NEXT, "open64"))(path, flags, mode);

    struct sockaddr_un node = {.sun_family = AF_UNIX};
    snprintf(node.sun_path, sizeof node.sun_path, "%s", path);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (!connect(fd, &node, sizeof node))
        return fd;
    close(fd);
    return -1;
}
