"""The words of the kernel's LED naming convention, from dt-bindings/leds/common.h."""

FUNCTIONS = (
    *("activity", "alarm", "backlight", "bluetooth", "boot", "capslock", "charging", "cpu"),
    *("debug", "disk", "disk-activity", "disk-err", "disk-read", "disk-write", "fault", "flash"),
    *("fnlock", "heartbeat", "indicator", "kbd_backlight", "lan", "mail", "micmute", "mobile"),
    *("mtd", "mute", "numlock", "panic", "player-1", "player-2", "player-3", "player-4"),
    *("player-5", "power", "programming", "rx", "scrolllock", "sd", "speed-lan", "speed-wan"),
    *("standby", "status", "torch", "tx", "usb", "wan", "wan-online", "wlan", "wlan-2ghz"),
    *("wlan-5ghz", "wlan-6ghz", "wps"),
)
COLORS = (
    *("white", "red", "green", "blue", "amber", "violet", "yellow", "ir", "purple", "orange"),
    *("pink", "cyan", "lime"),
)
