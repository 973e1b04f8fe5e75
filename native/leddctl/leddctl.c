/*
 * The leddctl that a brightness key runs, since Python takes several times as long to start.
 * It serves `[--session] get GROUP`, `toggle GROUP` and `set GROUP LEVEL` where they need no
 * message. Everything else goes to the Python command, before anything has changed.
 * The build defines PYTHON_LEDDCTL as that command's path.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-bus.h>
#include <unistd.h>

#define NAME "org.ledd.Ledd1"
#define ROOT "/org/ledd/Ledd1"
#define GROUP NAME ".Group"
#define PROPERTIES "org.freedesktop.DBus.Properties"
#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

enum { MAX_DIGITS = 9, MAX_NAME = 64, TIMEOUT_S = 25 };
enum { DONE = 0, FAILED = 1, FOR_PYTHON = -1 };

struct amount {
    double number;
    bool is_percent, is_change;
};

struct group {
    const char *name;
    char path[sizeof ROOT "/group/" + MAX_NAME];
    uint32_t level, max_level;
};

static bool is(const char *text, const char *wanted)
{
    return !strcmp(text, wanted);
}

/* 40, 12.5%, +2, 2-, -10% or 10%+ */
static bool parse_amount(const char *text, struct amount *amount)
{
    char sign = *text == '+' || *text == '-' ? *text++ : 0;
    size_t digits = strspn(text, DIGITS);
    const char *rest = text + digits;
    bool has_point = *rest == '.';
    size_t decimals = has_point ? strspn(rest + 1, DIGITS) : 0;

    rest += has_point + decimals;
    amount->is_percent = *rest == '%';
    rest += amount->is_percent;
    if (!sign && (*rest == '+' || *rest == '-'))
        sign = *rest++;
    if (*rest || !digits || digits > MAX_DIGITS || decimals > MAX_DIGITS)
        return false;
    double size = strtod(text, NULL);
    amount->number = sign == '-' ? -size : size;
    amount->is_change = sign;
    return amount->is_percent ? size <= 100 : !has_point;
}

static bool name_group(const char *name, struct group *group)
{
    size_t length = strspn(name, LETTERS DIGITS "_-");

    if (!length || name[length] || length > MAX_NAME || *name == '-')
        return false;
    group->name = name;
    snprintf(group->path, sizeof group->path, ROOT "/group/%s", name);
    for (char *dash; (dash = strchr(group->path, '-'));)
        *dash = '_';
    return true;
}

/* False unless any level would show, as otherwise Python has something to say. */
static bool read_plain_group(sd_bus *bus, struct group *group)
{
    sd_bus_message *reply;
    const char *key, *name = "", *color = "", *hidden = NULL;
    int is_enabled = false;

    if (sd_bus_call_method(bus, NAME, group->path, PROPERTIES, "GetAll", NULL, &reply, "s", "") < 0 ||
        sd_bus_message_enter_container(reply, 'a', "{sv}") <= 0)
        return false;
    while (sd_bus_message_enter_container(reply, 'e', "sv") > 0) {
        int result = sd_bus_message_read(reply, "s", &key);

        if (result < 0)
            return false;
        if (is(key, "Name"))
            result = sd_bus_message_read(reply, "v", "s", &name);
        else if (is(key, "Brightness"))
            result = sd_bus_message_read(reply, "v", "u", &group->level);
        else if (is(key, "MaxBrightness"))
            result = sd_bus_message_read(reply, "v", "u", &group->max_level);
        else if (is(key, "Enabled"))
            result = sd_bus_message_read(reply, "v", "b", &is_enabled);
        else if (is(key, "Color"))
            result = sd_bus_message_read(reply, "v", "s", &color);
        else if (is(key, "Hidden"))
            result = sd_bus_message_read(reply, "v", "s", &hidden);
        else if (is(key, "Requests")) /* reading no elements fails if there are any */
            result = sd_bus_message_read(reply, "v", "a(usys)", 0);
        else
            result = sd_bus_message_skip(reply, "v");
        if (result < 0 || sd_bus_message_exit_container(reply) < 0)
            return false;
    }
    return is(name, group->name) && is_enabled && !is(color, "#000000") && hidden && !*hidden;
}

