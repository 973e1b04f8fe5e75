<?xml version="1.0" encoding="UTF-8"?>
<node>
  <!-- On each chip of a simulated board. -->
  <interface name="org.ledd.Ledd1.Mock">
    <!-- Raises a fault flag of an MP3313 once. -->
    <method name="InjectFault">
      <arg name="fault" type="s" direction="in"/>
    </method>
    <!-- False makes the chip stop answering. -->
    <method name="SetPresent">
      <arg name="present" type="b" direction="in"/>
    </method>
    <!-- Puts the chip in its power-on state, and does not tell ledd. -->
    <method name="PowerCycle"/>
    <!-- Sets the simulated board's one light sensor. -->
    <method name="SetLux">
      <arg name="lux" type="d" direction="in"/>
    </method>
    <!-- mA for each LED of each output, as the simulated chip drives them. -->
    <property name="Currents" type="a{sd}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,double&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- What the chip was made to do that its datasheet or the board file forbids. -->
    <property name="Violations" type="as" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
  </interface>
</node>
