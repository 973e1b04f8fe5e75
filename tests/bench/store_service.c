/* Baseline: an sd-bus service that only stores Brightness and signals it. */
#include <stdio.h>
#include <systemd/sd-bus.h>

static uint32_t brightness;

static int set(sd_bus *bus, const char *path, const char *interface, const char *property,
               sd_bus_message *value, void *stored, sd_bus_error *error)
{
    (void)error;
    int result = sd_bus_message_read(value, "u", stored);
    return result < 0 ? result : sd_bus_emit_properties_changed(bus, path, interface, property, NULL);
}

static const sd_bus_vtable members[] = {
    SD_BUS_VTABLE_START(0),
    SD_BUS_WRITABLE_PROPERTY("Brightness", "u", NULL, set, 0,
                             SD_BUS_VTABLE_PROPERTY_EMITS_CHANGE | SD_BUS_VTABLE_UNPRIVILEGED),
    SD_BUS_VTABLE_END,
};

int main(void)
{
    sd_bus *bus;
    if (sd_bus_open_user(&bus) < 0 ||
        sd_bus_add_object_vtable(bus, NULL, "/org/ledd/Ledd1/group/g1", "org.ledd.Ledd1.Group",
                                 members, &brightness) < 0 ||
        sd_bus_request_name(bus, "org.ledd.Ledd1", 0) < 0)
        return 1;
    puts("ready");
    fflush(stdout);
    for (int result; (result = sd_bus_process(bus, NULL)) >= 0;)
        if (!result)
            sd_bus_wait(bus, UINT64_MAX);
    return 0;
}
