// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Lets a program stand behind a device in /sys/class/leds or /sys/class/backlight.
 * Each open file of /dev/ledd-bridge is one device, until its last descriptor is closed.
 *
 *   first write   struct bridge_setup: registers the device
 *   poll          readable when someone in the kernel or in sysfs has asked for something
 *   read          struct bridge_request: the latest state, and what was asked; it never blocks
 *   later writes  struct bridge_report: what the light does now
 *
 * A multicolor LED asks for 0xRRGGBB as its level, and takes no report.
 */
#include <linux/backlight.h>
#include <linux/ctype.h>
#include <linux/led-class-multicolor.h>
#include <linux/leds.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>

#define MAX_LEVEL 0xffffff
#define MAX_PRIMARY 255U

#ifndef LED_REJECT_NAME_CONFLICT /* older kernels rename the LED; ledd looks before it asks */
#define LED_REJECT_NAME_CONFLICT 0
#endif

enum { POWER_ON = 0, POWER_OFF = 4 }; /* bl_power; the kernel's names vary with its version */
enum { KIND_LED, KIND_LINEAR_BACKLIGHT, KIND_NON_LINEAR_BACKLIGHT, KIND_MULTICOLOR };
enum { ASKED_LEVEL = 1, ASKED_POWER = 2 };

struct bridge_setup {
	char name[64];
	u32 max_level, level, kind;
};

struct bridge_request {
	u32 level, is_on;
	u32 asked; /* ASKED_ bits, since the last read */
};

struct bridge_report {
	u32 level, is_on, actual_level; /* an LED is always on */
};

struct bridge {
	struct mutex write_lock; /* guards the five fields below */
	bool is_registered;
	struct bridge_setup setup;
	struct led_classdev_mc led; /* a plain LED uses only its led_cdev */
	struct mc_subled primaries[3];
	struct backlight_device *backlight; /* NULL for an LED */
	spinlock_t lock; /* guards the two fields below; triggers take it in interrupts */
	struct bridge_request state;
	u32 actual_level;
	wait_queue_head_t readers;
};

static struct miscdevice bridge_device;

static void ask(struct bridge *bridge, u32 level, bool is_on)
{
	struct bridge_request *state = &bridge->state;
	unsigned long flags;

	spin_lock_irqsave(&bridge->lock, flags);
	/* Writing the same level again counts too: it ends an effect. */
	if (level != state->level || is_on == state->is_on)
		state->asked |= ASKED_LEVEL;
	if (is_on != state->is_on)
		state->asked |= ASKED_POWER;
	state->level = level;
	state->is_on = is_on;
	spin_unlock_irqrestore(&bridge->lock, flags);
	wake_up_interruptible(&bridge->readers);
}

/* A report yields to a request that is still unread, as that one is newer. */
static bool take_report(struct bridge *bridge, const struct bridge_report *report)
{
	struct bridge_request *state = &bridge->state;
	bool is_news;

	spin_lock_irq(&bridge->lock);
	bridge->actual_level = report->actual_level;
	is_news = !state->asked && (report->level != state->level || report->is_on != state->is_on);
	if (is_news) {
		state->level = report->level;
		state->is_on = report->is_on;
	}
	spin_unlock_irq(&bridge->lock);
	return is_news;
}

static void bridge_led_set(struct led_classdev *led, enum led_brightness level)
{
	ask(container_of(led, struct bridge, led.led_cdev), level, true);
}

static enum led_brightness bridge_led_get(struct led_classdev *led)
{
	return READ_ONCE(container_of(led, struct bridge, led.led_cdev)->state.level);
}

static int register_led(struct bridge *bridge)
{
	bridge->led.led_cdev = (struct led_classdev){
		.name = bridge->setup.name,
		.max_brightness = bridge->setup.max_level,
		.brightness_set = bridge_led_set,
		.brightness_get = bridge_led_get,
		.flags = LED_REJECT_NAME_CONFLICT |
			 (IS_ENABLED(CONFIG_LEDS_BRIGHTNESS_HW_CHANGED) ? LED_BRIGHT_HW_CHANGED : 0),
	};
	return led_classdev_register(bridge_device.this_device, &bridge->led.led_cdev);
}

