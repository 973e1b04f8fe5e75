<?xml version="1.0" encoding="UTF-8"?>
<node>
  <!-- On a group with flash_ma. -->
  <interface name="org.ledd.Ledd1.Flash">
    <!-- Flashes once. The current rounds down to the chip's step. -->
    <method name="Strobe">
      <arg name="milliamps" type="u" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg name="id" type="u" direction="out"/>
    </method>
    <!-- Lets the CAMHL pin select this current for this long. Needs camhl_pin, and counts as a
         strobe of that length. -->
    <method name="Arm">
      <arg name="milliamps" type="u" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg name="id" type="u" direction="out"/>
    </method>
    <!-- The highest current, for each LED. -->
    <property name="MaxMilliamps" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The longest strobe. -->
    <property name="MaxMilliseconds" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- False during a strobe and its cool-down. -->
    <property name="Ready" type="b" access="read"/>
  </interface>
</node>
