<?xml version="1.0" encoding="UTF-8"?>
<node>
  <!-- On /org/ledd/Ledd1/group/NAME. docs/dbus.md describes the options and errors. -->
  <interface name="org.ledd.Ledd1.Group">
    <!-- Fades from where the light is. At priority 0 the level becomes Brightness; above 0 it stays
         until the request is ended. -->
    <method name="FadeTo">
      <arg name="level" type="u" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="id" type="u" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In2" value="QVariantMap"/>
    </method>
    <!-- Changes Percent by a signed amount, counted from where the light is, and by at least one
         level. Never blanks a backlight. Returns the new Brightness. -->
    <method name="Step">
      <arg name="percent" type="d" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg name="brightness" type="u" direction="out"/>
    </method>
    <!-- As Step, by a signed number of levels. -->
    <method name="StepLevels">
      <arg name="change" type="i" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg name="brightness" type="u" direction="out"/>
    </method>
    <!-- Goes dark, or back to the last lit level, by where the light is and with the caller's own
         requests. Returns the new Brightness. -->
    <method name="Toggle">
      <arg name="ms" type="u" direction="in"/>
      <arg name="brightness" type="u" direction="out"/>
    </method>
    <!-- Blinks, starting lit. -->
    <method name="Blink">
      <arg name="on_ms" type="u" direction="in"/>
      <arg name="off_ms" type="u" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="id" type="u" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In2" value="QVariantMap"/>
    </method>
    <!-- Rises and falls, starting dark. -->
    <method name="Breathe">
      <arg name="period_ms" type="u" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="id" type="u" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In1" value="QVariantMap"/>
    </method>
    <!-- Plays (level, ms) pairs in a cycle. Each ramps to the next pair's level. -->
    <method name="Play">
      <arg name="steps" type="a(uu)" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="id" type="u" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In0" value="QList&lt;QPair&lt;uint,uint&gt;&gt;"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In1" value="QVariantMap"/>
    </method>
    <!-- Ends a request. 0 ends all on this group that the caller may stop. A fade at priority 0
         stays where it is. -->
    <method name="Stop">
      <arg name="id" type="u" direction="in"/>
    </method>
    <!-- Ends the requests on this group that have this tag, and that the caller may stop. -->
    <method name="StopTag">
      <arg name="tag" type="s" direction="in"/>
    </method>
    <!-- The level that setting Percent to this would give. Changes nothing. -->
    <method name="LevelForPercent">
      <arg name="percent" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- The highest level at which no LED draws more than this. Changes nothing. -->
    <method name="LevelForMilliamps">
      <arg name="milliamps" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- Once for each id that this group gave out: finished, stopped, replaced, owner-left or
         failed. -->
    <signal name="EffectEnded">
      <arg name="id" type="u"/>
      <arg name="reason" type="s"/>
    </signal>
    <!-- The group's name in the board file. -->
    <property name="Name" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The group's own level, in steps of its finest LED. -->
    <property name="Brightness" type="u" access="readwrite"/>
    <!-- The highest level within max_ma. -->
    <property name="MaxBrightness" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The own level as the eye sees it: CIE L* of the current, 0 to 100. -->
    <property name="Percent" type="d" access="readwrite"/>
    <!-- False blanks the group and keeps its level. -->
    <property name="Enabled" type="b" access="readwrite"/>
    <!-- The level that is lit now. -->
    <property name="ActualBrightness" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- ActualBrightness as CIE L*. -->
    <property name="ActualPercent" type="d" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The current of the finest LED at MaxBrightness. 0 for a kernel light. -->
    <property name="PeakMilliamps" type="d" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The kernel's name for what the LEDs are for. -->
    <property name="Function" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The outputs, each as "chip:output" or as the path of a kernel light. -->
    <property name="Leds" type="as" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The LEDs' colour from the board file, or rgb. -->
    <property name="LedColor" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The board file's gpo for a general-purpose output, and empty for LEDs. -->
    <property name="Gpo" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- What shows: none, fade, blink, breathe, pattern, flash or notification. -->
    <property name="Effect" type="s" access="read"/>
    <!-- Who times it: none, hardware or software. -->
    <property name="Engine" type="s" access="read"/>
    <!-- Live requests, the winner first: id, caller, priority, effect. -->
    <property name="Requests" type="a(usys)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;LeddRequest&gt;"/>
    </property>
    <!-- The peak level of each live request that has the option at_most, by id. -->
    <property name="AtMost" type="a{uu}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;uint,uint&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The ids of the live requests that last until they are stopped. -->
    <property name="Endless" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The tag of each live request that has one, by id. -->
    <property name="Tags" type="a{us}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;uint,QString&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The name of each live request's user, by id. -->
    <property name="Users" type="a{us}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;uint,QString&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- False while one of its chips does not answer, or one of its kernel lights is absent. -->
    <property name="Online" type="b" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The kernel's trigger that has the LED when no request does, or none. Empty if it can have
         none. -->
    <property name="Trigger" type="s" access="readwrite"/>
    <!-- The board file's light_sensor, or empty. -->
    <property name="LightSensor" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- Whether the level follows that sensor. It is saved. -->
    <property name="Auto" type="b" access="readwrite"/>
    <!-- The sensor's last reading, or -1 if there has been none. -->
    <property name="Lux" type="d" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- Why it is dark whatever is asked: disabled, sleep, shutdown or latched-off. Else empty. -->
    <property name="Hidden" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
  </interface>
</node>
