/* Describes LEDs to the kernel's leds-gpio, on the simulated GPIO chip with the label "lights". */
#include <linux/gpio/machine.h>
#include <linux/leds.h>
#include <linux/module.h>
#include <linux/platform_device.h>

static const struct gpio_led leds[] = {
	{.name = "ACT"},
	{.name = "sim:green:status"},
	{.name = "sim::kbd_backlight", .retain_state_suspended = 1},
};

static struct gpiod_lookup_table pins = {
	.dev_id = "leds-gpio",
	.table = {
		GPIO_LOOKUP_IDX("lights", 0, NULL, 0, GPIO_ACTIVE_HIGH),
		GPIO_LOOKUP_IDX("lights", 1, NULL, 1, GPIO_ACTIVE_HIGH),
		GPIO_LOOKUP_IDX("lights", 2, NULL, 2, GPIO_ACTIVE_HIGH),
		{},
	},
};

static struct platform_device *device;

static int __init sim_leds_init(void)
{
	struct gpio_led_platform_data data = {.num_leds = ARRAY_SIZE(leds), .leds = leds};

	gpiod_add_lookup_table(&pins);
	device = platform_device_register_data(NULL, "leds-gpio", PLATFORM_DEVID_NONE, &data,
					       sizeof(data));
	if (IS_ERR(device))
		gpiod_remove_lookup_table(&pins);
	return PTR_ERR_OR_ZERO(device);
}

static void __exit sim_leds_exit(void)
{
	platform_device_unregister(device);
	gpiod_remove_lookup_table(&pins);
}

module_init(sim_leds_init);
module_exit(sim_leds_exit);
MODULE_DESCRIPTION("GPIO LEDs for ledd's tests");
MODULE_LICENSE("GPL");
