<?xml version="1.0" encoding="UTF-8"?>
<node>
  <!-- On /org/ledd/Ledd1. -->
  <interface name="org.ledd.Ledd1.Manager">
    <!-- Sets Brightness on several groups, by name: all or none. -->
    <method name="SetMany">
      <arg name="levels" type="a{su}" direction="in"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In0" value="QMap&lt;QString,uint&gt;"/>
    </method>
    <!-- Starts a named pattern on its groups at one instant. -->
    <method name="PlayPattern">
      <arg name="name" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="id" type="u" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In1" value="QVariantMap"/>
    </method>
    <!-- Lights every LED for this long, within the limits. -->
    <method name="LampTest">
      <arg name="ms" type="u" direction="in"/>
      <arg name="id" type="u" direction="out"/>
    </method>
    <!-- Ends a request on any group. 0 ends all that the caller may stop. -->
    <method name="Stop">
      <arg name="id" type="u" direction="in"/>
    </method>
    <!-- Ends the requests on any group that have this tag, and that the caller may stop. -->
    <method name="StopTag">
      <arg name="tag" type="s" direction="in"/>
    </method>
    <!-- Toggles groups as one: all go off if any is lit. Returns whether they are lit now. -->
    <method name="ToggleMany">
      <arg name="groups" type="as" direction="in"/>
      <arg name="ms" type="u" direction="in"/>
      <arg name="lit" type="b" direction="out"/>
    </method>
    <!-- Reads the board file again. Only for root. -->
    <method name="Reload"/>
    <!-- Once for each id from PlayPattern or LampTest. -->
    <signal name="EffectEnded">
      <arg name="id" type="u"/>
      <arg name="reason" type="s"/>
    </signal>
    <!-- ledd's version. -->
    <property name="Version" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The built-in patterns and the board file's. -->
    <property name="Patterns" type="as" access="read"/>
  </interface>
</node>