static void bridge_multicolor_set(struct led_classdev *led, enum led_brightness level)
{
	struct bridge *bridge = container_of(led, struct bridge, led.led_cdev);
	u32 color = 0;
	int i;

	/* The kernel puts no limit on multi_intensity. */
	for (i = 0; i < ARRAY_SIZE(bridge->primaries); i++) {
		u32 intensity = min(READ_ONCE(bridge->primaries[i].intensity), MAX_PRIMARY);

		color = color << 8 | DIV_ROUND_CLOSEST(intensity * level, MAX_PRIMARY);
	}
	ask(bridge, color, true);
}

static int register_multicolor(struct bridge *bridge)
{
	static const int colors[] = { LED_COLOR_ID_RED, LED_COLOR_ID_GREEN, LED_COLOR_ID_BLUE };
	int i;

	if (!IS_ENABLED(CONFIG_LEDS_CLASS_MULTICOLOR))
		return -EOPNOTSUPP;
	if (bridge->setup.max_level != MAX_PRIMARY || bridge->setup.level)
		return -EINVAL;
	for (i = 0; i < ARRAY_SIZE(colors); i++) {
		bridge->primaries[i].color_index = colors[i];
		bridge->primaries[i].intensity = MAX_PRIMARY;
	}
	bridge->led.subled_info = bridge->primaries;
	bridge->led.num_colors = ARRAY_SIZE(colors);
	bridge->led.led_cdev = (struct led_classdev){
		.name = bridge->setup.name,
		.max_brightness = MAX_PRIMARY,
		.brightness_set = bridge_multicolor_set,
		.flags = LED_REJECT_NAME_CONFLICT,
	};
	return led_classdev_multicolor_register_ext(bridge_device.this_device, &bridge->led, NULL);
}

static int bridge_backlight_update(struct backlight_device *backlight)
{
	ask(bl_get_data(backlight), backlight->props.brightness, !backlight_is_blank(backlight));
	return 0;
}

static int bridge_backlight_get(struct backlight_device *backlight)
{
	return READ_ONCE(((struct bridge *)bl_get_data(backlight))->actual_level);
}

static const struct backlight_ops bridge_backlight_ops = {
	.update_status = bridge_backlight_update,
	.get_brightness = bridge_backlight_get,
};

static int register_backlight(struct bridge *bridge)
{
	const struct bridge_setup *setup = &bridge->setup;
	const struct backlight_properties properties = {
		/* Desktops prefer this type to a graphics driver's raw one, which may be unwired. */
		.type = BACKLIGHT_PLATFORM,
		.scale = setup->kind == KIND_LINEAR_BACKLIGHT ? BACKLIGHT_SCALE_LINEAR :
								BACKLIGHT_SCALE_NON_LINEAR,
		.max_brightness = setup->max_level,
		.brightness = setup->level,
	};
	struct backlight_device *backlight = backlight_device_get_by_name(setup->name);

	/* sysfs would refuse the name too, but with a stack dump. */
	if (backlight) {
		put_device(&backlight->dev);
		return -EEXIST;
	}
	backlight = backlight_device_register(setup->name, bridge_device.this_device, bridge,
					      &bridge_backlight_ops, &properties);
	if (!IS_ERR(backlight))
		bridge->backlight = backlight;
	return PTR_ERR_OR_ZERO(backlight);
}

static void report_to_backlight(struct bridge *bridge, const struct bridge_report *report)
{
	struct backlight_device *backlight = bridge->backlight;
	char *environment[] = { "SOURCE=unknown", NULL };
	bool is_news;

	mutex_lock(&backlight->ops_lock);
	is_news = take_report(bridge, report);
	if (is_news) {
		backlight->props.brightness = report->level;
		/* A blanked console is dark with bl_power on, and must come back by itself. */
		if (report->is_on || !backlight_is_blank(backlight))
			backlight->props.power = report->is_on ? POWER_ON : POWER_OFF;
	}
	mutex_unlock(&backlight->ops_lock);
	/* backlight_force_update() would also copy actual_brightness, 0 while off, to brightness. */
	if (is_news)
		kobject_uevent_env(&backlight->dev.kobj, KOBJ_CHANGE, environment);
	sysfs_notify(&backlight->dev.kobj, NULL, "actual_brightness");
}

static bool is_valid_name(const char *name, size_t size)
{
	size_t length = strnlen(name, size);

	if (!length || length == size || !strcmp(name, ".") || !strcmp(name, ".."))
		return false;
	for (; *name; name++)
		if (!isascii(*name) || !(isalnum(*name) || strchr(":._-", *name)))
			return false;
	return true;
}

