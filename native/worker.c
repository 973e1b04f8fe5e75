/* A device's thread: it runs what is due, and sleeps until the next deadline. */
#define _GNU_SOURCE
#include <sched.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>

#include "core.h"

#define REAL_TIME_PRIORITY 10
#define STACK_BYTES (256 * 1024)

void worker_lock(struct worker *worker) { pthread_mutex_lock(&worker->lock); }

void worker_unlock(struct worker *worker)
{
    bool owes_event = worker->owes_event;
    worker->owes_event = false;
    pthread_mutex_unlock(&worker->lock);
    if (owes_event && worker->event_fd >= 0)
        eventfd_write(worker->event_fd, 1);
}

void worker_unlock_and_wake(struct worker *worker)
{
    worker_unlock(worker);
    pthread_cond_signal(&worker->wake);
}

static void *run_thread(void *argument)
{
    struct worker *worker = argument;
    prctl(PR_SET_NAME, "ledd-engine");
    prctl(PR_SET_TIMERSLACK, 1UL);
    /* Refused without RLIMIT_RTPRIO, and then steps are only a little less punctual. */
    struct sched_param priority = {.sched_priority = REAL_TIME_PRIORITY};
    pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority);

    pthread_mutex_lock(&worker->lock);
    while (!worker->quits) {
        int64_t due_ns = worker->run(worker);
        if (worker->owes_event) {
            worker_unlock(worker);
            pthread_mutex_lock(&worker->lock);
            continue;
        }
        if (!due_ns)
            continue;
        worker->expected_ns = due_ns;
        struct timespec deadline = {(time_t)(due_ns / (1000 * MS_NS)), due_ns % (1000 * MS_NS)};
        if (due_ns >= LEDD_NEVER)
            pthread_cond_wait(&worker->wake, &worker->lock);
        else
            pthread_cond_timedwait(&worker->wake, &worker->lock, &deadline);
    }
    pthread_mutex_unlock(&worker->lock);
    return NULL;
}

void worker_init(struct worker *worker, int64_t (*run)(struct worker *), int event_fd)
{
    *worker = (struct worker){
        .clock_ns = monotonic_ns, .run = run, .expected_ns = LEDD_NEVER, .event_fd = event_fd};
    pthread_mutexattr_t inherits;
    pthread_mutexattr_init(&inherits);
    pthread_mutexattr_setprotocol(&inherits, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&worker->lock, &inherits);
    pthread_mutexattr_destroy(&inherits);

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&worker->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

bool worker_start(struct worker *worker)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    /* Signals belong to the event loop, and the thread inherits this mask. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&worker->thread, &attributes, run_thread, worker) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return worker->has_thread = started;
}

void worker_end(struct worker *worker)
{
    worker_lock(worker);
    worker->quits = true;
    worker_unlock_and_wake(worker);
    if (worker->has_thread)
        pthread_join(worker->thread, NULL);
    pthread_cond_destroy(&worker->wake);
    pthread_mutex_destroy(&worker->lock);
}
