<?xml version="1.0" encoding="UTF-8"?>
<node>
  <!-- On an RGB group. -->
  <interface name="org.ledd.Ledd1.Color">
    <!-- #rrggbb. Each colour's level is Brightness times its share, rounded. -->
    <property name="Color" type="s" access="readwrite"/>
    <!-- The colour of the request that shows, or Color. -->
    <property name="ActualColor" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
  </interface>
</node>
