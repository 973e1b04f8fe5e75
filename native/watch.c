/* Python's library has no inotify. */
#include <sys/inotify.h>

#include "ledd.h"

int ledd_watch(int inotify_fd, const char *path, uint32_t mask)
{
    inotify_fd = inotify_fd < 0 ? inotify_init1(IN_NONBLOCK | IN_CLOEXEC) : inotify_fd;
    inotify_add_watch(inotify_fd, path, mask);
    return inotify_fd;
}
