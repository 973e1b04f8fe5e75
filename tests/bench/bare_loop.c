/* Baseline: wakes on absolute deadlines, with the engine's priority and timer slack.
 * Usage: bare_loop PERIOD_NS COUNT. Prints the time of each wake-up. */
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    int64_t period_ns = atoll(argv[1]), count = atoll(argv[2]);
    int64_t *times_ns = calloc(count, sizeof *times_ns);
    prctl(PR_SET_TIMERSLACK, 1UL);
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){10});
    for (int64_t i = 0; i < count; i++) {
        int64_t due_ns = (now_ns() / period_ns + 1) * period_ns;
        struct timespec deadline = {due_ns / 1000000000, due_ns % 1000000000};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL);
        times_ns[i] = now_ns();
    }
    for (int64_t i = 0; i < count; i++)
        printf("%lld\n", (long long)times_ns[i]);
    return 0;
}
