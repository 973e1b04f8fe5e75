/* Preloaded into ledd, this stops time for it as the files in $STALLS_DIRECTORY say.
 *
 * "freeze" holds N: the process stops itself just before its engine's Nth send from then on.
 * "asleep" holds the seconds that the system has spent suspended. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

static long read_number(const char *name, int removes)
{
    char path[512];
    long number = 0;
    snprintf(path, sizeof path, "%s/%s", getenv("STALLS_DIRECTORY"), name);
    FILE *file = fopen(path, "r");
    if (file && fscanf(file, "%ld", &number) == 1 && removes)
        unlink(path);
    if (file)
        fclose(file);
    return number;
}

ssize_t send(int fd, const void *data, size_t size, int flags)
{
    static long sends_left;
    char thread[16] = "";
    prctl(PR_GET_NAME, thread);
    if (!strcmp(thread, "ledd-engine")) {
        sends_left = sends_left ? sends_left : read_number("freeze", 1);
        if (sends_left && !--sends_left)
            raise(SIGSTOP);
    }
    ssize_t (*real)(int, const void *, size_t, int) = dlsym(RTLD_NEXT, "send");
    return real(fd, data, size, flags);
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    int (*real)(clockid_t, struct timespec *) = dlsym(RTLD_NEXT, "clock_gettime");
    int result = real(clock, time);
    if (clock == CLOCK_BOOTTIME)
        time->tv_sec += read_number("asleep", 0);
    return result;
}
