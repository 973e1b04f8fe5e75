/* Sets group g1's Brightness to ever new values. Usage: caller IN_FLIGHT COUNT.
 * Prints the median round trip in ns, and the calls each second. */
#include <stdio.h>
#include <stdlib.h>
#include <systemd/sd-bus.h>
#include <time.h>

static long answered;

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static int take_reply(sd_bus_message *reply, void *time_ns, sd_bus_error *error)
{
    (void)error;
    if (sd_bus_message_is_method_error(reply, NULL))
        exit(1);
    *(int64_t *)time_ns += now_ns();
    answered++;
    return 0;
}

static int by_size(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) - (*(const int64_t *)a < *(const int64_t *)b);
}

int main(int argc, char **argv)
{
    sd_bus *bus;
    if (argc != 3 || sd_bus_open_user(&bus) < 0)
        return 2;
    long in_flight = atol(argv[1]), count = atol(argv[2]), sent = 0;
    int64_t *times_ns = calloc(count, sizeof *times_ns), start_ns = now_ns();
    while (answered < count) {
        for (; sent < count && sent - answered < in_flight; sent++) {
            times_ns[sent] = -now_ns();
            sd_bus_call_method_async(bus, NULL, "org.ledd.Ledd1", "/org/ledd/Ledd1/group/g1",
                                     "org.freedesktop.DBus.Properties", "Set", take_reply,
                                     &times_ns[sent], "ssv", "org.ledd.Ledd1.Group", "Brightness",
                                     "u", (uint32_t)(1 + sent % 63));
        }
        int result = sd_bus_process(bus, NULL);
        if (result < 0 || (!result && sd_bus_wait(bus, UINT64_MAX) < 0))
            return 1;
    }
    double calls_per_s = count * 1e9 / (double)(now_ns() - start_ns);
    qsort(times_ns, count, sizeof *times_ns, by_size);
    printf("%lld %.0f\n", (long long)times_ns[count / 2], calls_per_s);
    return 0;
}
