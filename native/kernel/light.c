/* One LED or backlight of the kernel, with a thread of its own, since a write to it may block.
 *
 * Others write to it too. So each write follows a read, and a level that is not ours wins. */
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "core.h"

#define TEXT_BYTES (11 * LEDD_MAX_COLORS + 1)

/* What the device's files hold. With no colours, `brightness` is the one channel. */
struct files {
    uint32_t brightness;
    uint32_t intensities[LEDD_MAX_COLORS];
};

struct ledd_light {
    struct worker worker; /* first, so that each points to the other */
    struct ledd_light_spec spec;
    unsigned count;
    bool is_in_sysfs;
    struct ledd_channel_spec channel_specs[LEDD_MAX_COLORS];
    struct channel channels[LEDD_MAX_COLORS];

    /* While `is_busy`, these two are the thread's own. A driver may round what it is given. */
    struct files written, read_back;
    bool is_busy;
    bool overrules; /* a caller has set the level since anyone else can have */
    bool must_look;
    int64_t seqno;
    int64_t step_due_ns;
    int64_t next_write_ns;
    struct ledd_light_report report;
};

/* A file that is empty is in the middle of a write, which sysfs never shows: it is left as it was. */
static int read_numbers(int directory_fd, const char *name, uint32_t *numbers, unsigned count)
{
    char text[TEXT_BYTES + 1], *next = text;
    int fd = openat(directory_fd, name, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    ssize_t size = read(fd, text, TEXT_BYTES);
    int error = size < 0 ? errno : 0;
    close(fd);
    text[later(size, 0)] = '\0';
    for (unsigned i = 0; size > 0 && i < count; i++)
        numbers[i] = (uint32_t)strtoul(next, &next, 10);
    return error;
}

static int write_numbers(const struct ledd_light *light, const char *name, const uint32_t *numbers,
                         unsigned count)
{
    char text[TEXT_BYTES], path[32];
    int size = 0, fd = openat(light->spec.directory_fd, name, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    for (unsigned i = 0; i < count; i++)
        size += sprintf(text + size, "%u%c", numbers[i], i + 1 < count ? ' ' : '\n');
    /* The event loop need not wake. Another's write meanwhile meets the read that follows. */
    sprintf(path, "/proc/self/fd/%d", fd);
    inotify_add_watch(light->spec.watch_fd, path, IN_DELETE_SELF);
    int error = write(fd, text, (size_t)size) < 0 ? errno : 0;
    /* A plain file is cut afterwards, so that its readers never find it empty. */
    if (!error && !light->is_in_sysfs && ftruncate(fd, size) < 0)
        error = errno == EINVAL ? 0 : errno;
    inotify_add_watch(light->spec.watch_fd, path, IN_MODIFY);
    close(fd);
    return error;
}

static int read_files(const struct ledd_light *light, struct files *files)
{
    int fd = light->spec.directory_fd, error = read_numbers(fd, "brightness", &files->brightness, 1);
    if (error || !light->spec.color_count)
        return error;
    return read_numbers(fd, "multi_intensity", files->intensities, light->count);
}

static uint32_t code_in(const struct ledd_light *light, const struct files *files, unsigned channel)
{
    uint64_t top = light->spec.max_brightness;
    if (!light->spec.color_count)
        return files->brightness;
    return (uint32_t)(((uint64_t)files->brightness * files->intensities[channel] + top / 2) / top);
}

static bool shows(const struct ledd_light *light, const struct files *files, const uint32_t *codes)
{
    for (unsigned i = 0; i < light->count; i++)
        if (code_in(light, files, i) != codes[i])
            return false;
    return true;
}

static bool is_foreign(const struct ledd_light *light, const struct files *seen)
{
    return memcmp(seen, &light->written, sizeof *seen) &&
           memcmp(seen, &light->read_back, sizeof *seen);
}

/* A lit multicolor LED keeps its brightness at the top, so that each step is one write. */
static int write_files(struct ledd_light *light, const uint32_t *codes)
{
    struct files *files = &light->written;
    int error = 0;
    uint32_t brightness = light->spec.color_count ? 0 : codes[0];
    size_t size = light->spec.color_count * sizeof *codes;
    for (unsigned i = 0; i < light->spec.color_count; i++)
        brightness = codes[i] ? light->spec.max_brightness : brightness;
    if (brightness && memcmp(files->intensities, codes, size)) {
        memcpy(files->intensities, codes, size);
        error = write_numbers(light, "multi_intensity", codes, light->count);
    }
    if (!error && brightness != files->brightness) {
        files->brightness = brightness;
        error = write_numbers(light, "brightness", &brightness, 1);
    }
    light->read_back = *files;
    if (error || !light->spec.is_backlight)
        read_files(light, &light->read_back);
    if (error)
        *files = light->read_back;
    return error;
}

static void note_codes(struct ledd_light *light, const struct files *files)
{
    for (unsigned i = 0; i < light->count; i++)
        light->report.codes[i] = code_in(light, files, i);
}

/* Ends every timeline, and leaves the light as it is until the next submission. */
static void stand_still(struct ledd_light *light)
{
    for (uint8_t i = 0; i < light->count; i++) {
        struct ledd_change change = {.channel = i, .rest_code = light->report.codes[i]};
        channels_assign(light->channels, light->channel_specs, light->count, &change, 1);
    }
    light->step_due_ns = LEDD_NEVER;
}

static void serve(struct ledd_light *light, const uint32_t *codes)
{
    struct ledd_light_report *report = &light->report;
    int64_t seqno = light->seqno;
    /* What was submitted before Python has heard of another's level builds on an older one. */
    bool overrules = light->overrules, is_stale = report->found, wrote = false;
    bool was_asked = light->must_look;
    light->overrules = light->must_look = false;
    light->is_busy = true;
    worker_unlock(&light->worker);

    struct files seen = light->read_back;
    int error = read_files(light, &seen);
    bool is_changed = !error && is_foreign(light, &seen);
    bool yields = (is_changed || is_stale) && !overrules;
    if (is_changed)
        light->written = light->read_back = seen;
    if (!error && !yields && !shows(light, &light->written, codes)) {
        wrote = true;
        error = write_files(light, codes);
    }

    worker_lock(&light->worker);
    light->is_busy = false;
    if (wrote)
        light->next_write_ns = light->worker.clock_ns() + light->spec.write_gap_ns;
    note_codes(light, &light->written);
    if ((yields || error) && light->seqno == seqno)
        stand_still(light);
    light->worker.owes_event |= yields || error || was_asked || report->answered_seqno != seqno;
    report->answered_seqno = seqno;
    report->found |= is_changed && !light->overrules && !overrules;
    if (error) {
        report->failed_seqno = seqno;
        report->error = error;
    }
}

static int64_t run_light(struct worker *worker)
{
    struct ledd_light *light = (struct ledd_light *)worker;
    int64_t now_ns = worker->clock_ns();
    bool is_called = light->seqno != light->report.answered_seqno || light->must_look;
    int64_t due_ns = later(is_called ? 0 : light->step_due_ns, light->next_write_ns);
    if (due_ns > now_ns)
        return due_ns;

    uint32_t codes[LEDD_MAX_COLORS];
    channels_update(light->channels, light->channel_specs, light->count, now_ns);
    light->step_due_ns = LEDD_NEVER;
    for (unsigned i = 0; i < light->count; i++) {
        codes[i] = light->channels[i].code;
        light->step_due_ns = earlier(light->step_due_ns, light->channels[i].due_ns);
    }
    if (is_called || !shows(light, &light->written, codes))
        serve(light, codes);
    return 0;
}

struct ledd_light *ledd_light_new(int event_fd, const struct ledd_light_spec *spec)
{
    struct ledd_channel_spec channel = {.min_step_ns = spec->min_step_ns};
    bool is_valid = spec->color_count <= LEDD_MAX_COLORS && spec->max_brightness &&
                    channel_spec_is_valid(&channel) && is_time(spec->write_gap_ns);
    struct ledd_light *light = is_valid ? malloc(sizeof *light) : NULL;
    if (!light)
        return NULL;
    *light = (struct ledd_light){
        .spec = *spec, .count = (unsigned)later(spec->color_count, 1), .step_due_ns = LEDD_NEVER};
    for (unsigned i = 0; i < light->count; i++)
        light->channel_specs[i] = channel;
    /* A backlight is not read back, and the kernel announces each write to it anyway. */
    light->spec.watch_fd = spec->is_backlight ? -1 : fcntl(spec->watch_fd, F_DUPFD_CLOEXEC, 0);
    struct statfs where;
    light->is_in_sysfs = !fstatfs(spec->directory_fd, &where) && where.f_type == SYSFS_MAGIC;
    worker_init(&light->worker, run_light, event_fd);
    if (!worker_start(&light->worker)) {
        ledd_light_free(light);
        return NULL;
    }
    return light;
}

int64_t ledd_light_submit(struct ledd_light *light, const struct ledd_change *changes, size_t count,
                          bool overrules)
{
    worker_lock(&light->worker);
    int error = channels_assign(light->channels, light->channel_specs, light->count, changes, count);
    int64_t seqno = error ? error : ++light->seqno;
    light->overrules |= overrules;
    light->report.found &= !overrules;
    worker_unlock_and_wake(&light->worker);
    return seqno;
}

int ledd_light_look(struct ledd_light *light)
{
    worker_lock(&light->worker);
    /* A read would wait for the write, so the thread makes it afterwards. */
    if (light->is_busy || light->seqno != light->report.answered_seqno) {
        light->must_look = true;
        worker_unlock(&light->worker);
        return -EAGAIN;
    }
    struct files seen = light->read_back;
    int error = read_files(light, &seen);
    bool is_changed = !error && is_foreign(light, &seen);
    if (is_changed) {
        light->written = light->read_back = seen;
        note_codes(light, &seen);
        stand_still(light);
    }
    worker_unlock(&light->worker);
    return error ? -error : is_changed;
}

void ledd_light_report(struct ledd_light *light, struct ledd_light_report *report, bool takes)
{
    worker_lock(&light->worker);
    *report = light->report;
    if (takes) {
        if (report->found) /* a submission that is still to be served builds on the older level */
            stand_still(light);
        light->report.found = false;
        light->report.error = 0;
    }
    worker_unlock(&light->worker);
}

void ledd_light_free(struct ledd_light *light)
{
    worker_end(&light->worker);
    for (unsigned i = 0; i < light->count; i++)
        track_release(light->channels[i].track);
    close(light->spec.watch_fd);
    free(light);
}