static int write_setup(struct bridge *bridge, const char __user *data, size_t size)
{
	struct bridge_setup *setup = &bridge->setup;
	int error;

	if (size != sizeof(*setup))
		return -EINVAL;
	if (copy_from_user(setup, data, size))
		return -EFAULT;
	if (!is_valid_name(setup->name, sizeof(setup->name)) || !setup->max_level ||
	    setup->max_level > MAX_LEVEL || setup->level > setup->max_level ||
	    setup->kind > KIND_MULTICOLOR)
		return -EINVAL;
	take_report(bridge, &(struct bridge_report){ setup->level, true, setup->level });
	if (setup->kind == KIND_MULTICOLOR)
		error = register_multicolor(bridge);
	else
		error = setup->kind == KIND_LED ? register_led(bridge) : register_backlight(bridge);
	bridge->is_registered = !error;
	return error;
}

static int write_report(struct bridge *bridge, const char __user *data, size_t size)
{
	u32 max_level = bridge->setup.max_level;
	struct bridge_report report;

	if (size != sizeof(report) || bridge->setup.kind == KIND_MULTICOLOR)
		return -EINVAL;
	if (copy_from_user(&report, data, size))
		return -EFAULT;
	if (report.level > max_level || report.actual_level > max_level || report.is_on > 1 ||
	    (!report.is_on && !bridge->backlight))
		return -EINVAL;
	if (bridge->backlight)
		report_to_backlight(bridge, &report);
	else if (take_report(bridge, &report))
		led_classdev_notify_brightness_hw_changed(&bridge->led.led_cdev, report.level);
	return 0;
}

static ssize_t bridge_write(struct file *file, const char __user *data, size_t size, loff_t *at)
{
	struct bridge *bridge = file->private_data;
	int error;

	if (mutex_lock_interruptible(&bridge->write_lock))
		return -ERESTARTSYS;
	error = (bridge->is_registered ? write_report : write_setup)(bridge, data, size);
	mutex_unlock(&bridge->write_lock);
	return error ? error : (ssize_t)size;
}

static ssize_t bridge_read(struct file *file, char __user *data, size_t size, loff_t *at)
{
	struct bridge *bridge = file->private_data;
	struct bridge_request request;

	if (!READ_ONCE(bridge->is_registered))
		return -ENODEV;
	if (size < sizeof(request))
		return -EINVAL;
	spin_lock_irq(&bridge->lock);
	request = bridge->state;
	bridge->state.asked = 0;
	spin_unlock_irq(&bridge->lock);
	return copy_to_user(data, &request, sizeof(request)) ? -EFAULT : (ssize_t)sizeof(request);
}

static __poll_t bridge_poll(struct file *file, poll_table *table)
{
	struct bridge *bridge = file->private_data;

	poll_wait(file, &bridge->readers, table);
	return READ_ONCE(bridge->state.asked) ? EPOLLIN | EPOLLRDNORM : 0;
}

static int bridge_open(struct inode *inode, struct file *file)
{
	struct bridge *bridge = kzalloc(sizeof(*bridge), GFP_KERNEL_ACCOUNT);

	if (!bridge)
		return -ENOMEM;
	mutex_init(&bridge->write_lock);
	spin_lock_init(&bridge->lock);
	init_waitqueue_head(&bridge->readers);
	file->private_data = bridge;
	return stream_open(inode, file);
}

static int bridge_release(struct inode *inode, struct file *file)
{
	struct bridge *bridge = file->private_data;

	if (bridge->backlight) {
		backlight_device_unregister(bridge->backlight);
	} else if (bridge->is_registered) {
		struct led_classdev *led = &bridge->led.led_cdev;

		/* Otherwise a trigger could be chosen just after the core has removed the last. */
		mutex_lock(&led->led_access);
		led_sysfs_disable(led);
		mutex_unlock(&led->led_access);
		led_classdev_unregister(led);
	}
	kfree(bridge);
	return 0;
}

static const struct file_operations bridge_operations = {
	.owner = THIS_MODULE,
	.open = bridge_open,
	.release = bridge_release,
	.read = bridge_read,
	.write = bridge_write,
	.poll = bridge_poll,
};

static struct miscdevice bridge_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "ledd-bridge",
	.fops = &bridge_operations,
};
module_misc_device(bridge_device);

MODULE_DESCRIPTION("LEDs and backlights that the ledd service drives");
MODULE_LICENSE("Dual MIT/GPL");
