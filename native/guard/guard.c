/* ledd-guard FD i2c-dev|simulated: ends one chip's flash if the daemon dies or freezes.
 *
 * Standard input is a socket to the daemon, and FD the guard's own descriptor on the adapter.
 * Every write that may light a strobe is made here. So the guard has the bytes that end the flash
 * before it is lit, and a daemon that thaws after the deadline can no longer light it.
 * It prints "off" as it leaves with no flash burning. */
#define _GNU_SOURCE
#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "i2c/i2c.h"

#define REAL_TIME_PRIORITY 11 /* above the engine's */
#define RETRY_NS (5 * MS_NS)
/* A chip that stays silent is left to --safe-off and the next daemon, which wait for us. */
#define ORPHAN_NS (2000 * MS_NS)

static struct link adapter = {.selected_address = -1};
static struct ledd_transfer owed; /* the messages that end the flash */
static int64_t deadline_ns;
static bool has_acted; /* by itself, since the last request */
static volatile sig_atomic_t is_leaving;

static void leave_when_dark(int number)
{
    (void)number;
    is_leaving = 1;
}

/* Signals arrive only while it waits, so none can cut a transfer short. */
static void catch_signals(void)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    const struct sigaction action = {.sa_handler = leave_when_dark, .sa_mask = all};
    for (int number = 1; number < NSIG; number++)
        if (number != SIGCONT)
            sigaction(number, &action, NULL);
}

static int carry_out(struct guard_request *request)
{
    if (request->transfer.count && monotonic_ns() >= request->expires_ns)
        return ETIME;
    bool had_acted = has_acted;
    owed = request->off;
    deadline_ns = request->deadline_ns;
    has_acted = false;
    if (request->transfer.count)
        return link_transfer(&adapter, &request->transfer);
    return had_acted ? EALREADY : 0;
}

/* False if the daemon has gone. */
static bool serve_request(void)
{
    struct guard_request request;
    if (recv(STDIN_FILENO, &request, sizeof request, 0) != sizeof request)
        return false;
    struct guard_reply reply = {request.serial, carry_out(&request)};
    send(STDIN_FILENO, &reply, sizeof reply, MSG_NOSIGNAL | MSG_DONTWAIT);
    return true;
}

static void end_flash(void)
{
    deadline_ns = monotonic_ns() + RETRY_NS;
    has_acted = true;
    for (unsigned i = 0; i < owed.count; i++)
        if (link_transfer(&adapter, &(struct ledd_transfer){owed.address, 1, {owed.messages[i]}}))
            return;
    owed.count = 0;
}

int main(int count, char **arguments)
{
    if (count != 3)
        return 2;
    catch_signals();
    adapter.fd = atoi(arguments[1]);
    adapter.transport = strcmp(arguments[2], "simulated") ? LEDD_I2C_DEV : LEDD_SIMULATED;
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){REAL_TIME_PRIORITY});

    sigset_t none;
    sigemptyset(&none);
    struct pollfd daemon = {STDIN_FILENO, POLLIN, 0};
    int64_t gives_up_ns = LEDD_NEVER;
    while (owed.count ? monotonic_ns() < gives_up_ns : !is_leaving) {
        int64_t wait_ns = later(deadline_ns - monotonic_ns(), 0);
        struct timespec wait = {(time_t)(wait_ns / (1000 * MS_NS)), wait_ns % (1000 * MS_NS)};
        int ready = ppoll(&daemon, 1, owed.count ? &wait : NULL, &none);
        if (ready == 0) {
            end_flash();
        } else if (ready > 0 && !serve_request()) {
            daemon.fd = -1;
            is_leaving = 1;
            deadline_ns = 0;
            gives_up_ns = monotonic_ns() + ORPHAN_NS;
        }
    }
    return owed.count || write(STDOUT_FILENO, "off\n", 4) != 4;
}
