/* An IIO light sensor that reads its parameter "lux". Each read appears in the kernel's trace. */
#include <linux/iio/iio.h>
#include <linux/module.h>
#include <linux/platform_device.h>

static int lux = 100;
module_param(lux, int, 0644);

static struct platform_device *parent;

static int sim_sensor_read(struct iio_dev *device, const struct iio_chan_spec *channel, int *value,
			   int *fraction, long mask)
{
	*value = READ_ONCE(lux);
	trace_printk("%d\n", *value);
	return IIO_VAL_INT;
}

static const struct iio_info info = {.read_raw = sim_sensor_read};
static const struct iio_chan_spec light = {
	.type = IIO_LIGHT, .info_mask_separate = BIT(IIO_CHAN_INFO_PROCESSED)};

static int sim_sensor_probe(struct platform_device *device)
{
	struct iio_dev *sensor = devm_iio_device_alloc(&device->dev, 0);

	if (!sensor)
		return -ENOMEM;
	sensor->name = "sim-als";
	sensor->info = &info;
	sensor->modes = INDIO_DIRECT_MODE;
	sensor->channels = &light;
	sensor->num_channels = 1;
	return devm_iio_device_register(&device->dev, sensor);
}

static struct platform_driver driver = {.driver.name = "sim-sensor"};

static int __init sim_sensor_init(void)
{
	parent = platform_create_bundle(&driver, sim_sensor_probe, NULL, 0, NULL, 0);
	return PTR_ERR_OR_ZERO(parent);
}

static void __exit sim_sensor_exit(void)
{
	platform_device_unregister(parent);
	platform_driver_unregister(&driver);
}

module_init(sim_sensor_init);
module_exit(sim_sensor_exit);
MODULE_DESCRIPTION("A light sensor for ledd's tests");
MODULE_LICENSE("GPL");
