<?xml version="1.0" encoding="UTF-8"?>
<node>
  <!-- On /org/ledd/Ledd1/chip/NAME. -->
  <interface name="org.ledd.Ledd1.Chip">
    <!-- auto, 1x, 1.5x or 2x. Only for root. -->
    <method name="SetPumpMode">
      <arg name="mode" type="s" direction="in"/>
    </method>
    <!-- Pulses the chip's pin if it has one, sets the chip up again and clears Faults. Only for
         root. -->
    <method name="Reset"/>
    <!-- Empties Faults. -->
    <method name="ClearFaults"/>
    <!-- When a fault enters Faults. -->
    <signal name="Fault">
      <arg name="fault" type="s"/>
    </signal>
    <!-- The chip's name in the board file. -->
    <property name="Name" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- Such as ltc3220. -->
    <property name="Model" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The adapter's device path or name. -->
    <property name="Bus" type="s" access="read"/>
    <!-- The 7-bit I2C address. -->
    <property name="Address" type="y" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- False while the chip does not answer. -->
    <property name="Online" type="b" access="read"/>
    <!-- Seen since ClearFaults or Reset: over-voltage, over-current, over-temperature, led-short,
         led-open, under-voltage. -->
    <property name="Faults" type="as" access="read"/>
    <!-- True while a fault keeps it dark, though it still takes writes. -->
    <property name="LatchedOff" type="b" access="read"/>
    <!-- As last set, or none on a chip with no charge pump. -->
    <property name="PumpMode" type="s" access="read"/>
    <!-- The limit for all its LEDs together. -->
    <property name="BudgetMilliamps" type="d" access="read"/>
    <!-- The writable registers, as last written. Reading this does not touch the chip. -->
    <property name="Registers" type="a{yy}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;uchar,uchar&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- What all its LEDs draw now, calculated. -->
    <property name="Milliamps" type="d" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- Transfers that wrote, since the start. -->
    <property name="Writes" type="t" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- Transfers that failed, since the start. -->
    <property name="Errors" type="t" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
  </interface>
</node>
