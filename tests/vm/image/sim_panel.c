/* A backlight with no hardware. Each write appears in the kernel's trace. */
#include <linux/backlight.h>
#include <linux/module.h>
#include <linux/platform_device.h>

static char *name = "sim_bl0";
module_param(name, charp, 0444);

static struct platform_device *parent;
static struct backlight_device *panel;

static int sim_panel_write(struct backlight_device *device)
{
	trace_printk("%d\n", device->props.brightness);
	return 0;
}

static const struct backlight_ops ops = {.update_status = sim_panel_write};

static int __init sim_panel_init(void)
{
	struct backlight_properties properties = {
		.type = BACKLIGHT_FIRMWARE, .brightness = 600, .max_brightness = 1000};

	parent = platform_device_register_simple("sim-panel", PLATFORM_DEVID_NONE, NULL, 0);
	if (IS_ERR(parent))
		return PTR_ERR(parent);
	panel = backlight_device_register(name, &parent->dev, NULL, &ops, &properties);
	if (IS_ERR(panel))
		platform_device_unregister(parent);
	return PTR_ERR_OR_ZERO(panel);
}

static void __exit sim_panel_exit(void)
{
	backlight_device_unregister(panel);
	platform_device_unregister(parent);
}

module_init(sim_panel_init);
module_exit(sim_panel_exit);
MODULE_DESCRIPTION("A backlight for ledd's tests");
MODULE_LICENSE("GPL");