/* The same calls as ledd/cli/commands/levels.py makes. */
static int set(sd_bus *bus, const struct group *group, struct amount amount, sd_bus_error *error)
{
    if (amount.is_change && amount.is_percent)
        return sd_bus_call_method(bus, NAME, group->path, GROUP, "Step", error, NULL, "du",
                                  amount.number, 0);
    if (amount.is_change)
        return sd_bus_call_method(bus, NAME, group->path, GROUP, "StepLevels", error, NULL, "iu",
                                  (int32_t)amount.number, 0);
    if (amount.is_percent)
        return sd_bus_set_property(bus, NAME, group->path, GROUP, "Percent", error, "d",
                                   amount.number);
    return sd_bus_call_method(bus, NAME, ROOT, NAME ".Manager", "SetMany", error, NULL, "a{su}", 1,
                              group->name, (uint32_t)amount.number);
}

/* A refusal has changed nothing. With no answer the step may have been taken, so it ends here. */
static int outcome_of(const sd_bus_error *error)
{
    const char *problem;

    if (sd_bus_error_has_name(error, SD_BUS_ERROR_NO_REPLY))
        problem = "ledd left the bus before it answered; see `journalctl -u ledd`";
    else if (sd_bus_error_has_name(error, SD_BUS_ERROR_TIMEOUT))
        problem = "no answer in 25 s; is ledd stuck?";
    else if (sd_bus_error_has_name(error, SD_BUS_ERROR_FAILED))
        problem = error->message;
    else if (sd_bus_error_has_names(error, SD_BUS_ERROR_ACCESS_DENIED, SD_BUS_ERROR_INVALID_ARGS,
                                    SD_BUS_ERROR_LIMITS_EXCEEDED, SD_BUS_ERROR_NOT_SUPPORTED,
                                    SD_BUS_ERROR_SERVICE_UNKNOWN, SD_BUS_ERROR_UNKNOWN_OBJECT) ||
             (error->name && !strncmp(error->name, NAME ".", strlen(NAME "."))))
        return FOR_PYTHON;
    else
        problem = "the connection to the bus was lost";
    dprintf(STDERR_FILENO, "leddctl: %s\n", problem);
    return FAILED;
}

static int serve(int count, char **words)
{
    bool is_session = count > 0 && is(words[0], "--session");
    struct amount amount = {0};
    struct group group = {0};
    sd_bus_error error = SD_BUS_ERROR_NULL;
    sd_bus *bus;

    count -= is_session;
    words += is_session;
    bool gets = count == 2 && is(words[0], "get"), toggles = count == 2 && is(words[0], "toggle");
    bool sets = count == 3 && is(words[0], "set") && parse_amount(words[2], &amount);

    /* sd-bus would guess at a session bus that Python does not look for. */
    if (!(gets || toggles || sets) || !name_group(words[1], &group) ||
        (is_session && !getenv("DBUS_SESSION_BUS_ADDRESS")) ||
        (is_session ? sd_bus_open_user : sd_bus_open_system)(&bus) < 0 ||
        sd_bus_set_method_call_timeout(bus, TIMEOUT_S * 1000000ULL) < 0 ||
        !read_plain_group(bus, &group) ||
        (!amount.is_percent && !amount.is_change && amount.number > group.max_level))
        return FOR_PYTHON;
    if (gets)
        return dprintf(STDOUT_FILENO, "%u\n", group.level) < 0 ? FOR_PYTHON : DONE;
    int result = sets ? set(bus, &group, amount, &error) :
        sd_bus_call_method(bus, NAME, group.path, GROUP, "Toggle", &error, NULL, "u", 0);
    return result < 0 ? outcome_of(&error) : DONE;
}

/* Nothing is freed, as the process ends or is replaced at once. */
int main(int count, char **words)
{
    int status = serve(count - 1, words + 1);

    if (status != FOR_PYTHON)
        return status;
    execv(PYTHON_LEDDCTL, words);
    dprintf(STDERR_FILENO, "leddctl: cannot run %s: %s\n", PYTHON_LEDDCTL, strerror(errno));
    return FAILED;
}
